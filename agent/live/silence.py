"""Noticing that a group has been silent for far longer than it usually is."""

import numpy as np

from agent.blocks import DAY, SECOND, Ints, State

_SHORTEST = 60 * SECOND
_BEYOND = 3  # times the usual gap
_USUAL_SHARE = 0.1  # of all time, that gaps must take to be usual
_MEMORY = 28 * DAY
_MOST_GAPS = 64
_DOWNTIME = 10 * SECOND  # between two looks, and the agent itself was not running


class UsualGap:
    """The longest gaps of the last weeks. An outage is not usual; the wait for a pass is."""

    def __init__(self, state: State | None = None) -> None:
        self._total: int = state["total"] if state else 0
        self._longest: list[list[int]] = state["longest"] if state else []  # length, total then

    def add(self, gaps: Ints) -> None:
        gaps = np.minimum(gaps, _MEMORY)
        self._total += int(gaps.sum(dtype=float))
        if len(self._longest) == _MOST_GAPS and gaps.max(initial=0) <= self._longest[-1][0]:
            (_, then), *_ = self._longest
            if self._total - then <= _MEMORY:
                return
        longest = [gap for gap in self._longest if self._total - gap[1] <= _MEMORY]
        longest += [[gap, self._total] for gap in np.sort(gaps)[-_MOST_GAPS:].tolist()]
        self._longest = sorted(longest, reverse=True)[:_MOST_GAPS]

    def usual(self, lone_share: float = 0.5) -> int:
        """One gap alone is usual only if it has taken more than `lone_share` of the time."""
        span, taken, gap = min(self._total, _MEMORY), 0, 0
        for number, (gap, _) in enumerate(self._longest):
            taken += gap
            if taken > (_USUAL_SHARE if number else lone_share) * span:
                break
        return gap

    def state(self) -> State:
        return {"total": self._total, "longest": self._longest}


class Silence:
    """One group's silence on the wall clock.

    Its usual gap is that of its arrivals, of its ticks or of its references, whichever is longest.
    """

    def __init__(self, limit: int | None, state: State, now: int) -> None:
        self.quiet: int = state.get("quiet", 0)
        self.in_references: int = state.get("references", 0)
        self.since: int | None = state.get("since")  # its last values, once that is too long ago
        self._limit, self._looked_at = limit, now
        self._arrivals, self._ticks = UsualGap(state.get("arrivals")), UsualGap(state.get("ticks"))
        self._samples: int = state.get("samples", 0)
        self._tick: int | None = state.get("tick")

    def note_ticks(self, times: Ints) -> None:
        gaps = np.diff(times) if self._tick is None else np.diff(times, prepend=self._tick)
        self._ticks.add(gaps)
        self._tick = int(times[-1])

    def look(self, samples: int, now: int) -> bool:
        """`samples` counts the group's values so far. Returns whether `since` has changed."""
        before, elapsed, self._looked_at = self.since, now - self._looked_at, now
        if self._samples and 0 < elapsed <= _DOWNTIME:
            self.quiet += elapsed
        if samples != self._samples:
            self._arrivals.add(np.array([self.quiet]))
            self._samples, self.quiet, self.since = samples, 0, None
        elif self.since is None and self.quiet > _SHORTEST:
            usual = max(self._arrivals.usual(lone_share=1), self._ticks.usual(), self.in_references)
            self.since = now - self.quiet if self.quiet > (self._limit or _BEYOND * usual) else None
        return self.since != before

    def state(self) -> State:
        return {
            "quiet": self.quiet,
            "references": self.in_references,
            "since": self.since,
            "arrivals": self._arrivals.state(),
            "ticks": self._ticks.state(),
            "samples": self._samples,
            "tick": self._tick,
        }
