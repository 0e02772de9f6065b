"""From the budget of false incidents to limits, by way of held-out stretches of normal data."""

import math
from statistics import NormalDist

import numpy as np

from agent.blocks import DAY, Floats

STRETCHES = 8
# Real residuals are never quite normal or independent.
_MARGIN = 1.2
# With no other channel to bear it out, a forecast is weaker evidence than the range rule.
_LONE_MARGIN = 2.4
# The expected fourth and seventh of eight standard Gumbel variables.
_MIDDLE, _SECOND = 0.23, 1.59
# A limit lies between these shares above what normal data reached more than once.
_LEAST_ABOVE, _MOST_ABOVE = 0.2, 0.7
# A channel has about this many statistics, which share its part of the budget.
_STATISTICS = 20
_STATIC_DOUBT = 60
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


def limit(statistics: Floats, ticks: int, units: Floats, spans: Floats, level: float) -> Floats:
    """The limits of statistics that are about normal, from samples of their sizes on `ticks`.

    Each averages over its span of ticks. Its unit is its spread with independent normal residuals.
    """
    rank = int(0.995 * statistics.shape[1])
    tails = np.partition(statistics, rank)[:, rank] / 2.81
    spreads = np.max([tails, np.sqrt(np.mean(statistics**2, axis=1)), units], axis=0)
    # The fewer independent stretches the history holds, the less it says about their spread.
    return level * spreads * np.sqrt(1 + 3 * np.maximum(spans, (spreads / units) ** 2) / ticks)


def static_doubt(memory: float, ticks: int) -> float:
    """A factor on a static equation's limits: few independent stretches say little of its drift."""
    return math.sqrt(1 + _STATIC_DOUBT * memory / ticks)


def peaks(statistic: Floats) -> Floats:
    """The largest size in each stretch of the history."""
    return np.maximum.reduceat(statistic, np.arange(STRETCHES) * len(statistic) // STRETCHES)


def return_level(largest: Floats, histories: float) -> Floats:
    """What the peaks of the stretches (first axis) pass once in so many `histories`.

    A Gumbel law is fitted to their middle and second largest. The largest may have been a fault.
    """
    middle, second = np.sort(largest, axis=0)[[STRETCHES // 2 - 1, -2]]
    scale = (second - middle) / (_SECOND - _MIDDLE)
    beyond = scale * (math.log(STRETCHES * max(histories, 1)) - _SECOND)
    return second + np.clip(beyond, _LEAST_ABOVE * second, _MOST_ABOVE * second)
