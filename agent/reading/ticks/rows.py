"""Placing the rows of a table, which unlike messages need wait for nothing."""

from collections import Counter

import numpy as np

from agent.blocks import Block, Floats, Ints
from agent.reading.samples import Rows
from agent.reading.ticks.grid import Tick
from agent.reading.ticks.window import Slot, Window

_SHORTEST_RUN = 4  # of regular rows that are placed together


class RowPlacer:
    """Makes each row a tick at once, using no later row, however the rows are cut into chunks.

    Only where rows come faster than the step does a row with empty cells wait for the next rows
    to fill them. `drops` counts rows.
    """

    def __init__(self, window: Window, drops: Counter[str]) -> None:
        self.window, self._drops = window, drops
        self._latest = 0
        self._filling: Floats | None = None  # the values of the open tick
        self._times: list[Ints] = []
        self._values: list[Floats] = []
        self._released = 0

    def place(self, rows: Rows) -> Ints:
        """For each row, the number of the newest tick that was released by then."""
        times, values = rows
        carried = np.empty(len(times), np.int64)
        ends = np.append(np.flatnonzero(np.diff(times) != self.window.grid.step) + 1, len(times))
        row, stamps = 0, times.tolist()
        for end in ends.tolist():
            while row < end:
                if end - row >= _SHORTEST_RUN and self._is_in_step(stamps[row]):
                    carried[row:end] = self._released + np.arange(end - row)
                    self._place_regular(Rows(times[row:end], values[row:end]))
                    row = end
                else:
                    self._place(stamps[row], values[row])
                    carried[row], row = self._released - 1, row + 1
        return carried

    def release(self) -> None:
        """Close the open tick, if there is one."""
        if self._filling is not None:
            slot = self.window.released = self.window.slots.pop(0)
            self._add(np.array([slot.tick.time]), self._filling[None])
            self._filling = None

    def take(self, channels: tuple[str, ...]) -> Block:
        times = np.concatenate([np.zeros(0, np.int64), *self._times])
        values = np.concatenate([np.zeros((0, len(channels))), *self._values])
        self._times, self._values = [], []
        return Block(channels, self.window.grid.step, times, values)

    def _is_in_step(self, time: int) -> bool:
        last, grid = self.window.released, self.window.grid
        if last is None or self.window.slots or last.tick.spare is not None:
            return False
        return time == last.tick.start + grid.step and grid.is_settled(last.tick)

    def _place_regular(self, rows: Rows) -> None:
        assert self.window.released
        tick, self._latest = self.window.released.tick, int(rows.times[-1])
        times = rows.times + (tick.time - tick.start)
        self.window.released = Slot(Tick(int(times[-1]), self._latest, False), 0, 0, -1)
        self._add(times, rows.values)

    def _place(self, time: int, values: Floats) -> None:
        window, filling = self.window, self._filling
        before = window.newest
        again = filling is None or not np.isnan(filling + values).all()
        if before and (time < self._latest or (time == self._latest and again)):
            self._drops["repeated" if time == self._latest else "late"] += 1
            return
        slot = before if before and time == self._latest else window.find(time, -again, 0)
        assert slot
        self._latest = time
        if slot is not before:
            self.release()
            slot.heard, self._filling = -1, values
            if before is None or before.tick.spare is None:
                self.release()
        else:
            slot.tick.spare = time
            if again:
                self._drops["faster than the step"] += 1
            if filling is not None:
                self._filling = np.where(np.isnan(filling), values, filling)
        if self._filling is not None and not np.isnan(self._filling).any():
            self.release()

    def _add(self, times: Ints, values: Floats) -> None:
        self._times.append(times)
        self._values.append(values)
        self._released += len(times)
