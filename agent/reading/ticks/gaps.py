"""The spans of time in which a group's channels had no sample, and which back-fill may fill."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

from agent.blocks import State
from agent.reading.stamps import EARLIEST, LATEST

_MOST_GAPS = 10_000
_MOST_BITS = 1 << 24  # over all gaps


class Gaps:
    """A set of channels is an integer with a bit for each. When full, it forgets the shortest."""

    def __init__(self, step: int) -> None:
        self._step = step
        self._closed: list[tuple[int, int, int]] = []  # the samples either side, and the channels
        self._open: dict[int, int] = {EARLIEST - 1: -1}  # channels by their newest sample
        self._width = 1

    def note(self, time: int, channels: int, *, held: bool = False) -> None:
        """The newest sample of `channels`. If their values were `held`, it ends no gap."""
        self._advance(self._open, time, channels, held)
        self._width = max(self._width, channels.bit_length())
        if len(self._closed) > (most := min(_MOST_GAPS, _MOST_BITS // self._width)):
            self._closed.sort(key=lambda gap: gap[0] - gap[1])
            del self._closed[most // 2 :]

    def lacking(self, time: int) -> int:
        """The channels that have no sample near `time`."""
        found, half = 0, self._step // 2
        for after, before, channels in self._all():
            if after + half < time < before - half:
                found |= channels
        return found

    def is_inner(self, time: int) -> bool:
        """Whether it lies between two samples of some channel."""
        return any(EARLIEST <= after < time < before for after, before, _ in self._closed)

    def fill(self, times: Sequence[int], channels: Sequence[int]) -> list[int]:
        """Note late samples, in order of time. Returns the channels of each that were lacking."""
        fresh, half, gaps = [0] * len(times), self._step // 2, self._all()
        self._closed, self._open = [], {}
        for after, before, missing in gaps:
            newest = {after: missing}
            for i in range(bisect_right(times, after + half), bisect_left(times, before - half)):
                if new := channels[i] & missing & ~newest.get(times[i], 0):
                    fresh[i] |= new
                    self._advance(newest, times[i], new, False)
            if before > LATEST:
                for time, some in newest.items():
                    self._open[time] = self._open.get(time, 0) | some
            else:
                self._advance(newest, before, missing, False)
        return fresh

    def state(self) -> State:
        return {"gaps": [[after, before, hex(channels)] for after, before, channels in self._all()]}

    def restore(self, state: State) -> None:
        gaps = [(after, before, int(channels, 16)) for after, before, channels in state["gaps"]]
        self._closed = [gap for gap in gaps if gap[1] <= LATEST]
        self._open = {after: channels for after, before, channels in gaps if before > LATEST}

    def _all(self) -> list[tuple[int, int, int]]:
        return self._closed + [(time, 2**63 - 1, some) for time, some in self._open.items()]

    def _advance(self, newest: dict[int, int], time: int, channels: int, held: bool) -> None:
        for last, some in list(newest.items()):
            if some & channels and last < time:
                if 2 * (time - last) > 3 * self._step and not held:
                    self._closed.append((last, time, some & channels))
                newest[time] = newest.get(time, 0) | some & channels
                newest[last] = some & ~channels
                if not newest[last]:
                    del newest[last]
