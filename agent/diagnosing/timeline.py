"""Evidence from several groups, walked through in the order of time."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import compress, groupby
from typing import NamedTuple

import numpy as np

from agent.blocks import Channel, Floats
from agent.detecting.evidence import Evidence
from agent.diagnosing.buffer import EvidenceBuffer


class Tick(NamedTuple):
    """A tick of one group: row `row` of the evidence numbered `part`."""

    time: int
    part: int
    row: int
    score: float  # its highest; NaN while all its channels are being learnt


class Timeline:
    """The buffer is brought up to date only when asked, since most ticks are calm."""

    def __init__(self, evidence: Sequence[Evidence], buffer: EvidenceBuffer) -> None:
        self.evidence, self._buffer = evidence, buffer
        self._reached, self._recalled = [0] * len(evidence), [0] * len(evidence)
        self.scores: list[Floats] = [
            np.fmax.reduce(part.findings["score"], axis=1, initial=np.nan).astype(np.float64)
            for part in evidence
        ]

    def __iter__(self) -> Iterator[tuple[int, list[Tick]]]:
        """Each time, with the ticks of all groups at it."""
        ticks = [
            Tick(time, number, row, score)
            for number, (part, scores) in enumerate(zip(self.evidence, self.scores, strict=True))
            for row, (time, score) in enumerate(
                zip(part.times.tolist(), scores.tolist(), strict=True)
            )
        ]
        ticks.sort(key=lambda tick: (tick.time, self.evidence[tick.part].group))
        for time, same in groupby(ticks, key=lambda tick: tick.time):
            moment = list(same)
            for tick in moment:
                self._reached[tick.part] = tick.row + 1
            yield time, moment
        self.recall()

    def recall(self) -> None:
        """Add all up to the present time to the buffer."""
        for number, part in enumerate(self.evidence):
            if self._recalled[number] < self._reached[number]:
                self._buffer.extend(part[self._recalled[number] : self._reached[number]])
                self._recalled[number] = self._reached[number]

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


@lru_cache(16)  # flags seldom change from one tick to the next
def _named(group: str, names: tuple[str, ...], flags: bytes) -> frozenset[Channel]:
    return frozenset(Channel(group, name) for name in compress(names, flags))
