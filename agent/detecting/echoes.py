"""Looping sensors: a channel that repeats its own past exactly, noise and all.

A stale ring buffer or a replayed recording gives plausible values, and may upset no equation. But
noise never repeats. Only turning points are compared, since ramps and schedules do repeat.
"""

import numpy as np

from agent.blocks import Floats, Ints
from agent.compiled import kernel
from agent.detecting.signals import Signals
from agent.detecting.vitals import graded
from agent.records import Records, layout

TURNS = 1024
"""Turning points that are remembered: about 1,500 ticks of a noisy channel."""

MEMORY = layout(
    last="f8",
    rising="?",
    latest=("u8", 4),  # the bits of the latest turning points, newest first
    turns="i8",
    prints=("u2", TURNS),  # a ring: the hash of each turning point with the one before it
    place="i8",  # where in the ring the present echo has got to
    echo="i8",  # its length so far
    shared="?",  # much of the group has echoed with it, so a whole table is being played again
)
_ECHO_FACTOR, _ECHO_TURNS = 4.0, 6
# A channel that seldom turns has no noise to know it by, and one with long echoes is periodic.
_FEWEST_TURNS, _LEAST_TURNING, _LONGEST_ECHO = 30, 0.05, 16
_SHARED = 0.4
_SCRAMBLER = np.uint64(0x9E3779B97F4A7C15)


def learn(habits: Records, signals: Signals) -> None:
    """Fill in how often each column of normal `signals` turns, and its longest echo by chance."""
    memory = np.zeros(len(habits), MEMORY)
    _learn(memory, signals.samples, habits)
    rates = memory["turns"] / np.maximum(habits["samples"], 1)
    noisy = (memory["turns"] >= _FEWEST_TURNS) & (rates >= _LEAST_TURNING)
    habits["turning"] = np.where(noisy & (habits["echo"] <= _LONGEST_ECHO), rates, 0)


def watch(memory: Records, habits: Records, signals: Signals, columns: Ints) -> Floats:
    """Scores (ticks, columns). `memory` moves on in place."""
    scores = np.zeros((len(signals), len(columns)))
    _watch(memory, habits, signals.samples, columns, scores)
    return scores


@kernel
def _learn(memory: Records, samples: Records, habits: Records) -> None:
    for c in range(len(memory)):
        for t in range(len(samples)):
            _listen(memory[c], samples[t, c].value)
            habits[c].echo = max(habits[c].echo, memory[c].echo)


@kernel
def _watch(
    memory: Records, habits: Records, samples: Records, columns: Ints, scores: Floats
) -> None:
    for t in range(len(samples)):
        turning, echoing = 0.0, 0.0
        for c in columns:
            if habits[c].turning:
                _listen(memory[c], samples[t, c].value)
                turning += habits[c].turning * (samples[t, c].age == 0)
                echoing += habits[c].turning * (memory[c].echo > habits[c].echo)
        for i, c in enumerate(columns):
            known, usual = memory[c], habits[c].echo
            known.shared = known.echo > usual and (known.shared or echoing > _SHARED * turning)
            if habits[c].turning and not known.shared:
                scores[t, i] = graded(known.echo / (_ECHO_FACTOR * usual + _ECHO_TURNS))


@kernel
def _listen(known: Records, value: float) -> None:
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
