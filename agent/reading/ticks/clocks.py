"""Telling a wrong clock from a delay, a backlog and a gap.

A clock that is off stays off by the same amount, while a backlog catches up. A playback in real
time does not, but it fills a gap or repeats what has come. A gap is made by most of a group's
channels, and a wrong time by a few.
"""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate

from agent.blocks import DAY
from agent.reading.samples import Reading
from agent.reading.ticks.sources import Source

_YEAR = 365 * DAY
UNSET_BEFORE = 31 * _YEAR  # clocks without a battery start in 1970, 1980 or 2000
LONGEST_BACKFILL = _YEAR // 2  # so that a wrong year is never taken for stored telemetry
_LEAP = 100  # steps ahead of the group, from which a time needs confirming
_SLACK = 3  # steps by which two clocks that agree may seem to differ
_LATE_RUN = 5  # readings that are equally late before the clock is blamed


def is_unset(stamp: int, group: int | None, now: int) -> bool:
    """Whether a timestamp is plainly of no use. `group` is the time of the newest tick."""
    if stamp < UNSET_BEFORE:
        return group is not None and group > stamp + _YEAR
    return stamp > now + 10 * _YEAR and now > UNSET_BEFORE


def is_leap(time: int, group: int, now: int, step: int) -> bool:
    """Whether `time` is far ahead of the group, or in the future while the group is not."""
    if time - group <= _SLACK * step:
        return False
    return time - group > _LEAP * step or time - now > _SLACK * step >= group - now


def stays_late(source: Source, time: int, lateness: int, step: int) -> bool:
    """Note a late reading, and say whether its source has been equally late for some steps."""
    if not source.late or abs(lateness - source.lateness) > 2 * step:
        source.late, source.lateness, source.late_since = 0, lateness, time
    source.late += 1
    return source.late >= _LATE_RUN and time - source.late_since >= _SLACK * step


class FirstClocks:
    """The clocks of a group's first readings. The one that most channels share sets its time."""

    def __init__(self, entries: Sequence[tuple[Reading, int]], step: int, wait: int) -> None:
        self._slack = _SLACK * step + wait
        # How far ahead of its arrival each source's first and last reading were.
        self._leads: dict[tuple[str, ...], tuple[int, int]] = {}
        for reading, arrival in entries:
            if reading.time is not None:
                lead = reading.time - arrival
                self._leads[reading.names] = self._leads.get(reading.names, (lead,))[0], lead
        ranked = sorted(self._leads, key=lambda names: abs(self._leads[names][0]))
        counts = list(accumulate(map(len, ranked)))
        self._common = (
            self._leads[ranked[bisect_left(counts, counts[-1] / 2)]] if ranked else (0, 0)
        )

    @property
    def in_future(self) -> bool:
        """Whether the common clock is ahead of this machine's."""
        return self._common[0] > self._slack

    def is_common(self, reading: Reading) -> bool:
        """Whether a reading has a time by the common clock."""
        if reading.time is None:
            return False
        return abs(self._leads[reading.names][0] - self._common[0]) <= self._slack

    def slow(self) -> dict[tuple[str, ...], int]:
        """The sources whose clocks are behind, and by how much. A replay shows none."""
        first, last = self._common
        if abs(last - first) > self._slack:
            return {}
        return {
            names: last - end
            for names, (start, end) in self._leads.items()
            if abs(end - start) <= self._slack < last - end
        }
