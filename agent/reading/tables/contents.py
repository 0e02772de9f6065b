"""One pass over a sheet: every row's time, series and values."""

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow.compute as pc

from agent.blocks import SECOND, Floats, Ints
from agent.config.tables import TableOptions, is_wanted
from agent.errors import InputError
from agent.reading.series import Candidate, find_keys
from agent.reading.tables.kinds import Kind, column_kind
from agent.reading.tables.long_form import Tags
from agent.reading.tables.numbers import Numbers
from agent.reading.tables.quality import QualityColumn
from agent.reading.tables.roles import Roles
from agent.reading.tables.sheets import Column, Sheet, batch_rows, listed, text_column
from agent.reading.tables.spool import Spool
from agent.reading.tables.times import NO_TIME, TimeColumn

_MOST_CANDIDATES, _MOST_MEASURED = 24, 8
_WINDOWS, _WINDOW_ROWS = 4, 500
_NULLS = ["", "null", "nan", "none", "\\n"]


class Contents:
    """`places` are the sheet's columns that were read as values, in the order of the spool's."""

    def __init__(
        self, sheet: Sheet, roles: Roles, options: TableOptions, progress: Callable[[float], None]
    ) -> None:
        self.roles, self._sheet = roles, sheet
        # A database keeps a column for each type of value, and fills one of them in a row.
        merged = roles.values if roles.tags and _are_exclusive(sheet, roles.values) else ()
        self.values = merged[:1] or roles.values
        self.places = [
            i
            for i in roles.others
            if i not in merged[1:]
            and (roles.tags or _may_matter(sheet, roles, i, options) or i in roles.values)
        ]
        if not self.places:
            raise InputError(f"none of the columns {listed(roles.names)} is left to be a channel")
        self.clock = TimeColumn(sheet, roles.time, options) if roles.time else None
        self.numbers = Numbers([roles.names[i] for i in self.places], options)
        self.spool, self.tags = Spool(len(self.places)), Tags()
        self.bad_values = 0
        flags = {i: QualityColumn(sheet, i) for i in dict.fromkeys(roles.qualities.values())}
        times, series = [], []
        for lines, columns in sheet.batches():
            tags = [columns[i] for i in roles.tags]
            series.append(self.tags.read(tags) if tags else np.zeros(len(lines), np.int64))
            cells = [
                _first_filled([columns[j] for j in merged]) if i in merged else columns[i]
                for i in self.places
            ]
            values = self.numbers.read(cells, lines, series[-1])
            bad = {i: quality.bad(columns[i]) for i, quality in flags.items()}
            for column, i in enumerate(self.places):
                if i in roles.qualities:
                    values[bad[roles.qualities[i]], column] = np.nan
                    self.bad_values += int(bad[roles.qualities[i]].sum())
            self.spool.append(values)
            if self.clock:
                times.append(self.clock.read(columns, lines, series[-1]))
            progress(sheet.share_read())
        if not series:
            raise InputError("the table has no rows")
        self.series: Ints = np.concatenate(series)
        self.times: Ints = np.concatenate(times) if times else np.arange(len(self.series)) * SECOND

    def hidden_tags(self) -> list[int]:
        """The columns that tell series apart, beyond those that `roles` has as tags."""
        kinds = {i: _key_kind(self._sheet.head[i]) for i in self.places if i not in self.values}
        keys = [i for kind in (Kind.TEXT, Kind.NUMBER) for i in kinds if kinds[i] is kind]
        keys = keys[: min(_MOST_CANDIDATES, len(self.places) - 1)]
        rows = np.flatnonzero(self.times != NO_TIME)
        if not (self.clock and keys and len(rows)):
            return []
        if len(rows) > _WINDOWS * _WINDOW_ROWS and (np.diff(self.times[rows]) > 0).all():
            # In order of time, series that run side by side show in any stretch of rows.
            starts = np.linspace(0, len(rows) - _WINDOW_ROWS, _WINDOWS).astype(np.int64)
            rows = rows[(starts[:, None] + np.arange(_WINDOW_ROWS)).ravel()]
        rest = [i for i in self.places if i not in keys] or keys[1:]
        cells = self._cells(rows, [*keys, *(self.values or rest)[:_MOST_MEASURED]])
        candidates = [
            Candidate(self.roles.names[i], cells[:, n].view(np.int64), self._holds_text(i))
            for n, i in enumerate(keys)
        ]
        found = find_keys(
            self.times[rows],
            candidates,
            cells[:, len(keys) :],
            self.series[rows],
            bool(self.values),
        )
        return [keys[n] for n in found]

    def _holds_text(self, place: int) -> bool:
        column = self.numbers.columns[self.places.index(place)]
        words = {word for counts in column.words.values() for word in counts}
        return not self.numbers.lexicon.are_known(words)

    def _cells(self, rows: Ints, places: list[int]) -> Floats:
        columns, size = [self.places.index(i) for i in places], batch_rows(self.spool.width)
        parts = (rows[first : first + size] for first in range(0, len(rows), size))
        return np.concatenate([self.spool.take(part)[:, columns] for part in parts])


def _may_matter(sheet: Sheet, roles: Roles, place: int, options: TableOptions) -> bool:
    """A column that the patterns leave out may still be a tag, or a value of one."""
    if options.include and any("/" in pattern for pattern in options.include):
        return True
    wanted = is_wanted(roles.names[place], options.include, options.exclude)
    return wanted or _key_kind(sheet.head[place]) is not None


def _key_kind(cells: Sequence[str]) -> Kind | None:
    """TEXT or NUMBER for first cells that may be labels: words, whole numbers, or one number."""
    kind = column_kind(cells)
    if kind is Kind.NUMBER:
        whole = all(cell.strip().removesuffix(".0").isalnum() for cell in set(cells) if cell)
        return kind if whole or 10 * len(set(cells)) < len(cells) else None
    return None if kind in (Kind.DATE, Kind.CLOCK) else Kind.TEXT


def _are_exclusive(sheet: Sheet, places: Sequence[int]) -> bool:
    rows = zip(*(sheet.head[i] for i in places), strict=True)
    return all(sum(cell.strip().casefold() not in _NULLS for cell in row) < 2 for row in rows)


def _first_filled(columns: list[Column]) -> Column:
    if len(columns) == 1:
        return columns[0]
    nulls, merged = text_column(_NULLS), text_column(columns[-1])
    for cells in map(text_column, reversed(columns[:-1])):
        empty = pc.is_in(pc.utf8_lower(pc.utf8_trim_whitespace(cells)), nulls)
        merged = pc.if_else(empty, merged, cells)
    return merged
