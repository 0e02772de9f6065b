"""Readings whose ticks have been released already: stored telemetry, and repeats."""

import zlib
from array import array
from collections import Counter
from itertools import compress

import numpy as np

from agent.blocks import SECOND, Block, State
from agent.reading.samples import Reading, count_present
from agent.reading.ticks.gaps import Gaps
from agent.reading.ticks.reorder import ReorderBuffer
from agent.reading.ticks.sources import Sources
from agent.reading.ticks.window import Window

_LONGEST_WAITS = 5  # in units of `wait`, for a playback that does not pause
_MOST_CELLS = 2_000_000
_MOST_DIGESTS = 8192
_AHEAD_TIME = 3600 * SECOND  # for the group to reach a time that was ahead of it


class Backfill:
    """Collects late readings, and makes ticks of those values that fall in a gap."""

    def __init__(self, live: Window, sources: Sources, drops: Counter[str]) -> None:
        self._live, self._sources, self._drops = live, sources, drops
        self._late, self._ahead = ReorderBuffer(), ReorderBuffer()
        self._ticks: set[int] = set()
        self._digests: dict[int, None] = {}  # of recent readings, oldest first
        self.gaps = live.gaps = Gaps(live.grid.step)

    def add(self, reading: Reading, now: int) -> None:
        assert reading.time is not None
        released = self._live.released
        ahead = released is None or reading.time > released.tick.start + self._live.grid.step
        if ahead and self._ahead.is_full:
            self._drops["clock ahead"] += len(reading.values)
        elif not (self._ahead if ahead else self._late).enter(reading, 0, now):
            self._drops["repeated"] += len(reading.values)
        elif not ahead:
            self._ticks.add(reading.time // self._live.grid.step)

    def remember(self, reading: Reading) -> None:
        self._digests[_digest(reading)] = None
        if len(self._digests) > _MOST_DIGESTS:
            self._digests = dict.fromkeys(list(self._digests)[_MOST_DIGESTS // 8 :])

    def knows(self, reading: Reading) -> bool:
        """Whether it was remembered, with the same time and values."""
        return _digest(reading) in self._digests

    def take(self, now: int) -> tuple[Block | None, int]:
        """The new ticks once the readings pause, and how many values they brought."""
        self._review_ahead(now)
        late, wait = self._late, self._live.wait
        full = late.is_full or len(self._ticks) * len(self._sources.columns) > _MOST_CELLS
        if not late.entries:
            return None, 0
        paused = abs(now - late.entries[-1][1]) >= wait
        if not (full or paused or now - late.since >= _LONGEST_WAITS * wait):
            return None, 0
        timed = sorted(((r.time or 0, r) for r, _ in late.leave()), key=lambda pair: pair[0])
        sources = [self._sources.of(reading.names) for _, reading in timed]
        fresh = self.gaps.fill([time for time, _ in timed], [s.channels for s in sources])
        window, count, self._ticks = Window(self._live.grid, 0), 0, set()
        for (time, reading), source, lacking in zip(timed, sources, fresh, strict=True):
            columns, values = source.columns, reading.values
            if lacking != source.channels:
                new = [lacking >> column & 1 for column in columns]
                columns, values = list(compress(columns, new)), list(compress(values, new))
                self._drops["repeated"] += len(new) - len(columns)
            if lacking and (slot := window.find(time, lacking, 0)):
                if not slot.heard:
                    self.remember(reading)
                if spare := slot.put(time, columns, lacking, values, hold=reading.hold):
                    self._drops["faster than the step"] += spare
                count += count_present(values)
        if not window.slots:
            return None, 0
        return window.release(len(window.slots), tuple(self._sources.columns), 0), count

    def _review_ahead(self, now: int) -> None:
        """A time that the group did not follow counts once the group has passed it."""
        ahead, released = self._ahead, self._live.released
        if not (ahead.entries and released):
            return
        if ahead.earliest <= released.tick.start or abs(now - ahead.since) > _AHEAD_TIME:
            for reading, arrival in ahead.leave():
                if abs(now - arrival) > _AHEAD_TIME:
                    self._drops["clock ahead"] += len(reading.values)
                else:
                    self.add(reading, arrival)

    def state(self) -> State:
        return self.gaps.state() | {
            "late": self._late.state(),
            "ahead": self._ahead.state(),
            "digests": np.array(list(self._digests), np.uint32),
        }

    def restore(self, state: State) -> None:
        self.gaps.restore(state)
        self._digests = dict.fromkeys(state["digests"].tolist())
        for reading, arrival in ReorderBuffer.saved(state["late"]):
            self.add(reading, arrival)
        for reading, arrival in ReorderBuffer.saved(state["ahead"]):
            self._ahead.enter(reading, 0, arrival)


def _digest(reading: Reading) -> int:
    return zlib.crc32(array("d", (reading.time or 0, *reading.values[:16])))
