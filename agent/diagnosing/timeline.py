"""Evidence from several groups, walked through in the order of time."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from agent.blocks import Channel, Ints
from agent.detecting.evidence import Evidence
from agent.diagnosing.buffer import EvidenceBuffer
from agent.records import Records, layout

_TICK = layout(time="i8", part="i8", row="i8", score="f8", group="i8", news="?")


class Tick(NamedTuple):
    """A tick of one group: row `row` of the evidence numbered `part`."""

    time: int
    part: int
    row: int
    score: float  # its highest; NaN while all its channels are being learnt


class Timeline:
    """The buffer is brought up to date only when asked, since most ticks are calm."""

    def __init__(self, evidence: Sequence[Evidence], buffer: EvidenceBuffer) -> None:
        self.evidence, self._buffer, self._recalled = evidence, buffer, [0] * len(evidence)
        self._names = sorted({part.group for part in evidence})
        ticks, start = np.zeros(sum(map(len, evidence)), _TICK), 0
        for number, part in enumerate(evidence):
            self._fill(ticks[start : (start := start + len(part))], number)
        self._ticks = ticks.take(np.lexsort((ticks["group"], ticks["time"])))
        # A moment is one of the distinct times. These are each one's first tick and highest score.
        self._times, starts = np.unique(self._ticks["time"], return_index=True)
        self._starts: list[int] = [*starts.tolist(), len(ticks)]
        self.scores: list[float] = np.fmax.reduceat(self._ticks["score"], starts).tolist()
        self._news = np.flatnonzero(np.logical_or.reduceat(self._ticks["news"], starts)).tolist()
        self.passed = 0  # moments

    def advance(self) -> tuple[int, list[Tick]]:
        """The next time, with the ticks of all groups at it."""
        first, self.passed = self._starts[self.passed], self.passed + 1
        ticks = [
            Tick(*tick[:4]) for tick in self._ticks[first : self._starts[self.passed]].tolist()
        ]
        return ticks[0].time, ticks

    def skip(self) -> dict[str, Ints]:
        """Pass the moments before the next alarm or changed flag. Returns each group's times."""
        first, place = self.passed, bisect_left(self._news, self.passed)
        self.passed = self._news[place] if place < len(self._news) else len(self._times)
        ticks = self._ticks[self._starts[first] : self._starts[self.passed]]
        groups = set(ticks["group"].tolist())
        return {self._names[group]: ticks["time"][ticks["group"] == group] for group in groups}

    def recall(self) -> None:
        """Add all up to the present time to the buffer."""
        for number, part in enumerate(self.evidence if self.passed else ()):
            reached = int(part.times.searchsorted(self._times[self.passed - 1], "right"))
            if self._recalled[number] < reached:
                self._buffer.extend(part[self._recalled[number] : reached])
                self._recalled[number] = reached

    def alarms(self, tick: Tick) -> list[tuple[Channel, float]]:
        """The channels in alarm, with their scores."""
        if not tick.score >= 1:
            return []
        part = self.evidence[tick.part]
        scores = part.findings["score"][tick.row]
        return [
            (Channel(part.group, part.channels[c]), float(scores[c]))
            for c in np.flatnonzero(scores >= 1)
        ]

    def flagged(self, tick: Tick, field: str) -> frozenset[Channel]:
        """The channels whose findings have this `field` set."""
        part = self.evidence[tick.part]
        return _named(part.group, part.channels, part.findings[field][tick.row].tobytes())

    def _fill(self, ticks: Records, number: int) -> None:
        part = self.evidence[number]
        findings = part.findings
        ticks["time"], ticks["part"], ticks["row"] = part.times, number, np.arange(len(part))
        ticks["score"] = np.fmax.reduce(findings["score"], axis=1, initial=np.nan)
        ticks["group"], ticks["news"] = self._names.index(part.group), True
        changed = findings["standing"][1:] != findings["standing"][:-1]
        changed |= findings["unproven"][1:] != findings["unproven"][:-1]
        ticks["news"][1:] = changed.any(axis=1) | (ticks["score"][1:] >= 1)


@lru_cache(16)  # flags seldom change from one tick to the next
def _named(group: str, names: tuple[str, ...], flags: bytes) -> frozenset[Channel]:
    return frozenset(Channel(group, name) for name in compress(names, flags))
