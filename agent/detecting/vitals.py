"""Stuck and silent sensors. They leave no large residual, so they need evidence of their own."""

import math

import numpy as np

from agent.blocks import Floats, Ints
from agent.compiled import kernel
from agent.detecting.signals import Signals
from agent.records import Records, layout

LEVELS = 8

HABITS = layout(
    samples="i8",
    silence="i4",  # the longest, in ticks
    age="i4",
    heard="?",  # in this stream, not only in the reference
    # The longest run of equal values at each level of the usual range: a solar panel rests at
    # zero all night, but never at half of its power.
    runs=("i4", LEVELS),
    run="i4",
    level="i4",
    low="f8",
    width="f8",  # 0 for a channel whose runs say nothing
    resolution="f8",
    turning="f4",  # turning points per sample; 0 for a channel whose echoes say nothing
    echo="i4",  # the most of them in a row that repeated earlier ones
)
_FEWEST_SAMPLES = 30
_SILENCE_FACTOR, _SILENCE_TICKS = 3.0, 10
_RUN_FACTOR, _RUN_TICKS = 4.0, 5
# A channel that is flat for this share of its history reports states, and may rest for any time.
_RESTFUL_SHARE = 0.2


def habits(signals: Signals, lows: Floats, highs: Floats, resolutions: Floats) -> Records:
    """What normal `signals` show of each column."""
    found = np.zeros(len(lows), HABITS)
    found["low"], found["width"], found["resolution"] = lows, highs - lows, resolutions
    for c, samples in enumerate(signals.samples.T):
        fresh = np.flatnonzero((samples["age"] == 0) & ~np.isnan(samples["value"]))
        found["samples"][c], found["silence"][c] = len(fresh), np.diff(fresh).max(initial=1) - 1
        if found["width"][c] > 0:
            shares = (samples["value"][fresh] - lows[c]) / found["width"][c]
            levels = np.clip(shares * LEVELS, 0, LEVELS - 1).astype(np.int64)
            runs = np.zeros(LEVELS + 2, np.int64)
            np.maximum.at(runs, levels + 1, samples["run"][fresh])
            # A level that was seldom visited says little by itself.
            runs = np.maximum(runs[1:-1], np.minimum(np.maximum(runs[:-2], runs[2:]), 60))
            typical = np.median(samples["run"][fresh])
            runs = np.maximum(runs, 2 * typical)
            found["runs"][c] = np.where(runs > _RESTFUL_SHARE * len(fresh), 1 << 28, runs)
    return found


def watch(known: Records, signals: Signals, columns: Ints) -> tuple[Floats, Floats]:
    """How stuck and how silent (ticks, columns) each is. `known` learns in place."""
    stuck, silent = np.zeros((2, len(signals), len(columns)))
    _watch(known, signals.samples, signals.skipped, columns, stuck, silent)
    return stuck, silent


@kernel
def _watch(
    channels: Records, samples: Records, skipped: Ints, columns: Ints, stuck: Floats, silent: Floats
) -> None:
    for t in range(len(samples)):
        for i in range(len(columns)):
            known, sample = channels[columns[i]], samples[t, columns[i]]
            patience = _SILENCE_FACTOR * known.silence + _SILENCE_TICKS
            if sample.age:
                known.age = sample.age
                if known.heard and known.samples >= _FEWEST_SAMPLES:
                    silent[t, i] = graded(sample.age / patience)
            else:
                # A silence or a run that has ended widens its limit, unless it was a fault.
                usual = known.samples < _FEWEST_SAMPLES or known.age < patience
                if known.samples and usual:
                    known.silence = max(known.silence, known.age)
                known.samples, known.age, known.heard = known.samples + 1, 0, True
            if known.width == 0.0 or sample.value != sample.value:
                continue
            if sample.run < known.run:
                longest = known.runs[known.level]
                known.runs[known.level] = max(longest, min(known.run, 2 * longest + 2))
            known.run = sample.run
            known.level = int(
                min(max((sample.value - known.low) / known.width * LEVELS, 0), LEVELS - 1)
            )
            # Values that are now rounded more coarsely than in training repeat more, too.
            coarse = max(2.0 * known.resolution, 0.05 * known.width) < sample.resolution < np.inf
            if not coarse:
                limit = _RUN_FACTOR * known.runs[known.level] + _RUN_TICKS
                stuck[t, i] = graded(sample.run / limit)


@kernel
def graded(ratio: float) -> float:
    """A run of half the limit is no evidence yet, and a very long one is little more than long."""
    return max(2.0 * ratio - 1.0, 0.0) if ratio < 1.0 else min(1.0 + math.log(ratio), 3.0)
