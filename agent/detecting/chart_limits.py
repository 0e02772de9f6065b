"""The limits of the control charts on an equation's residuals.

A residual, in its present spread, is first mapped to a roughly normal one by a curve fitted to its
tails. A Shewhart chart watches that, and EWMA charts its mean and its power over some spans.
"""

import math
from statistics import NormalDist

import numpy as np
from numpy import float32 as f4

from agent.blocks import Floats
from agent.compiled import inlined, kernel
from agent.detecting.calibration import STRETCHES, limit, peaks, return_level
from agent.records import Records, layout, record

SPANS = (8, 30, 100, 400, 8, 30, 100)
POWERS = 4  # where these begin among the spans, after the means
RATES = tuple(np.float32(2 / (span + 1)) for span in SPANS)

LIMITS = layout(
    knee="f4",  # a residual r counts as slope * asinh(r / knee) standard deviations
    slope="f4",
    clip="f4",  # and moves a running statistic as if it were at most this
    tracking="f4",  # the share of each calm residual that is taken for drift
    spike="f4",  # the alarm level of a single residual
    running=("f4", len(SPANS)),  # and those of the running statistics
)
BLIND = record(LIMITS, knee=np.inf, slope=1, clip=1, spike=1, running=1)
TRACKING = 0.015

# The spread of each one's deviate, with independent normal residuals.
_UNITS = np.sqrt(np.where(np.arange(len(SPANS)) < POWERS, 1, 2 / 9) / SPANS)
_CLIP, _STATIC_CLIP = 5.0, 50.0
# The noise of a channel whose level wanders does so too: its limits rise by up to this.
_WANDERING_MARGIN = 1.0
_STEADY_SHARE = 0.2
# Where bursts are usual, an offset of a small share of them is no fault, however quiet the rest.
_LEAST_SHARE_OF_TAIL = 1 / 8
_SPIKE_SPREADS, _SPIKE_PEAKS = 2.0, 0.33
_MOST_SAMPLES = 5000
# The longest mean shows a slow leak in a balance, but takes this many ticks to calibrate.
_LONG_HISTORY, _UNREACHED = 20_000, 1e6
_INNER, _OUTER, _TAIL = 0.8, 0.995, 3.0
_SLOPES = np.geomspace(30, 0.3, 80)
_NORMAL = NormalDist()


def chart_limits(
    residuals: Floats,
    floor: float,
    level: float,
    histories: float = 1,
    *,
    static: bool = False,
    balance: bool = False,
) -> Records:
    """From residuals on data that the equation was not fitted to. `floor` is the least noise.

    Each limit is `level` spreads out, and is passed at most once in so many `histories` like these.
    A `balance` forecasts what accumulates, such as a level.
    """
    stride = -(-len(residuals) // _MOST_SAMPLES)
    knee, slope = _tails(np.abs(residuals[::stride]), floor)
    limits = record(LIMITS, knee=knee, slope=slope, clip=_STATIC_CLIP if static else _CLIP)
    largest = peaks(np.abs(residuals))
    spike = max(level, return_level(slope * np.arcsinh(largest / knee), histories))
    # On a very heavy tail that curve would put the limit beyond any fault.
    most = level * max(_SPIKE_SPREADS, _SPIKE_PEAKS * np.sort(largest)[-2])
    limits["spike"] = min(spike, slope * math.asinh(most / knee))
    some, largest = _running(residuals, f4(knee), f4(slope), f4(limits["clip"]), stride)
    usual = limit(some, len(residuals), _UNITS, np.array(SPANS), level)
    deviates = np.maximum(usual, return_level(largest, histories))
    limits["running"] = np.append(deviates[:POWERS], (1 + deviates[POWERS:]) ** 3 - 1)
    if not balance or len(residuals) < _LONG_HISTORY:
        limits["running"][POWERS - 1] = _UNREACHED
    return limits


def widened(trained: Records, residuals: Floats, level: float) -> Records:
    """The `trained` limits, widened to fit these few residuals.

    Their tails stay as trained, since the few may all be from a time of rest.
    """
    if trained["knee"] == BLIND["knee"]:
        return trained
    found, limits = chart_limits(residuals, _residual(trained, 1), level), trained.copy()
    limits["knee"] *= max(_residual(found, _TAIL) / _residual(trained, _TAIL), 1)
    spike = limits["slope"] * math.asinh(_residual(found, found["spike"]) / limits["knee"])
    limits["spike"] = max(spike, trained["spike"])
    limits["running"] = np.maximum(found["running"], trained["running"])
    return limits


def wandering(standardised: Floats) -> float:
    """From 0 to 1: how much of a series' variance lies between long stretches of it."""
    wander = np.var([part.mean() for part in np.array_split(standardised, 5)])
    return float(np.clip((wander - _STEADY_SHARE) / (1 - _STEADY_SHARE), 0, 1))


def allow_for_drift(limits: Records, share: float) -> None:
    """What wandered in training will wander on, and its drift is followed."""
    limits["tracking"] = TRACKING * share
    margin, slope = 1 + _WANDERING_MARGIN * share, float(limits["slope"])
    limits["running"] *= margin
    limits["spike"] = slope * math.asinh(margin * math.sinh(limits["spike"] / slope))


def _residual(limits: Records, deviate: float) -> float:
    """The residual that counts as so many standard deviations."""
    return float(limits["knee"] * np.sinh(deviate / limits["slope"]))


def _tails(sizes: Floats, floor: float) -> tuple[float, float]:
    """The knee and slope that put two quantiles of `sizes` where a normal variable has them."""
    inner_z, outer_z = (_NORMAL.inv_cdf((1 + share) / 2) for share in (_INNER, _OUTER))
    ranks = [int(share * len(sizes)) for share in (_INNER, _OUTER)]
    inner, outer = np.sort(sizes)[ranks]
    inner = max(inner, inner_z * floor, _LEAST_SHARE_OF_TAIL * outer)
    outer = max(outer, inner * outer_z / inner_z)
    ratios = np.sinh(outer_z / _SLOPES) / np.sinh(inner_z / _SLOPES)
    slope = float(np.interp(outer / inner, ratios, _SLOPES))
    return outer / math.sinh(outer_z / slope), slope


@inlined
def _deviate(statistic: float, i: int) -> float:
    """The size of a mean, or of a power as a normal deviate by Wilson and Hilferty's cube root."""
    return abs(statistic) if i < POWERS else np.cbrt(statistic + 1) - 1 if statistic > 0 else 0.0


@kernel
def _running(
    residuals: Floats, knee: f4, slope: f4, clip: f4, stride: int
) -> tuple[Floats, Floats]:
    """Each running statistic's deviate at every `stride`th tick, and its peak in each stretch."""
    ticks, now, normal = len(residuals), np.zeros(len(SPANS)), np.empty(len(residuals), f4)
    for t in range(ticks):
        residual = f4(residuals[t])
        normal[t] = np.copysign(min(slope * fast_asinh(abs(residual) / knee), clip), residual)
    some, largest = np.empty((len(SPANS), -(-ticks // stride))), np.zeros((STRETCHES, len(SPANS)))
    stretch, kept = 0, 0
    for t in range(ticks):
        stretch += t * STRETCHES >= (stretch + 1) * ticks
        u, most = normal[t], largest[stretch]
        for i in range(len(SPANS)):
            now[i] += RATES[i] * ((u if i < POWERS else u * u - 1.0) - now[i])
            most[i] = max(most[i], abs(now[i]) if i < POWERS else now[i])
        if t == kept * stride:
            for i in range(len(SPANS)):
                some[i, kept] = _deviate(now[i], i)
            kept += 1
    for most in largest:
        for i in range(len(SPANS)):
            most[i] = _deviate(most[i], i)
    return some, largest


@inlined
def fast_asinh(x: f4) -> f4:
    """For x >= 0, to 1e-5. A call of the C library's would keep the loop from being vectorised."""
    bits = f4(x + np.sqrt(x * x + f4(1))).view(np.int32)
    mantissa = np.int32(bits & 0x7FFFFF | 0x3F800000).view(np.float32)
    z = (mantissa - f4(1)) / (mantissa + f4(1))
    series = f4(2) + z * z * (f4(2 / 3) + z * z * (f4(2 / 5) + z * z * f4(0.3131)))
    return f4(np.log(2)) * f4(np.int32((bits >> 23) - 127)) + z * series
