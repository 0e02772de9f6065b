"""The cells of a table before anything is known of their meaning."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

from numpy.typing import NDArray

BATCH_CELLS = 500_000
HEAD_ROWS = 300  # what the layout and the columns' roles are judged by
MOST_COLUMNS = 20_000

Column = Sequence[str] | NDArray[Any]
"""Texts, or numbers where the file stores them as such."""
Lines = Callable[[], Iterator[tuple[int, list[str]]]]
"""Gives each row of cells with its line number, from the top at every call."""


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
    units: Sequence[str] = ()
    notices: list[str] = field(default_factory=list)


def texts(column: Column) -> Sequence[str]:
    """The cells of any column as text."""
    if isinstance(column, Sequence):
        return column
    return [str(number) if number == number else "" for number in column.tolist()]


def batch_rows(width: int) -> int:
    """How many rows of `width` cells to handle at a time."""
    return max(32, min(BATCH_CELLS // max(width, 1), 50_000))


def listed(names: Sequence[str], most: int = 5) -> str:
    """The first few of `names`, quoted so that they cannot steer a terminal."""
    shown = ", ".join(repr(name[:60]) for name in names[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")


def cell_text(cell: object) -> str:
    """A cell of a typed file as text. The exponent shows that a point is a decimal point."""
    text = "" if cell is None else str(cell)
    three_decimals = isinstance(cell, float | Decimal) and text[-4:-3] == "."
    return text + "e0" if three_decimals else text
