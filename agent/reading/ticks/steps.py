"""Finding the step from the first samples of a stream."""

from bisect import bisect_left
from collections.abc import Iterable
from itertools import accumulate, pairwise
from statistics import median_low

from agent.blocks import DAY, SECOND

_LONGEST = 366 * DAY  # so that no tick is rounded out of the range of times
_EXACT = 4  # equal intervals that settle a channel's step
_ENOUGH = 24  # intervals that settle it however they vary
_PATIENCE = 2000  # samples of one channel, after which slower channels are not waited for
_FAST_SHARE = 0.1  # of all samples, which the channels that set the step must bring
_ROUND_SECONDS = (
    0.001, 0.002, 0.005, 0.01, 0.02, 0.025, 0.04, 0.05, 0.1, 0.125, 0.2, 0.25, 0.5, 1, 2, 3, 4, 5,
    6, 10, 12, 15, 20, 30, 60, 120, 180, 240, 300, 360, 600, 900, 1200, 1800, 3600, 7200, 86_400,
)  # fmt: skip


def usual_interval(times: Iterable[int]) -> int | None:
    """The step of one channel, undisturbed by jitter and holes; None with fewer than two times."""
    intervals = [min(b - a, _LONGEST) for a, b in pairwise(sorted(set(times)))]
    if not intervals:
        return None
    middle = median_low(intervals)
    if 2 * intervals.count(middle) > len(intervals):
        return middle
    single = [i for i in intervals if middle < 3 * i and 3 * i < 5 * middle]
    mean = sum(single) // len(single)
    nearest = min((round(s * SECOND) for s in _ROUND_SECONDS), key=lambda s: abs(s - mean))
    return nearest if 12 * abs(nearest - mean) <= mean else int(float(f"{mean:.2g}"))


def common_step(channels: Iterable[tuple[int | None, int]]) -> int:
    """The step for channels of several rates, from each one's own step and count of samples.

    The fast channels set it, so that they keep their samples, unless they bring few of them.
    """
    ranked = sorted((step, count) for step, count in channels if step)
    counts = list(accumulate(count for _, count in ranked))
    return ranked[bisect_left(counts, _FAST_SHARE * counts[-1])][0] if ranked else SECOND


class StepFinder:
    """The common step, once the channels that bring half of the samples have shown theirs."""

    def __init__(self) -> None:
        self._times: dict[str | int, list[int]] = {}
        self._settled: dict[str | int, int] = {}
        self._samples = self._settled_samples = 0

    def add(self, time: int, channels: Iterable[str | int], hold: bool = False) -> int | None:
        """Note a sample of each of `channels`, and return the step if it is now known."""
        longest = 0
        for channel in channels:
            times = self._times.setdefault(channel, [])
            if time in times[-_ENOUGH:]:
                continue
            times.append(time)
            longest = max(longest, len(times))
            self._samples += 1
            if channel in self._settled:
                self._settled_samples += 1
            elif len(times) > _EXACT:
                exact = len({b - a for a, b in pairwise(times[-_EXACT - 1 :])}) == 1
                if (exact or len(times) > _ENOUGH) and (step := usual_interval(times)):
                    self._settled[channel] = step
                    self._settled_samples += len(times)
        # By exception, most channels may never come a second time.
        patience = 2 * _ENOUGH if hold else _PATIENCE
        if 2 * self._settled_samples >= self._samples > 0 or longest >= patience:
            return self.guess()
        return None

    def guess(self) -> int:
        """The best step so far, for a stream that ends before it is known."""
        return common_step(
            (self._settled.get(channel) or usual_interval(times), len(times))
            for channel, times in self._times.items()
        )
