"""Replay: a channel that repeats its own past exactly, noise and all.

A stale ring buffer or a replayed recording gives plausible values, and may upset no equation. But
noise never repeats. Only turning points are compared, since ramps and schedules do repeat.
"""

import numpy as np

from agent.blocks import Flags, Floats, State
from agent.compiled import kernel
from agent.detecting.detector import Detector, Frame
from agent.detecting.evidence import Symptom
from agent.detecting.runs import graded
from agent.models.roles import CONTINUOUS
from agent.records import Records, from_state, layout, rearranged

TURNS = 1024
"""Turning points that are remembered: about 1,500 ticks of a noisy channel."""

_MEMORY = layout(
    last="f8",
    rising="?",
    latest=("u8", 4),  # the bits of the latest turning points, newest first
    turns="i8",
    prints=("u2", TURNS),  # a ring: the hash of each turning point with the one before it
    place="i8",  # where in the ring the present repeat has got to
    echo="i8",  # its length so far
    shared="?",  # much of the group repeats with it, so a whole table is being played again
)
_USUAL = layout(
    turning="f4",  # turning points per sample; 0 for a channel whose repeats say nothing
    echo="i4",  # the most of them in a row that repeated earlier ones
)
_REPEAT_FACTOR, _REPEAT_TURNS = 4.0, 6
# A channel that seldom turns has no noise to know it by, and one with long repeats is periodic.
_FEWEST_TURNS, _LEAST_TURNING, _LONGEST_REPEAT = 30, 0.05, 16
_SHARED = 0.4
_SCRAMBLER = np.uint64(0x9E3779B97F4A7C15)


class Replay(Detector):
    """Alarms on a repeat several times as long as any that the history held by chance."""

    name, setting, symptom = "replay", "forecast", Symptom.LOOP
    roles, anywhere, MEMORY = CONTINUOUS, True, _MEMORY
    _usual = np.zeros(0, _USUAL)

    def score(self, frame: Frame) -> Floats:
        if len(self._usual) != len(self.memory):
            order = np.arange(len(self.memory))
            self._usual = rearranged(self._usual, np.where(order < len(self._usual), order, -1))
        scores = np.full(frame.raw.shape, np.nan)
        _score(self.memory, self._usual, frame.signals.samples, scores)
        return scores

    def calibrate(self, history: Frame) -> Records:
        samples, usual = history.signals.samples, np.zeros(len(self.memory), _USUAL)
        _learn(self.memory, samples, usual)
        turns = self.memory["turns"]
        rates = turns / np.maximum((samples["age"] == 0).sum(axis=0), 1)
        noisy = (turns >= _FEWEST_TURNS) & (rates >= _LEAST_TURNING)
        usual["turning"] = np.where(noisy & (usual["echo"] <= _LONGEST_REPEAT), rates, 0)
        return usual

    def adopt(self, calibration: State | None, recent: Frame, disturbed: Flags) -> None:
        self._usual = from_state(_USUAL, calibration) if calibration else self._usual[:0]


@kernel
def _learn(memory: Records, samples: Records, usual: Records) -> None:
    for c in range(len(memory)):
        for t in range(len(samples)):
            _follow(memory[c], samples[t, c].value)
            usual[c].echo = max(usual[c].echo, memory[c].echo)


@kernel
def _score(memory: Records, usual: Records, samples: Records, scores: Floats) -> None:
    for t in range(len(samples)):
        turning, repeating = 0.0, 0.0
        for c in range(len(memory)):
            if usual[c].turning:
                _follow(memory[c], samples[t, c].value)
                turning += usual[c].turning * (samples[t, c].age == 0)
                repeating += usual[c].turning * (memory[c].echo > usual[c].echo)
        for c in range(len(memory)):
            known, longest = memory[c], usual[c].echo
            known.shared = known.echo > longest and (known.shared or repeating > _SHARED * turning)
            if usual[c].turning and not known.shared:
                scores[t, c] = graded(known.echo / (_REPEAT_FACTOR * longest + _REPEAT_TURNS))


@kernel
def _follow(known: Records, value: float) -> None:
    if value != value or value == known.last:
        return
    turned, point = (value > known.last) != known.rising, np.float64(known.last).view(np.uint64)
    known.rising, known.last, latest = value > known.last, value, known.latest
    # A value that flickers between a few steps of its grid repeats by itself.
    if not turned or point in (latest[0], latest[1], latest[2], latest[3]):
        return
    mixed = (latest[0] ^ (latest[0] >> np.uint64(32))) * _SCRAMBLER + point
    key = np.uint16((mixed ^ (mixed >> np.uint64(32))) * _SCRAMBLER >> np.uint64(48))
    latest[3], latest[2], latest[1], latest[0] = latest[2], latest[1], latest[0], point

    known.place = (known.place + 1) % TURNS
    if known.echo and known.prints[known.place] == key:
        known.echo += 1
    else:
        found = np.int16(-1)
        for place in range(TURNS):  # no early exit, so that it compiles to vector instructions
            found = max(found, np.int16(place) if known.prints[place] == key else np.int16(-1))
        known.place, known.echo = found, found >= 0
    known.prints[known.turns % TURNS] = key
    known.turns += 1
