"""Readings with their times of arrival, and an aligner that is fed them."""

import numpy as np
import pytest

from agent.blocks import DAY, SECOND, Block
from agent.reading.samples import Reading
from agent.reading.ticks import Aligner
from agent.storage.packing import pack, unpack

T0 = 1_767_225_600 * SECOND
WAIT = 2 * SECOND
YEARS = 365 * DAY // SECOND


def at(seconds):
    return T0 + round(seconds * SECOND)


def sent(stamp, arrival=None, hold=False, **values):
    """A reading and its arrival, both in seconds from T0. It arrives at once unless told."""
    time = None if stamp is None else at(stamp)
    reading = Reading(time, tuple(values), [float(v) for v in values.values()], hold)
    return at(stamp if arrival is None else arrival), reading


class Run:
    """Feeds an aligner in order of arrival, and polls it as the gateway does."""

    def __init__(self, events, step=SECOND, restart=False, linger=10):
        self.aligner, self.accepted, self.released_at = Aligner(step, WAIT), 0, []
        self._blocks, self.late = [], []
        events = sorted(events, key=lambda event: event[0])
        now = events[0][0]
        for arrival, reading in [*events, (events[-1][0] + linger * SECOND, None)]:
            while now < arrival:
                self._take(now)
                now = min(arrival, now + max(SECOND // 4, (arrival - now) // 50))
            if reading:
                self.aligner.add([reading], now)
            self._take(now)
            if restart:
                saved, self.aligner = pack(self.aligner.state()), Aligner(step, WAIT)
                self.aligner.restore(unpack(saved))
        channels = self.aligner.channels
        self.block = Block(
            channels,
            self.aligner.step,
            np.concatenate([block.times for block in self._blocks]),
            np.concatenate([block.columns(channels) for block in self._blocks]),
        )
        self.seconds = ((self.block.times - T0) / SECOND).tolist()
        self.delays = (np.array(self.released_at) - self.block.times) / SECOND
        self.drops = dict(self.aligner.drops)
        assert (np.diff(self.block.times) > 0).all()

    def _take(self, now):
        if block := self.aligner.take(now):
            self._blocks.append(block)
            self.released_at += [now] * len(block)
        self.late += filter(None, [self.aligner.take_late(now)])
        self.accepted += self.aligner.accepted()

    def filled(self, name):
        """Seconds and values of the back-fill."""
        pairs = (zip(b.times, b.columns((name,))[:, 0], strict=True) for b in self.late)
        return sorted(((t - T0) / SECOND, v) for part in pairs for t, v in part if v == v)

    def __getitem__(self, name):
        return self.block.columns((name,))[:, 0].tolist()


def same(values):
    return pytest.approx(list(values), nan_ok=True)
