"""The cells of a table before anything is known of their meaning."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from agent.blocks import Ints

BATCH_CELLS = 500_000
SEARCHED_ROWS = 1000  # among which the table must begin
HEAD_ROWS = 300  # what the columns' roles are judged by
MOST_COLUMNS = 20_000
_Row = TypeVar("_Row")

Column: TypeAlias = "pa.StringArray | NDArray[Any]"
"""Texts without nulls, or numbers where the file stores them as such."""
NumberedRows = Iterator[tuple[int, list[str]]]
"""Rows of cells, each with its line number."""


class Batch(NamedTuple):
    """Consecutive rows, by column."""

    lines: Sequence[int]
    columns: Sequence[Column]


@dataclass(frozen=True)
class Sheet:
    """Named columns that can be read more than once, though not twice at a time."""

    names: Sequence[str]  # empty for a column without one
    head: Sequence[Sequence[str]]  # the first cells of each column
    batches: Callable[[], Iterator[Batch]]
    share_read: Callable[[], float]
    preamble: Sequence[Sequence[str]] = ()  # the rows above the data, less the header
    notices: list[str] = field(default_factory=list)
    losses: list[tuple[float, str]] = field(default_factory=list)  # each with its share

    def above(self, place: int) -> list[str]:
        """A column's cells in those rows of the preamble that span the table, the nearest first."""
        wide = [row for row in self.preamble if len(row) > max(place, 1, len(self.names) - 2)]
        return [row[place] for row in reversed(wide)]


def texts(column: Column) -> list[str]:
    """The cells of any column as text."""
    if isinstance(column, np.ndarray):
        return [str(number) if number == number else "" for number in column.tolist()]
    return column.to_pylist()


def text_column(cells: "Sequence[str] | Column") -> "pa.StringArray":
    if isinstance(cells, pa.Array):
        return cells
    return pa.array(texts(cells) if isinstance(cells, np.ndarray) else cells, pa.string())


def distinct(column: Column) -> tuple[list[str], Ints]:
    """The different cells in order of appearance, and each row's place among them."""
    if isinstance(column, np.ndarray):
        coded = pa.array(column).dictionary_encode()
        cells = texts(coded.dictionary.to_numpy())
    else:
        coded = column.dictionary_encode()
        cells = texts(coded.dictionary)
    return cells, coded.indices.to_numpy().astype(np.int64)


def body_sample(rows: list[_Row]) -> list[_Row]:
    """The last of a file's first rows, which are the likeliest to lie past any preamble."""
    return rows[max(len(rows) // 2, len(rows) - 100) :]


def batch_rows(width: int) -> int:
    """How many rows of `width` cells to handle at a time."""
    return max(32, min(BATCH_CELLS // max(width, 1), 50_000))


def listed(names: Sequence[str], most: int = 5) -> str:
    """The first few of `names`, quoted so that they cannot steer a terminal."""
    shown = ", ".join(repr(name[:60]) for name in names[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")


def cell_text(cell: object) -> str:
    """A cell of a typed file as text. The exponent shows that a point is a decimal point."""
    text = "" if cell is None else str(cell).encode(errors="backslashreplace").decode()
    three_decimals = isinstance(cell, float | Decimal) and text[-4:-3] == "."
    return text + "e0" if three_decimals else text
