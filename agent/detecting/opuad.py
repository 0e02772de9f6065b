"""OPUAD (Jin, 2019), made free of scale and offset. It needs no model.

Five prototypes summarise each channel's density. A value's loss is its negative log density, and
the anomaly likelihood asks whether the recent mean loss is high for that channel. The range rule
watches the value, and here also its running level and its activity.
"""

import math

import numpy as np

from agent.blocks import Floats, Ints
from agent.compiled import kernel
from agent.detecting.ranges import RANGE, excess
from agent.detecting.signals import Signals
from agent.records import Records, layout

PROTOTYPES = 5
WARMUP = 100
"""Samples that a channel must have given before it is judged."""

_VALUE, _LEVEL, _ACTIVITY, _LOSS = range(4)
_SPANS = (0, 12, 40, 10)
_TOLERANCES = (0.10, 0.06, 0.15, 0.20)

SUMMARY = layout(
    seen="i8",
    last="f8",
    mean="f8",
    variance="f8",
    prototypes=("f8", PROTOTYPES),
    loss_mean="f8",
    loss_variance="f8",
    smoothed=("f8", len(_SPANS)),
    ranges=(RANGE, len(_SPANS)),
)
# The published step of 1/t never forgets. Here it stops falling.
_MEMORY = 2000
_BANDWIDTH = 0.4
_MOST_LOSS = 12.0
_LIKELIHOOD_LIMIT = 3.0
_RIDGE = 0.05
# What a channel that never moved scores when it does, since it has no width to measure by.
_FIRST_MOVE = 2.0


def watch(summaries: Records, signals: Signals, columns: Ints, rarity: float) -> Floats:
    """Scores (ticks, columns), NaN while a channel warms up. `summaries` learn in place."""
    scores = np.empty((len(signals), len(columns)))
    _watch(summaries, signals.samples, columns, float(rarity), scores)
    return scores


@kernel
def _watch(
    summaries: Records, samples: Records, columns: Ints, rarity: float, scores: Floats
) -> None:
    system = np.empty((PROTOTYPES, PROTOTYPES + 1))
    for t in range(len(samples)):
        for i in range(len(columns)):
            known, sample = summaries[columns[i]], samples[t, columns[i]]
            value = sample.value
            scores[t, i] = 0.0 if known.seen >= WARMUP else np.nan
            if sample.age or value != value:
                continue
            if known.seen == 0:
                known.last = known.mean = known.smoothed[_LEVEL] = value
            known.seen += 1
            rate, away = 1.0 / min(known.seen, _MEMORY), value - known.mean
            known.mean += rate * away
            known.variance = (1.0 - rate) * (known.variance + rate * away * away)
            spread = math.sqrt(known.variance)
            loss = 0.0
            if known.seen <= WARMUP // 4 or spread == 0.0:
                for k in range(PROTOTYPES):
                    known.prototypes[k] = known.mean + 0.6 * spread * (k - PROTOTYPES // 2)
            else:
                loss = _learn(known, value, _BANDWIDTH * spread, rate, system)

            likelihood = (known.smoothed[_LOSS] - known.loss_mean) / math.sqrt(
                known.loss_variance + 0.1
            )
            known.loss_mean += rate * (loss - known.loss_mean)
            known.loss_variance += rate * ((loss - known.loss_mean) ** 2 - known.loss_variance)
            activity = math.sqrt(abs(value - known.last))
            known.last = value
            # A channel may always move by one step of its grid, unless it never moved at all.
            grid = sample.resolution if sample.resolution < 4.0 * spread else 0.0
            score = 0.0
            for k in range(len(_SPANS)):
                now = activity if k == _ACTIVITY else loss if k == _LOSS else value
                if k != _VALUE:
                    pace = max(2.0 / (_SPANS[k] + 1), 1.0 / known.seen)
                    now = known.smoothed[k] = known.smoothed[k] + pace * (now - known.smoothed[k])
                least = math.sqrt(grid) if k == _ACTIVITY else 1.0 if k == _LOSS else 4.0 * grid
                share = excess(known.ranges[k], now, _SPANS[k], least, _TOLERANCES[k], rarity)
                if k == _LOSS:
                    share = min(share, likelihood / _LIKELIHOOD_LIMIT)
                score = max(score, _FIRST_MOVE if share == np.inf else share)
            if known.seen > WARMUP:
                scores[t, i] = score if score < 1.0 else 1.0 + math.log(score)


@kernel
def _learn(known: Records, value: float, bandwidth: float, rate: float, system: Floats) -> float:
    """The loss of `value`; then move the prototypes by the thesis's equations 3.41 to 3.44."""
    size, density, unit = PROTOTYPES, 0.0, 1.0 / bandwidth
    for j in range(size):
        apart = (value - known.prototypes[j]) * unit
        near = math.exp(-0.25 * min(apart * apart, 400.0))
        density += near * near
        system[j, j], system[j, size] = 1.0 + _RIDGE, size * apart * near
    for j in range(size):
        for k in range(j + 1, size):
            apart = (known.prototypes[k] - known.prototypes[j]) * unit
            near = math.exp(-0.25 * min(apart * apart, 400.0))
            system[j, k] = (1.0 - 0.5 * apart * apart) * near
            system[j, size] -= apart * near
            system[k, size] += apart * near
    for j in range(size):  # the matrix is symmetric and positive definite: no pivoting
        system[j, j] = 1.0 / system[j, j]
        for k in range(j + 1, size):
            ratio = system[j, k] * system[j, j]
            for m in range(k, size + 1):
                system[k, m] -= ratio * system[j, m]
    for j in range(size - 1, -1, -1):
        for k in range(j + 1, size):
            system[j, size] -= system[j, k] * system[k, size]
        system[j, size] *= system[j, j]
        moved = known.prototypes[j] + bandwidth * min(max(rate * system[j, size], -0.5), 0.5)
        # A prototype that the data has left behind would never feel it again.
        known.prototypes[j] = min(
            max(moved, known.mean - 8 * bandwidth), known.mean + 8 * bandwidth
        )
    return min(-math.log(density / size), _MOST_LOSS)
