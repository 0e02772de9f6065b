"""Shewhart and EWMA charts on residuals, tick by tick.

The loops over equations have no branch and read tiles, so they compile to vector instructions.
"""

import numpy as np
from numpy import float32 as f4

from agent.blocks import Floats, Ints
from agent.compiled import inlined, kernel
from agent.detecting.chart_limits import POWERS, RATES, SPANS, fast_asinh
from agent.records import LANES, Records, layout

CHART = layout(
    offset="f4",  # drift that has been followed, in standard units
    width="f4",  # how much noisier than in training calm residuals have become, less 1
    running=("f4", len(SPANS)),
    shift="f4",  # the mean error in the present alarm
    deadband="f4",  # what counts as no error after a large shift
)
# One tile's residuals at one tick, and their scores. `known` is 1 or 0.
_NOW = layout(
    **dict.fromkeys(
        ("error", "slack", "spread", "known", "usual", "normal", "spike", "running"), ("f4", LANES)
    )
)

# Running statistics stop just past their limits, so that an alarm ends soon after its fault.
_CEILING = f4(1.1)
_WIDENING, _LARGEST_DRIFT = f4(0.02), f4(4)
# Equipment seldom returns exactly to where it was. After a shift of more than a few usual errors,
# this share of the rest counts as back to normal, and fades over some hundred ticks.
_DEADBAND, _SMALL_SHIFT, _SHIFT_RATE, _FADING = f4(0.3), f4(3), f4(0.05), f4(0.0025)
_ZERO, _ONE = f4(0), f4(1)


def chart(
    residuals: Records, targets: Ints, limits: Records, charts: Records, scores: Floats
) -> None:
    """Each target's highest score, into `scores` (ticks, columns). `limits` and `charts` are tiles.

    Drift that has been followed is taken out of `residuals`.
    """
    _chart(residuals, targets, limits, charts, np.zeros(1, _NOW), scores)


@kernel
def _chart(
    residuals: Records,
    targets: Ints,
    limits: Records,
    charts: Records,
    scratch: Records,
    scores: Floats,
) -> None:
    now = scratch[0]
    for t in range(len(residuals)):
        previous, best = -1, np.nan
        for tile in range(len(limits)):
            limit, held = limits[tile], charts[tile]
            span = slice(tile * LANES, (tile + 1) * LANES)
            found, whose = residuals[t, span], targets[span]
            for e in range(len(found)):
                found[e].error = now.error[e] = found[e].error - held.offset[e]
                now.slack[e], now.spread[e] = found[e].slack, found[e].spread
            _normalise(limit, held, now, len(found))
            for i in range(len(SPANS)):
                _advance(limit, held, now, len(found), i)
            _adapt(limit, held, now, len(found))
            for e in range(len(found)):
                score = max(now.spike[e], now.running[e]) if now.known[e] else np.nan
                best = np.fmax(best, score) if whose[e] == previous else score
                scores[t, whose[e]], previous = best, whose[e]


@inlined
def _normalise(limit: Records, held: Records, now: Records, count: int) -> None:
    for e in range(count):
        known = now.error[e] == now.error[e]
        knee = limit.knee[e] * now.spread[e] * (_ONE + held.width[e])
        now.error[e] = error = now.error[e] if known else _ZERO
        size = limit.slope[e] * fast_asinh(
            max(abs(error) - now.slack[e] - held.deadband[e], _ZERO) / knee
        )
        now.known[e], now.usual[e] = _ONE if known else _ZERO, knee / limit.slope[e]
        now.normal[e] = np.copysign(min(size, limit.clip[e]), error)
        now.spike[e], now.running[e] = size / limit.spike[e], _ZERO


@inlined
def _advance(limit: Records, held: Records, now: Records, count: int, i: int) -> None:
    """Move running statistic `i` on, and raise the score to its own."""
    rate, power, levels, running = RATES[i], i >= POWERS, limit.running[i], held.running[i]
    for e in range(count):
        term, level = now.normal[e], levels[e]
        if power:
            term = term * term - _ONE
        moved, most = running[e] + now.known[e] * rate * (term - running[e]), _CEILING * level
        running[e] = moved = min(moved, most) if power else _within(moved, most)
        now.running[e] = max(now.running[e], (moved if power else abs(moved)) / level)


@inlined
def _adapt(limit: Records, held: Records, now: Records, count: int) -> None:
    """In an alarm, size the deadband that follows it. Outside one, follow drift and noise."""
    for e in range(count):
        known, usual, shift = now.known[e], now.usual[e], held.shift[e]
        hot = known if now.running[e] >= _ONE else _ZERO
        error = _within(now.error[e], abs(shift + shift) + limit.clip[e] * usual)
        moved = shift + _SHIFT_RATE * (error - shift)
        held.shift[e] = hot * moved + (_ONE - known) * shift
        deadband = hot * _DEADBAND * (abs(moved) - _SMALL_SHIFT * usual)
        held.deadband[e] = max(held.deadband[e] * (_ONE - known * _FADING), deadband)
        tracking = (known - hot) * limit.tracking[e]
        held.offset[e] += tracking * _within(now.error[e], _LARGEST_DRIFT * now.usual[e])
        growth = _WIDENING * tracking * (now.normal[e] * now.normal[e] - _ONE)
        held.width[e] = max(held.width[e] + growth * (_ONE + held.width[e]), _ZERO)


@inlined
def _within(value: f4, bound: f4) -> f4:
    return min(max(value, -bound), bound)
