"""A table with a row for each sample, to one with a row for each tick."""

from collections.abc import Iterator, Sequence
from statistics import median_low

import numpy as np

from agent.blocks import SECOND, Ints
from agent.errors import InputError
from agent.reading.samples import Rows
from agent.reading.tables.roles import clean_name
from agent.reading.tables.sheets import MOST_COLUMNS, Column, batch_rows, texts
from agent.reading.tables.spool import Spool
from agent.reading.ticks.grid import Grid, Tick
from agent.reading.ticks.steps import usual_interval


class Tags:
    """Numbers the tags in order of appearance."""

    def __init__(self) -> None:
        self.names: dict[str, int] = {}
        self._numbers: dict[tuple[str, ...], int] = {}

    def read(self, columns: Sequence[Column]) -> Ints:
        cells = list(zip(*map(texts, columns), strict=True))
        for parts in dict.fromkeys(cells):
            if parts not in self._numbers:
                name = "/".join(filter(None, map(clean_name, parts))) or "untagged"
                self._numbers[parts] = self.names.setdefault(name, len(self.names))
                if len(self.names) > MOST_COLUMNS:
                    raise InputError(f"there are over {MOST_COLUMNS:,} tags: split the file")
        return np.fromiter(map(self._numbers.__getitem__, cells), np.int64, len(cells))


class Pivot:
    """Gives samples their ticks by the rule for live ones. A tick keeps each tag's first."""

    def __init__(self, times: Ints, tags: Ints, places: Ints, samples: Spool, width: int) -> None:
        """`places` are those of the samples to use, each of which has `width` values."""
        self._samples, self._tags = samples, tags
        self.tags = int(tags[places].max()) + 1  # a row of totals at the end is no tag
        self._shape = self.tags, width
        self.unused = 0
        grid = Grid(_median_step(times[places], tags[places]))
        kept = np.empty(len(times), np.int64)
        count, ticks, starts = 0, [], []
        tick: Tick | None = None
        heard: set[int] = set()
        for place in places[np.argsort(times[places], kind="stable")]:
            time, tag = int(times[place]), int(tags[place])
            if tick is None or grid.is_past(tick, time, tag in heard):
                tick = grid.after(tick, time) if tick else grid.first(time)
                ticks.append(tick.time)
                starts.append(count)
                heard = set()
            if tag in heard:
                tick.spare = time if time > tick.start else tick.spare
                self.unused += 1
            else:
                heard.add(tag)
                kept[count] = place
                count += 1
        self.times = np.array(ticks, np.int64)
        self._kept, self._starts = kept, np.array([*starts, count])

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


def _median_step(times: Ints, tags: Ints) -> int:
    order = np.lexsort((times, tags))
    series = np.split(order, np.flatnonzero(np.diff(tags[order])) + 1)
    steps = [usual_interval(times[places[:1000]].tolist()) for places in series]
    return median_low([step for step in steps if step] or [SECOND])
