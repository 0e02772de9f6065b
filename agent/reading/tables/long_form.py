"""A table with a row for each sample, to one with a row for each tick."""

from collections.abc import Iterator, Sequence

import numpy as np

from agent.blocks import Flags, Ints
from agent.errors import InputError
from agent.reading.samples import Rows
from agent.reading.tables.roles import clean_name
from agent.reading.tables.sheets import MOST_COLUMNS, Column, batch_rows, distinct
from agent.reading.tables.spool import Spool
from agent.reading.ticks.grid import Grid, Tick
from agent.reading.ticks.steps import common_step, usual_interval


class Tags:
    """Numbers the tags in order of appearance."""

    def __init__(self) -> None:
        self.names: dict[str, None] = {}
        self._numbers: dict[tuple[str, ...], int] = {}

    def read(self, columns: Sequence[Column]) -> Ints:
        parts, key = [distinct(column) for column in columns], np.zeros(len(columns[0]), np.int64)
        for cells, places in parts:
            _, first, key = np.unique(
                key * len(cells) + places, return_index=True, return_inverse=True
            )
        numbers = np.empty(len(first), np.int64)
        for i in np.argsort(first).tolist():
            levels = [clean_name(cells[places[first[i]]]) for cells, places in parts]
            numbers[i] = self._number(tuple(levels))
        if len(self.names) > MOST_COLUMNS:
            raise InputError(f"there are over {MOST_COLUMNS:,} tags: split the file")
        return numbers[key]

    def _number(self, levels: tuple[str, ...]) -> int:
        if levels not in self._numbers:
            name = "/".join(filter(None, levels)) or "untagged"
            while name in self.names:  # as ("a", "") and ("", "a") would
                name += f" ({len(self.names) + 1})"
            self._numbers[levels] = len(self.names)
            self.names[name] = None
        return self._numbers[levels]


class Pivot:
    """Gives samples their ticks by the rule for live ones. A tick keeps each tag's first."""

    def __init__(
        self, times: Ints, tags: Ints, places: Ints, samples: Spool, step: int | None
    ) -> None:
        """`places` are those of the samples to use. Without `step`, the fast tags set it."""
        self._samples, self._tags = samples, tags
        self._shape = int(tags[places].max()) + 1, samples.width
        places = places[np.argsort(times[places], kind="stable")]
        times, tags = times[places], tags[places]
        by_tag = np.argsort(tags, kind="stable")
        series = np.split(times[by_tag], np.flatnonzero(np.diff(tags[by_tag])) + 1)
        steps = [(usual_interval(part[:1000].tolist()), len(part)) for part in series]
        self.shortest_step = min((step for step, _ in steps if step), default=0)
        self.step = step or common_step(steps)
        fresh = np.empty(len(places), np.bool_)
        fresh[by_tag] = np.concatenate([np.diff(part, prepend=part[0] - 1) > 0 for part in series])
        self.repeated = len(places) - int(fresh.sum())  # samples with their tag's time before
        places, times, tags = places[fresh], times[fresh], tags[fresh]
        grid = Grid(self.step)
        if grid.first(int(times[0])).time == times[0] and not (np.diff(times) % self.step).any():
            self.times, starts = np.unique(times, return_index=True)
            self._kept = places
        else:
            self.times, starts, kept = _place(grid, times, tags)
            self._kept = places[kept]
        self.too_fast = len(places) - len(self._kept)
        self._starts = np.append(starts, len(self._kept))

    def chunks(self) -> Iterator[Rows]:
        """Columns by tag, and within a tag by the file's columns."""
        size = batch_rows(self._shape[0] * self._shape[1])
        for first in range(0, len(self.times), size):
            starts = self._starts[first : first + size + 1]
            places = self._kept[starts[0] : starts[-1]]
            values = np.full((len(starts) - 1, *self._shape), np.nan)
            rows = np.repeat(np.arange(len(values)), np.diff(starts))
            values[rows, self._tags[places]] = self._samples.take(places)
            yield Rows(self.times[first : first + size], values.reshape(len(values), -1))


def _place(grid: Grid, times: Ints, tags: Ints) -> tuple[Ints, Ints, Flags]:
    """The ticks' times, how many samples are kept before each tick, and which are kept."""
    kept = np.zeros(len(times), np.bool_)
    count, ticks, starts = 0, [], []
    tick: Tick | None = None
    heard: set[int] = set()
    for i, (time, tag) in enumerate(zip(times.data, tags.data, strict=True)):
        if tick is None or grid.is_past(tick, time, tag in heard):
            tick = grid.after(tick, time) if tick else grid.first(time)
            ticks.append(tick.time)
            starts.append(count)
            heard = set()
        if tag in heard:
            tick.spare = time
        else:
            heard.add(tag)
            kept[i] = True
            count += 1
    return np.array(ticks, np.int64), np.array(starts, np.int64), kept
