"""From the budget of false incidents to limits, by way of held-out stretches of normal data."""

import math
from statistics import NormalDist

import numpy as np

from agent.blocks import DAY, Floats

STRETCHES = 8
# Real residuals are never quite normal or independent.
_MARGIN = 1.28
# With no other channel to bear it out, a forecast is weaker evidence than the range rule.
_LONE_MARGIN = 2.4
# A limit is this far above what normal data reached more than once.
_ABOVE_RECURRING = 1.2
# A channel has about this many statistics, which share its part of the budget.
_STATISTICS = 20
# Slow data gets the false alarms of this many ticks a day, or a limit would be no evidence at all.
_FEWEST_TICKS_A_DAY = 288


def ticks_per_false_alarm(sensitivity: float, step: int, channels: int) -> float:
    """How seldom one of `channels` may raise a false alarm, for the site to keep its budget."""
    return max(DAY / step, _FEWEST_TICKS_A_DAY) * channels / sensitivity


def deviate(rarity: float) -> float:
    """What a normal statistic passes so seldom that its channel keeps to `rarity`."""
    return -NormalDist().inv_cdf(min(1 / (_STATISTICS * rarity), 1e-3))


def alarm_level(rarity: float, *, alone: bool = False) -> float:
    """That, for a statistic of real residuals."""
    return (_LONE_MARGIN if alone else _MARGIN) * deviate(rarity)


def limit(
    statistic: Floats, largest: Floats, ticks: int, unit: float, span: float, level: float
) -> float:
    """The limit of a statistic, from a sample of its sizes on held-out `ticks`, and its `peaks`.

    It averages over `span` ticks, and with independent normal residuals its spread is `unit`.
    """
    rank = int(0.995 * len(statistic))
    tail = np.partition(statistic, rank)[rank] / 2.81
    spread = max(tail, math.sqrt(np.mean(statistic**2)), unit)
    # The fewer independent stretches the history holds, the less it says about their spread.
    doubt = math.sqrt(1 + 3 * max(span, (spread / unit) ** 2) / ticks)
    return max(level * spread * doubt, float(recurring(largest)))


def peaks(statistic: Floats) -> Floats:
    """The largest size in each stretch of the history."""
    return np.maximum.reduceat(statistic, np.arange(STRETCHES) * len(statistic) // STRETCHES)


def recurring(largest: Floats) -> Floats:
    """Above what two of the stretches (first axis) reach. One alone may have held a fault."""
    return _ABOVE_RECURRING * np.sort(largest, axis=0)[-2]
