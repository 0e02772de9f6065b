"""The taps of each column, tick by tick: its lags and exponential averages, each with a doubt.

A doubt bounds how far a tap may be off: because its sample is stale, missing or coarsely rounded,
lies beyond the range of the history, or because its filter has not yet settled after a gap.
"""

import numpy as np

from agent.blocks import Floats, Singles
from agent.compiled import inlined, kernel
from agent.models.mechanisms import Mechanisms
from agent.models.signals import GAP
from agent.records import Records, layout

TAP = layout(value="f4", doubt="f4")
OWN = layout(
    slack="f4",  # the doubt in a column's own past
    known="i4",  # ticks since it was unknown, counted up to the lags
    unfamiliar="i4",  # ticks for which it is still in territory never seen
)

# A value about which nothing is known is within this many standard units of its centre.
_UNKNOWN = 3.0
# A grid matters to a forecast between these sizes.
_FINEST, _COARSEST = 0.002, 2.0
_FARTHEST = 1e9
_NOTHING = np.float32(1e-6)  # an average that fell further would become a slow, subnormal number


class Taps:
    """`past` (lags, columns) is as observed, and `read` (taps, columns) as others read it."""

    def __init__(self, mechanisms: Mechanisms) -> None:
        lags, columns = mechanisms.lags + 1, len(mechanisms.columns)
        self.scales = mechanisms.scales.copy()
        self.rates = mechanisms.rates
        self.past = np.zeros((lags, columns), np.float32)
        self.read = np.zeros((lags + len(self.rates), columns), TAP)
        self.read["doubt"] = _UNKNOWN
        self.own = np.zeros(columns, OWN)


@kernel
def advance(
    samples: Records,
    skipped: int,
    scales: Records,
    rates: Floats,
    past: Singles,
    read: Records,
    flat: Singles,
    own: Records,
) -> None:
    """Take in one tick. `flat` is `read` without fields, so that its loops can be vectorised."""
    lags = len(past)
    for lag in range(lags - 1, 0, -1):
        for c in range(past.shape[1]):
            past[lag, c] = past[lag - 1, c]
        for i in range(flat.shape[1]):
            flat[lag, i] = flat[lag - 1, i]
    for c in range(len(scales)):
        value, beyond, rounding, doubt = _standardised(samples[c], scales[c])
        past[0, c], read[0, c].value, read[0, c].doubt = value, value - beyond, doubt
        bridged = max(skipped, 0) * scales[c].roughness
        if skipped:
            for lag in range(1, lags):
                read[lag, c].doubt += _UNKNOWN if skipped == GAP else bridged
        own[c].slack = rounding + bridged
        known = samples[c].value == samples[c].value
        own[c].known = 0 if not known else 1 if skipped == GAP else min(own[c].known + 1, lags)
    for f in range(len(rates)):
        rate = np.float32(1 - (1 - rates[f]) ** (1 + skipped) if skipped > 0 else rates[f])
        for i in range(flat.shape[1]):
            was, now = flat[lags + f, i], flat[0, i]
            flat[lags + f, i] = was + rate * (now - was) if abs(was) + abs(now) > _NOTHING else was
        if skipped == GAP:  # what happened meanwhile is as unknown as a random walk of that length
            for c in range(len(scales)):
                mean, walk = read[lags + f, c], scales[c].roughness / np.sqrt(rates[f])
                mean.value, mean.doubt = (
                    read[0, c].value,
                    read[0, c].doubt + _UNKNOWN * min(walk, 1.0),
                )


@inlined
def _standardised(sample: Records, scale: Records) -> tuple[float, float, float, float]:
    """The value, half of its excess over the usual range, its rounding, and its whole doubt."""
    if sample.value != sample.value:
        return 0.0, 0.0, 0.0, _UNKNOWN
    if scale.spread == 0.0:
        return np.sign(sample.value - scale.centre), 0.0, 0.0, 0.0
    unit = 1.0 / scale.spread
    value = min(max((sample.value - scale.centre) * unit, -_FARTHEST), _FARTHEST)
    grid = min(sample.resolution * unit, _COARSEST)
    coarser = grid > max(2.0 * scale.resolution, _FINEST) and sample.run < 100
    rounding = 0.5 * grid if coarser and sample.resolution < np.inf else 0.0
    # Outside its usual range an input may act in full, or have saturated.
    beyond = 0.5 * (value - min(max(value, scale.low), scale.high))
    doubt = rounding + abs(beyond)
    if sample.age:
        doubt += min(_UNKNOWN * scale.roughness * np.sqrt(sample.age), _UNKNOWN + abs(value))
    return value, beyond, rounding, doubt
