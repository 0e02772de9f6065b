"""The rows of a table to ticks."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from agent.blocks import SECOND, Block, Floats, Ints
from agent.reading.samples import Rows
from agent.reading.ticks.grid import Grid, Tick
from agent.reading.ticks.steps import StepFinder

_MOST_UNPLACED = 10_000  # rows kept while the step is unknown


class RowAligner:
    """Makes each row a tick at once, using no later row, however the rows are cut into chunks.

    Only where rows come faster than the step does a row with empty cells wait for the next rows
    to fill them. Without a step, the first rows wait until they have shown it.
    """

    def __init__(self, channels: Sequence[str], step: int | None) -> None:
        self.channels = tuple(channels)
        self.drops: Counter[str] = Counter()  # rows that gave no tick, by cause
        self._grid = Grid(step) if step else None
        self._finder = StepFinder()
        self._unplaced: list[tuple[int, Floats]] = []
        self._tick: Tick | None = None
        self._latest = 0
        self._filling: Floats | None = None  # the values of `_tick`, until it is released
        self._ready: list[tuple[int, Floats]] = []
        self._released = 0

    @property
    def step(self) -> int | None:
        """The time between ticks, once it is known."""
        return self._grid.step if self._grid else None

    def feed(self, rows: Rows) -> tuple[Block, Ints]:
        """The new ticks, and for each row the number of the tick whose verdict it carries.

        Ticks are counted from the start of the stream; -1 is for a row before the first.
        """
        carried = []
        for time, values in zip(rows.times.tolist(), rows.values, strict=True):
            if self._grid:
                self._place(self._grid, time, values)
            else:
                self._unplaced.append((time, values.copy()))
                step = self._finder.add(time, np.flatnonzero(~np.isnan(values)).tolist())
                if step or len(self._unplaced) >= _MOST_UNPLACED:
                    self._begin()
            carried.append(self._released - 1)
        return self._block(), np.array(carried, np.int64)

    def finish(self) -> Block:
        """The ticks that were still waiting when the table ended."""
        if self._unplaced:
            self._begin()
        self._release()
        return self._block()

    def _begin(self) -> None:
        self._grid = Grid(self._finder.guess())
        for time, values in self._unplaced:
            self._place(self._grid, time, values)
        self._unplaced, self._finder = [], StepFinder()

    def _place(self, grid: Grid, time: int, values: Floats) -> None:
        tick, filling = self._tick, self._filling
        again = filling is None or not np.isnan(filling + values).all()
        if tick is None or (time > self._latest and grid.is_past(tick, time, again)):
            self._release()
            self._tick = grid.after(tick, time) if tick else grid.first(time)
            self._latest, self._filling = time, values
            if tick is None or tick.spare is None or not np.isnan(values).any():
                self._release()
        elif time < self._latest or (time == self._latest and again):
            self.drops["repeated" if time == self._latest else "late"] += 1
        else:
            self._latest = tick.spare = time
            if again:
                self.drops["faster than the step"] += 1
            if filling is not None:
                self._filling = np.where(np.isnan(filling), values, filling)
                if not np.isnan(self._filling).any():
                    self._release()

    def _release(self) -> None:
        if self._tick and self._filling is not None:
            self._ready.append((self._tick.time, self._filling))
            self._released += 1
            self._filling = None

    def _block(self) -> Block:
        ready, self._ready = self._ready, []
        times = np.array([time for time, _ in ready], np.int64)
        values = np.array([row for _, row in ready], np.float64)
        shape = len(ready), len(self.channels)
        return Block(self.channels, self.step or SECOND, times, values.reshape(shape))
