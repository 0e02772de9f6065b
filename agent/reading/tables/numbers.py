"""Columns of cells to numbers."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from math import nan

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agent.blocks import Floats, Ints
from agent.config.tables import TableOptions
from agent.errors import InputError
from agent.reading.tables.lexicon import Lexicon
from agent.reading.tables.sheets import Column, distinct, texts
from agent.reading.tables.units import conversion

_SPACES = " '\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{THIN SPACE}\u202f"
_PLAIN = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\u200b": None, "\u200e": None, "\ufeff": None}
    | {"\0": None}  # fixed-width exports pad with it
    | dict.fromkeys(_SPACES, " ")
    | {chr(ord(c) + 0xFEE0): c for c in "0123456789.,+-"}  # their full-width forms
)
_DIGITS = "|".join(
    rf"[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}}(?:{mark}\d+)?"
    for group, mark in ((" ", "[.,]"), (",", r"\."), (r"\.", ","))
)
_NUMBER = re.compile(
    rf"([-+(]?)([$€£]?) ?({_DIGITS}|\d*[.,]?\d+)([eE][-+]?\d+)?([-)]?)"
    r" ?((?:[^\W\d_]|[%°$€£])[^\s,;|]{0,11})?"
)
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # a thousand and more, or one and a bit
_ORDINARY = r"^-?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?$"
_TRIED_CELLS = 20


def split_number(cell: str) -> tuple[str, str, str, str] | None:
    """The sign, digits, exponent and unit of a number as people write it."""
    match = _NUMBER.fullmatch(cell[:80].translate(_PLAIN).strip(' ="'))
    if not match:
        return None
    before, currency, digits, exponent, after, unit = match.groups("")
    if before + after not in ("", "+", "-", "()"):
        return None
    return "-" * (before + after in ("-", "()")), digits, exponent, currency + unit


def _own_mark(digits: str) -> str | None:
    """The decimal mark that these digits imply, if they do."""
    marks = [c for c in digits if c in ".,"]
    if not marks or _EITHER.fullmatch(digits):
        return None
    if marks.count(marks[-1]) > 1:  # it groups thousands, so the other is the decimal mark
        return "," if marks[-1] == "." else "."
    return marks[-1]


def _shown_mark(cells: Iterable[str]) -> str | None:
    numbers = (split_number(cell) for cell in cells if "." in cell or "," in cell)
    return next(filter(None, (_own_mark(number[1]) for number in numbers if number)), None)


class NumberColumn:
    """Reads one column, which in a long table holds many series, and counts what each holds."""

    def __init__(self, name: str, lexicon: Lexicon, mark: str | None) -> None:
        self.name = name
        self.mark = mark
        self.numbers: Counter[int] = Counter()  # by series
        self.words: dict[int, Counter[int]] = {}  # by series, then by place in the lexicon
        self.units: dict[int, str] = {}  # the first of each series
        self._lexicon = lexicon

    def read(
        self, cells: Column, values: Floats, lines: Sequence[int], series: Ints, mark: str | None
    ) -> None:
        """Fills in the `values` of cells that are no ordinary numbers. Words become tokens."""
        finite = np.isfinite(values)
        if not finite.all():
            values[~finite] = nan
            if not isinstance(cells, np.ndarray):
                rest = np.flatnonzero(~finite)
                values[rest] = self._spelled(cells.take(rest), lines, rest, series[rest], mark)
                finite = np.isfinite(values)
        if series.any():
            counts = np.bincount(series[finite])
            self.numbers.update({i: int(counts[i]) for i in np.flatnonzero(counts).tolist()})
        else:
            self.numbers[0] += int(np.count_nonzero(finite))

    def _spelled(
        self, column: Column, lines: Sequence[int], rows: Ints, series: Ints, mark: str | None
    ) -> Floats:
        """Each different cell of a series is read once, in order of appearance."""
        cells, places = distinct(column)
        pairs, first, inverse, counts = np.unique(
            series * len(cells) + places, return_index=True, return_inverse=True, return_counts=True
        )
        values = np.full(len(pairs), nan)
        for i in np.argsort(first).tolist():
            owner, place = divmod(int(pairs[i]), len(cells))
            number = split_number(cell := cells[place])
            if number and not mark and "," in number[1] and _EITHER.fullmatch(number[1]):
                raise InputError(
                    f"line {lines[rows[first[i]]]}: the comma of {cell!r} in column "
                    f"{self.name!r} may mark decimals or thousands: pass --decimal comma or "
                    "--decimal point"
                )
            value = self._number(*number, mark, owner) if number else self._lexicon.number(cell)
            if value is None:
                word = self._lexicon.enter(cell)
                self.words.setdefault(owner, Counter())[word] += int(counts[i])
                value = self._lexicon.token(word)
            values[i] = nan if abs(value) == np.inf else value
        return values[inverse]

    def _number(
        self, sign: str, digits: str, exponent: str, unit: str, mark: str | None, series: int
    ) -> float | None:
        factor = conversion(unit, self.units.setdefault(series, unit)) if unit else 1
        if factor is None:
            return None
        if exponent and _EITHER.fullmatch(digits):
            mark = digits[-4]
        mark = _own_mark(digits) or mark or "."
        digits = digits.replace(" ", "").replace("," if mark == "." else ".", "")
        value = float(sign + digits.replace(",", ".") + exponent)
        return value if factor == 1 else float(f"{value * factor:.15g}")


def _cast(column: Column, mark: str | None) -> Floats:
    """The ordinary numbers, and NaN for every other cell."""
    if isinstance(column, np.ndarray):
        return column.astype(np.float64)
    cells = column
    if mark == ",":
        cells = pc.replace_substring(pc.replace_substring(cells, ".", "?"), ",", ".")
    for trial in range(2):
        with suppress(pa.ArrowInvalid):
            return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
        if not trial:
            cells = pc.utf8_trim_whitespace(cells)
            cells = pc.if_else(pc.equal(cells, ""), None, cells)
    ordinary = pc.if_else(pc.match_substring_regex(cells, _ORDINARY), cells, None)
    return ordinary.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _has_comma(cells: pa.StringArray) -> bool:
    data = cells.buffers()[2]
    return data is not None and b"," in data.to_pybytes()


class Numbers:
    """Reads the columns of values. Each has the decimal mark that it shows, else the others'."""

    def __init__(self, names: Sequence[str], options: TableOptions) -> None:
        self.lexicon = Lexicon(options.states)
        mark = {"point": ".", "comma": ",", None: None}[options.decimal]
        self.columns = [NumberColumn(name, self.lexicon, mark) for name in names]

    def read(self, columns: Sequence[Column], lines: Sequence[int], series: Ints) -> Floats:
        """Shape (rows, columns)."""
        pairs = list(zip(self.columns, columns, strict=True))
        unmarked = [(c, cells) for c, cells in pairs if not c.mark and isinstance(cells, pa.Array)]
        # Where there is no comma, the mark decides nothing and is not worth a search.
        search = any(column.mark == "," for column in self.columns)
        search = search or any(_has_comma(cells) for _, cells in unmarked)
        for column, cells in unmarked:
            column.mark = _shown_mark(texts(cells.unique() if search else cells[:_TRIED_CELLS]))
        marks = {column.mark for column in self.columns} - {None}
        usual = marks.pop() if len(marks) == 1 else None
        chosen = [column.mark or usual for column in self.columns]
        table = np.empty((len(pairs), len(lines)))
        for (column, cells), values, mark in zip(pairs, table, chosen, strict=True):
            values[:] = _cast(cells, mark)
            column.read(cells, values, lines, series, mark)
        return table.T
