"""Columns of cells to numbers."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain
from math import nan

import numpy as np

from agent.blocks import Floats
from agent.config.tables import TableOptions
from agent.errors import InputError
from agent.reading.tables.sheets import Column, listed
from agent.reading.words import Vocabulary

_SPACES = " '\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{THIN SPACE}\u202f"
_PLAIN = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\u200b": None, "\u200e": None, "\ufeff": None}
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
_MOST_WORDS = 1000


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
    """Reads one column, and remembers what it could not read."""

    def __init__(self, name: str, vocabulary: Vocabulary, mark: str | None) -> None:
        self.name = name
        self.mark = mark
        self.values = 0
        self.unread: Counter[str] = Counter()
        self._vocabulary = vocabulary
        self._unit: str | None = None

    @property
    def is_text(self) -> bool:
        return self.unread.total() > self.values

    def read(self, cells: Column, lines: Sequence[int], usual_mark: str | None) -> Floats:
        """`usual_mark` is that of the other columns, for numbers that leave it open."""
        mark = self.mark or usual_mark
        if isinstance(cells, np.ndarray):
            values = cells.astype(np.float64)
        elif (plain := _plain_numbers(cells, mark)) is not None:
            values = plain
        else:
            values = self._spelled_numbers(cells, lines, mark)
        finite = np.isfinite(values)
        self.values += int(finite.sum())
        return np.where(finite, values, nan)

    def _spelled_numbers(
        self, cells: Sequence[str], lines: Sequence[int], mark: str | None
    ) -> Floats:
        known: dict[str, float] = {}
        for cell, count in Counter(cells).items():
            number = split_number(cell)
            if number and not mark and "," in number[1] and _EITHER.fullmatch(number[1]):
                raise InputError(
                    f"line {lines[cells.index(cell)]}: the comma of {cell!r} in column "
                    f"{self.name!r} may mark decimals or thousands: pass --decimal comma or "
                    "--decimal point"
                )
            value = self._number(*number, mark) if number else self._vocabulary.value(cell)
            if value is None:
                rare = len(self.unread) >= _MOST_WORDS
                self.unread["..." if rare else cell.strip()] += count
            known[cell] = nan if value is None else value
        return np.fromiter(map(known.__getitem__, cells), np.float64, len(cells))

    def _number(
        self, sign: str, digits: str, exponent: str, unit: str, mark: str | None
    ) -> float | None:
        if unit:
            # Kilowatts among megawatts must not pass for the same thing.
            self._unit = self._unit or unit
            if unit != self._unit:
                return None
        if exponent and _EITHER.fullmatch(digits):
            mark = digits[-4]
        mark = _own_mark(digits) or mark or "."
        digits = digits.replace(" ", "").replace("," if mark == "." else ".", "")
        return float(sign + digits.replace(",", ".") + exponent)


def _plain_numbers(cells: Sequence[str], mark: str | None) -> Floats | None:
    """The quick way, for a column that holds nothing but ordinary numbers and empty cells."""
    joined = "".join(cells)
    if "_" in joined or (mark == "," and "." in joined):  # Python reads 1_2 as twelve
        return None
    if mark == ",":
        cells = [cell.replace(",", ".") for cell in cells]
    if "" in cells:
        cells = [cell or "nan" for cell in cells]
    with suppress(ValueError):
        return np.fromiter(map(float, cells), np.float64, len(cells))
    return None


class Numbers:
    """Reads the columns of values. Each has the decimal mark that it shows, else the others'."""

    def __init__(self, names: Sequence[str], options: TableOptions) -> None:
        vocabulary = Vocabulary(options.states)
        self._mark = {"point": ".", "comma": ",", None: None}[options.decimal]
        self.columns = [NumberColumn(name, vocabulary, self._mark) for name in names]

    def read(self, columns: Sequence[Column], lines: Sequence[int]) -> Floats:
        """Shape (rows, columns)."""
        pairs = list(zip(self.columns, columns, strict=True))
        for column, cells in pairs:
            if not column.mark and not isinstance(cells, np.ndarray):
                column.mark = _shown_mark(dict.fromkeys(cells))
        marks = {column.mark for column in self.columns} - {None}
        usual = marks.pop() if len(marks) == 1 else None
        return np.column_stack([column.read(cells, lines, usual) for column, cells in pairs])

    def notices(self) -> list[str]:
        notices = []
        if text := [column for column in self.columns if column.is_text]:
            notices.append(
                f"left out as text: {listed([column.name for column in text])}; to read words as "
                "states, give each a number with --state WORD=NUMBER"
            )
        if mixed := [column for column in self.columns if column.unread and not column.is_text]:
            words = list(dict.fromkeys(chain.from_iterable(column.unread for column in mixed)))
            notices.append(
                f"{sum(column.unread.total() for column in mixed)} cells of "
                f"{listed([column.name for column in mixed])} are not numbers and count as "
                f"missing: {listed(words)}"
            )
        return notices
