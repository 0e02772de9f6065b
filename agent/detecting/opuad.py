"""OPUAD (Jin, 2019), made free of scale and offset. It needs no model.

Five prototypes summarise each channel's density. A value's loss is its negative log density, and
the anomaly likelihood asks whether the recent mean loss is high for that channel. The range rule
watches the value, and here also its running level and its activity.
"""

import math

import numpy as np

from agent.blocks import DAY, Flags, Floats, State
from agent.compiled import kernel
from agent.detecting.detector import Detector, Frame
from agent.detecting.ranges import RANGE, excess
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
    gross="i8",  # `seen` at its latest gross outlier
    moved="i8",  # and at its first change
)
# The published step of 1/t never forgets. Here it stops falling.
_MEMORY = 2000
_STRIDE = 7
_BANDWIDTH = 0.4
_MOST_LOSS = 12.0
_LIKELIHOOD_LIMIT = 3.0
_RIDGE = 0.05
_RANGE_MEMORY, _FEWEST_REMEMBERED = 28 * DAY, 20_000
# A value this many widths outside the range would make all later ones look small.
_GROSS = 3.0


class Opuad(Detector):
    """It judges a channel from its `WARMUP`th sample on, with or without a model."""

    name = setting = "opuad"
    modelless, MEMORY = True, SUMMARY

    def score(self, frame: Frame) -> Floats:
        scores = np.empty(frame.raw.shape)
        memory = max(frame.rarity, 1.0), float(max(_RANGE_MEMORY // frame.step, _FEWEST_REMEMBERED))
        _score(self.memory, frame.signals.samples, *memory, scores)
        return scores

    def calibrate(self, history: Frame) -> Records:
        self.score(history)
        return self.memory

    def adopt(self, calibration: State | None, recent: Frame, disturbed: Flags) -> None:
        """Whichever has seen more holds: this stream, or the model's history."""
        memory, trained = self._calibrated(calibration)
        longer = trained["seen"] > memory["seen"]
        memory[longer] = trained[longer]


@kernel
def _score(
    summaries: Records, samples: Records, rarity: float, remembered: float, scores: Floats
) -> None:
    system = np.empty((PROTOTYPES, PROTOTYPES + 1))
    for t in range(len(samples)):
        for i in range(len(summaries)):
            known, sample = summaries[i], samples[t, i]
            value = sample.value
            scores[t, i] = 0.0 if known.seen >= WARMUP else np.nan
            if sample.age or value != value:
                continue
            if known.seen == 0:
                known.last = known.mean = known.smoothed[_LEVEL] = value
            known.seen += 1
            if known.variance == 0.0:
                known.moved = known.seen * (known.seen > 2)
            seen = known.ranges[_VALUE]
            width = max(seen.high - seen.low, 4.0 * min(sample.resolution, abs(seen.mean)))
            beyond = max(value - seen.high, seen.low - value) / width
            gross = 0.0
            if _GROSS < beyond < np.inf and known.seen > known.moved + WARMUP:
                # One alone is a glitch, and teaches nothing. More widen the range step by step.
                gross, lone = beyond / _TOLERANCES[_VALUE], known.seen - known.gross > _MEMORY
                lone, known.gross = lone or not known.gross, known.seen
                room = _GROSS * width
                value = known.last if lone else min(max(value, seen.low - room), seen.high + room)
            rate, away = 1.0 / min(known.seen, _MEMORY), value - known.mean
            known.mean += rate * away
            known.variance = (1.0 - rate) * (known.variance + rate * away * away)
            spread = math.sqrt(known.variance)
            loss = 0.0
            if known.seen <= WARMUP // 4 or spread == 0.0:
                for k in range(PROTOTYPES):
                    known.prototypes[k] = known.mean + 0.6 * spread * (k - PROTOTYPES // 2)
            else:
                # Small steps add up, so a settled summary takes a larger one at every few samples.
                stride = 1 if known.seen < _MEMORY else _STRIDE
                pace = rate * stride * (known.seen % stride == 0)
                loss = _learn(known, value, _BANDWIDTH * spread, pace, system)

            likelihood = (known.smoothed[_LOSS] - known.loss_mean) / math.sqrt(
                known.loss_variance + 0.1
            )
            known.loss_mean += rate * (loss - known.loss_mean)
            known.loss_variance += rate * ((loss - known.loss_mean) ** 2 - known.loss_variance)
            activity = math.sqrt(abs(value - known.last))
            known.last = value
            # A channel may always move by one step of its grid, unless it never moved at all.
            grid = sample.resolution if sample.resolution < 4.0 * spread else 0.0
            score = gross
            for k in range(len(_SPANS)):
                now = activity if k == _ACTIVITY else loss if k == _LOSS else value
                if k != _VALUE:
                    pace = max(2.0 / (_SPANS[k] + 1), 1.0 / known.seen)
                    now = known.smoothed[k] = known.smoothed[k] + pace * (now - known.smoothed[k])
                least = math.sqrt(grid) if k == _ACTIVITY else 1.0 if k == _LOSS else 4.0 * grid
                share = excess(
                    known.ranges[k], now, _SPANS[k], least, _TOLERANCES[k], rarity, remembered
                )
                if k == _LOSS:
                    share = min(share, likelihood / _LIKELIHOOD_LIMIT)
                score = max(score, share if share < np.inf else 0.0)
            # Until it has moved for a while, it has no range to measure by.
            if known.seen > known.moved + WARMUP:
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
    loss = min(-math.log(density / size), _MOST_LOSS)
    if rate == 0.0:
        return loss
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
    return loss
