"""The limits of the control charts on an equation's residuals.

A residual, in its present spread, is first mapped to a roughly normal one by a curve fitted to its
tails. A Shewhart chart watches that, and EWMA charts its mean and its power over some spans.
"""

import math
from statistics import NormalDist

import numpy as np

from agent.blocks import Floats, Singles
from agent.compiled import kernel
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
_INNER, _OUTER = 0.8, 0.995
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
    normal = slope * np.arcsinh((residuals / knee).astype(np.float32))
    largest = peaks(np.abs(residuals))
    spike = max(level, return_level(slope * np.arcsinh(largest / knee), histories))
    # On a very heavy tail that curve would put the limit beyond any fault.
    most = level * max(_SPIKE_SPREADS, _SPIKE_PEAKS * np.sort(largest)[-2])
    limits["spike"] = min(spike, slope * math.asinh(most / knee))
    some, largest = _running(normal.clip(-limits["clip"], limits["clip"]), stride)
    for i, span in enumerate(SPANS):
        if i < POWERS:
            usual = limit(np.abs(some[i]), len(normal), 1 / math.sqrt(span), span, level)
            limits["running"][i] = max(usual, return_level(largest[i], histories))
        else:  # as a normal deviate, by Wilson and Hilferty's cube root
            usual = limit(_root(some[i]), len(normal), math.sqrt(2 / 9 / span), span, level)
            root = max(usual, float(return_level(_root(largest[i]), histories)))
            limits["running"][i] = (1 + root) ** 3 - 1
    if not balance or len(residuals) < _LONG_HISTORY:
        limits["running"][POWERS - 1] = _UNREACHED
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


def _tails(sizes: Floats, floor: float) -> tuple[float, float]:
    """The knee and slope that put two quantiles of `sizes` where a normal variable has them."""
    inner_z, outer_z = (_NORMAL.inv_cdf((1 + share) / 2) for share in (_INNER, _OUTER))
    ranks = [int(share * len(sizes)) for share in (_INNER, _OUTER)]
    inner, outer = np.partition(sizes, ranks)[ranks]
    inner = max(inner, inner_z * floor, _LEAST_SHARE_OF_TAIL * outer)
    outer = max(outer, inner * outer_z / inner_z)
    slopes = np.geomspace(30, 0.3, 80)
    ratios = np.sinh(outer_z / slopes) / np.sinh(inner_z / slopes)
    slope = float(np.interp(outer / inner, ratios, slopes))
    return outer / math.sinh(outer_z / slope), slope


def _root(power: Floats) -> Floats:
    return np.maximum(np.cbrt(power + 1) - 1, 0)


@kernel
def _running(normal: Singles, stride: int) -> tuple[Floats, Floats]:
    """Each running statistic at every `stride`th tick, and its largest size in each stretch."""
    ticks, now = len(normal), np.zeros(len(SPANS))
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
                some[i, kept] = now[i]
            kept += 1
    return some, largest.T
