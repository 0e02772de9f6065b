"""The tests on residuals, tick by tick.

The loops over equations have no branch and read tiles, so they compile to vector instructions.
"""

import numpy as np
from numpy import float32 as f4

from agent.blocks import Singles
from agent.compiled import inlined, kernel
from agent.detecting.limits import CLIP, DRIVE_CLIP, GAINS, POWERS, RATES, SPANS
from agent.records import LANES, Records, layout

WATCH = layout(
    offset="f4",  # drift that has been followed
    width="f4",  # how much noisier than in training calm residuals have become, less 1
    running=("f4", len(SPANS)),
    drive="f4",  # the running mean of what the other channels contribute
    shift="f4",  # the mean error in the present alarm
    deadband="f4",  # what is forgiven after a large shift
)
# One tile's residuals at one tick, and their scores. `known` is 1 or 0.
_NOW = layout(
    **dict.fromkeys(
        ("error", "slack", "drive", "known", "usual", "normal", "spike", "running"), ("f4", LANES)
    )
)

# Running statistics stop just past their limits, so that an alarm ends soon after its fault.
_CEILING = f4(1.1)
_WIDENING, _LARGEST_DRIFT = f4(0.02), f4(4)
# Equipment seldom returns exactly to where it was. After a shift of more than a few usual errors,
# this share of the rest counts as back to normal, and fades over some hundred ticks.
_FORGIVEN, _SMALL_SHIFT, _SHIFT_RATE, _FADING = f4(0.3), f4(3), f4(0.05), f4(0.0025)
_ZERO, _ONE = f4(0), f4(1)


def examine(residuals: Records, limits: Records, watches: Records) -> Singles:
    """Scores (2, ticks, equations), for the residual alone and for the running statistics.

    1 is the alarm level. `limits` and `watches` are tiles. `residuals` are recentred in place.
    """
    scores = np.empty((2, *residuals.shape), np.float32)
    _examine(residuals, limits, watches, np.zeros(1, _NOW), scores)
    return scores


@kernel
def _examine(
    residuals: Records, limits: Records, watches: Records, scratch: Records, scores: Singles
) -> None:
    now = scratch[0]
    for t in range(len(residuals)):
        for tile in range(len(limits)):
            limit, watch = limits[tile], watches[tile]
            span = slice(tile * LANES, (tile + 1) * LANES)
            found, spikes, running = residuals[t, span], scores[0, t, span], scores[1, t, span]
            for e in range(len(found)):
                found[e].error = now.error[e] = found[e].error - watch.offset[e]
                now.slack[e], now.drive[e] = found[e].slack, found[e].drive
            _normalise(limit, watch, now, len(found))
            for i in range(len(SPANS)):
                _advance(limit, watch, now, len(found), i)
            _adapt(limit, watch, now, len(found))
            for e in range(len(found)):
                spikes[e], running[e] = now.spike[e], now.running[e]


@inlined
def _normalise(limit: Records, watch: Records, now: Records, count: int) -> None:
    for e in range(count):
        known, knee = now.error[e] == now.error[e], limit.knee[e] * (_ONE + watch.width[e])
        now.error[e] = error = now.error[e] if known else _ZERO
        excess = max(abs(error) - now.slack[e] - watch.deadband[e], _ZERO)
        size = limit.slope[e] * _asinh(excess / knee)
        now.known[e], now.usual[e] = _ONE if known else _ZERO, knee / limit.slope[e]
        now.normal[e] = np.copysign(min(size, CLIP), error)
        now.spike[e], now.running[e] = size / limit.spike[e], _ZERO
        now.drive[e] = drive = _within(now.drive[e], DRIVE_CLIP)
        watch.drive[e] += now.known[e] * RATES[1] * (drive - watch.drive[e])


@inlined
def _advance(limit: Records, watch: Records, now: Records, count: int, i: int) -> None:
    """Move running statistic `i` on, and raise the score to its own."""
    rate, gain, power = RATES[i], i >= GAINS, POWERS <= i < GAINS
    levels, running = limit.running[i], watch.running[i]
    mean_levels = limit.running[i - GAINS + 1 if gain else i]
    for e in range(count):
        term, level = now.normal[e], levels[e]
        if gain:
            # An offset times an input that stays high is no change of gain: the mean's limit holds.
            term *= now.drive[e] * level / max(abs(watch.drive[e]) * mean_levels[e], level)
        elif power:
            term = term * term - _ONE
        moved, most = running[e] + now.known[e] * rate * (term - running[e]), _CEILING * level
        running[e] = moved = min(moved, most) if power else _within(moved, most)
        now.running[e] = max(now.running[e], (moved if power else abs(moved)) / level)


@inlined
def _adapt(limit: Records, watch: Records, now: Records, count: int) -> None:
    """In an alarm, learn what to forgive after it. Outside one, follow drift and noise."""
    for e in range(count):
        known, error, usual, shift = now.known[e], now.error[e], now.usual[e], watch.shift[e]
        hot = known if now.running[e] >= _ONE else _ZERO
        moved = shift + _SHIFT_RATE * (_within(error, abs(shift + shift) + CLIP * usual) - shift)
        watch.shift[e] = hot * moved + (_ONE - known) * shift
        forgiven = hot * _FORGIVEN * (abs(moved) - _SMALL_SHIFT * usual)
        watch.deadband[e] = max(watch.deadband[e] * (_ONE - known * _FADING), forgiven)
        tracking = (known - hot) * limit.tracking[e]
        watch.offset[e] += tracking * _within(error, _LARGEST_DRIFT * usual)
        growth = _WIDENING * tracking * (now.normal[e] * now.normal[e] - _ONE)
        watch.width[e] = max(watch.width[e] + growth * (_ONE + watch.width[e]), _ZERO)


@inlined
def _within(value: f4, bound: f4) -> f4:
    return min(max(value, -bound), bound)


@inlined
def _asinh(x: f4) -> f4:
    """For x >= 0, to 1e-5. A call of the C library's would keep the loop from being vectorised."""
    bits = f4(x + np.sqrt(x * x + _ONE)).view(np.int32)
    mantissa = np.int32(bits & 0x7FFFFF | 0x3F800000).view(np.float32)
    z = (mantissa - _ONE) / (mantissa + _ONE)
    series = f4(2) + z * z * (f4(2 / 3) + z * z * (f4(2 / 5) + z * z * f4(0.3131)))
    return f4(np.log(2)) * f4(np.int32((bits >> 23) - 127)) + z * series
