"""How training hands out its jobs: to threads, to Ray's workers, or to nobody."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from agent.blocks import Ints

Spread = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""Like `map`, and free to run the calls elsewhere."""

_CELLS_PER_JOB = 400_000


def column_blocks(columns: int, ticks: int) -> list[Ints]:
    """The numbers of the columns, in blocks that are each worth a job."""
    count = min(-(-columns * ticks // _CELLS_PER_JOB), columns)
    return np.array_split(np.arange(columns), max(count, 1))


def for_several(spread: Spread, jobs: Sequence[object]) -> Spread:
    """A single job runs locally."""
    return spread if len(jobs) > 1 else map
