"""The limits of the tests on an equation's residuals, and their calibration.

A residual is first mapped to a roughly normal one, by a curve fitted to its tails. Nine statistics
then watch it: the residual itself; its running mean (a t-test) and power over three spans; and over
two spans its product with what the other channels contribute, which moves when their gain does.
"""

import math
from statistics import NormalDist

import numpy as np

from agent.blocks import DAY, Floats
from agent.compiled import kernel
from agent.records import Records, layout

SPANS = (8, 30, 100, 8, 30, 100, 30, 100)
POWERS, GAINS = 3, 6  # where these begin among the spans, after the means
RATES = tuple(np.float32(2 / (span + 1)) for span in SPANS)

LIMITS = layout(
    knee="f4",  # a residual r counts as slope * asinh(r / knee) standard deviations
    slope="f4",
    tracking="f4",  # the share of each calm residual that is taken for drift
    spike="f4",  # the alarm level of a single residual
    running=("f4", len(SPANS)),  # and those of the running statistics
)

# One wild sample may move a running statistic by only so much.
CLIP, DRIVE_CLIP = np.float32(5), np.float32(2)
# Real residuals are never quite normal or independent.
_MARGIN = 1.28
# With no other channel to bear it out, a forecast is weaker evidence than the range rule.
_LONE_MARGIN = 2.4
# A limit is this far above what normal data reached more than once.
_ABOVE_RECURRING = 1.2
_STRETCHES = 8
# A gain is itself an estimate, so a short history has to leave it more room.
_GAIN_MARGIN, _GAIN_ROWS = 0.85, 250
# The noise of a channel whose level wanders does so too: its running limits rise by up to this.
_WANDERING_MARGIN = 1.0
# Where bursts are usual, an offset of a small share of them is no fault, however quiet the rest.
_LEAST_SHARE_OF_TAIL = 1 / 8
# Slow data gets the false alarms of this many ticks a day, or a limit would be no evidence at all.
_FEWEST_TICKS_A_DAY = 2000
# Where channels bear each other out, faults show well enough without a small site's whole budget.
_FEWEST_VALUES_A_DAY = 75_000
_TRACKING, _STEADY_SHARE = 0.015, 0.2
# Twin sensors predict each other so well within a tick that they would outshout a fault's origin.
_MOST_EXACT = 0.3
_INNER, _OUTER = 0.8, 0.995
_NORMAL = NormalDist()


def ticks_per_false_alarm(sensitivity: float, step: int, channels: int) -> float:
    """How seldom one of `channels` may raise a false alarm, for the site to keep its budget."""
    values = max(DAY / step, _FEWEST_TICKS_A_DAY) * channels
    return (max(values, _FEWEST_VALUES_A_DAY) if channels > 1 else values) / sensitivity


def alarm_level(rarity: float, channels: int) -> float:
    """The normal deviate that each statistic of a site must pass, for `ticks_per_false_alarm`."""
    return -(_MARGIN if channels > 1 else _LONE_MARGIN) * _NORMAL.inv_cdf(min(0.05 / rarity, 1e-3))


def allow_for_drift(limits: Records, standardised: Floats) -> None:
    """A channel whose level wandered in training will wander on, and its drift is followed."""
    wander = np.var([part.mean() for part in np.array_split(standardised, 5)])
    share = np.clip((wander - _STEADY_SHARE) / (1 - _STEADY_SHARE), 0, 1)
    limits["tracking"] = _TRACKING * share
    limits["running"] *= 1 + _WANDERING_MARGIN * share


def calibrate(errors: Floats, drives: Floats, floor: float, level: float) -> Records:
    """One record of LIMITS, from residuals on data that the equation was not fitted to.

    `floor` is the least noise to assume, and `level` is `alarm_level`.
    """
    limits = np.zeros((), LIMITS)
    knee, slope = _tails(np.abs(errors), floor)
    normal = slope * np.arcsinh(errors / knee)
    limits["knee"], limits["slope"] = knee, slope
    limits["spike"] = max(level, _recurring(np.abs(normal)))

    running = _running(normal, np.require(drives, np.float64, ["C", "W"]))
    for i, span in enumerate(SPANS):
        power = POWERS <= i < GAINS
        # As a normal deviate, by Wilson and Hilferty's cube root for a power.
        unit = math.sqrt(2 / (9 * span)) if power else 1 / math.sqrt(span)
        seen = np.maximum(np.cbrt(running[i] + 1) - 1, 0) if power else np.abs(running[i])
        spread = max(_quantiles(seen, _OUTER)[0] / 2.81, math.sqrt(np.mean(seen**2)), unit)
        # The fewer independent stretches the history holds, the less it says about their spread.
        doubt = math.sqrt(1 + 3 * max(span, (spread / unit) ** 2) / len(errors))
        if i >= GAINS:
            doubt *= _GAIN_MARGIN + _GAIN_ROWS / len(errors)
        limit = max(level * spread * doubt, _recurring(seen))
        limits["running"][i] = (1 + limit) ** 3 - 1 if power else limit
    return limits


def usual_errors(limits: Records) -> Floats:
    """The standard deviation of the normal residual that would be as rarely large.

    `limits` are of whole channels: each one's lagged equation, then its same-tick one.
    """
    errors = limits["knee"] * np.sinh(3 / limits["slope"]) / 3
    errors[1::2] = np.maximum(errors[1::2], _MOST_EXACT * errors[0::2])
    return errors


def _recurring(sizes: Floats) -> float:
    """Above the largest size that two separate stretches reach. One alone may have been a fault."""
    peaks = np.maximum.reduceat(sizes, np.arange(_STRETCHES) * len(sizes) // _STRETCHES)
    return _ABOVE_RECURRING * float(np.sort(peaks)[-2])


def _quantiles(values: Floats, *shares: float) -> Floats:
    ranks = [int(share * len(values)) for share in shares]
    return np.partition(values, ranks)[ranks]


def _tails(sizes: Floats, floor: float) -> tuple[float, float]:
    """The knee and slope that put two quantiles of `sizes` where a normal variable has them."""
    inner_z, outer_z = (_NORMAL.inv_cdf((1 + share) / 2) for share in (_INNER, _OUTER))
    inner, outer = _quantiles(sizes, _INNER, _OUTER)
    inner = max(inner, inner_z * floor, _LEAST_SHARE_OF_TAIL * outer)
    outer = max(outer, inner * outer_z / inner_z)
    slopes = np.geomspace(30, 0.3, 80)
    ratios = np.sinh(outer_z / slopes) / np.sinh(inner_z / slopes)
    slope = float(np.interp(outer / inner, ratios, slopes))
    return outer / math.sinh(outer_z / slope), slope


@kernel
def _running(normal: Floats, drives: Floats) -> Floats:
    running, now = np.empty((len(SPANS), len(normal))), np.zeros(len(SPANS))
    for t in range(len(normal)):
        u = min(max(normal[t], -CLIP), CLIP)
        drive = min(max(drives[t], -DRIVE_CLIP), DRIVE_CLIP)
        for i in range(len(SPANS)):
            term = u if i < POWERS else u * u - 1.0 if i < GAINS else u * drive
            now[i] += RATES[i] * (term - now[i])
            running[i, t] = now[i]
    return running
