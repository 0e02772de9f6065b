"""The rows below a header, as batches of equal width."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np
import pyarrow.compute as pc

from agent.blocks import Flags
from agent.errors import InputError
from agent.reading.tables.kinds import Kind, kind_of
from agent.reading.tables.sheets import Batch, Column, NumberedRows, batch_rows, text_column, texts

Blocks = Callable[[int, int], Iterator[tuple[Batch | None, NumberedRows]]]
"""From a first line and a width to blocks of rows, each also as columns where that is quick."""


def is_comment(row: list[str]) -> bool:
    return row[0].startswith(("#", "//")) and kind_of(row[0]) is Kind.TEXT


class Body:
    """Leaves out empty rows, comments, and the `top` rows that joined files repeat."""

    def __init__(
        self, blocks: Blocks, start: int, names: list[str], top: list[list[str]], notices: list[str]
    ) -> None:
        self._blocks, self._start, self._width = blocks, start, len(names)
        self._names = {name.strip() for name in names if kind_of(name) is Kind.TEXT}
        self._top = {_trimmed(row) for row in top}
        self._notices = notices
        self._short: list[int] = []  # the first line that ends early, and how many do

    def is_data(self, row: list[str]) -> bool:
        return bool(cells := _trimmed(row)) and cells not in self._top and not is_comment(row)

    def batches(self) -> Iterator[Batch]:
        self._short = []
        for batch, rows in self._blocks(self._start, self._width):
            if batch and self._is_all_data(batch):
                yield Batch(batch.lines, batch.columns[: self._width])
                continue
            rows = self._fitted(rows)
            while part := list(islice(rows, batch_rows(self._width))):
                lines, cells = zip(*part, strict=True)
                yield Batch(lines, [text_column(column) for column in zip(*cells, strict=True)])
        if self._short:
            self._notices.append(
                f"{self._short[1]} rows end early, first on line {self._short[0]}; the rest counts "
                "as missing"
            )

    def _is_all_data(self, batch: Batch) -> bool:
        """A row is surely data if it has a digit where the first has one, and no header has."""
        columns = batch.columns
        if len(columns) < self._width or any(
            _matches(c, r"\S").any() for c in columns[self._width :]
        ):
            return False
        first = [column[0].as_py() for column in columns[:20]]
        place = next((i for i, cell in enumerate(first) if cell[:1].isdigit()), 0)
        cells = columns[place]
        doubtful = np.asarray(pc.or_(pc.less(cells, "0"), pc.greater_equal(cells, ":")))
        if place:
            doubtful = doubtful | _matches(columns[0], "^(#|//)")
        if any(row[place][:1].isdigit() for row in self._top if len(row) > place):
            tops = text_column([row[place] for row in self._top if len(row) > place])
            doubtful = doubtful | np.asarray(pc.is_in(cells, tops))
        if not doubtful.any():
            return True
        rows = zip(*(texts(c.take(np.flatnonzero(doubtful))) for c in columns), strict=True)
        return all(self.is_data(list(row)) and not self._is_header(row) for row in rows)

    def _is_header(self, row: Sequence[str]) -> bool:
        return len(self._names.intersection(row)) >= max(2, len(self._names) / 2)

    def _fitted(self, rows: NumberedRows) -> NumberedRows:
        width = self._width
        for number, row in rows:
            if not self.is_data(row):
                continue
            if self._is_header(row) and not any(kind_of(cell) is Kind.DATE for cell in row):
                raise InputError(
                    f"line {number} is the header of a table with other columns: save each table "
                    "as a file of its own"
                )
            if any(map(str.strip, row[width:])):
                raise InputError(
                    f"line {number} has {len(row)} cells, but the table has {width} columns: "
                    "name every column, and quote cells that hold the separator"
                )
            if len(row) < width:
                self._short = [self._short[0], self._short[1] + 1] if self._short else [number, 1]
            yield number, row[:width] + [""] * (width - len(row))


def _trimmed(row: list[str]) -> tuple[str, ...]:
    cells = list(map(str.strip, row))
    while cells and not cells[-1]:
        cells.pop()
    return tuple(cells)


def _matches(column: Column, pattern: str) -> Flags:
    return pc.match_substring_regex(column, pattern).to_numpy(zero_copy_only=False)
