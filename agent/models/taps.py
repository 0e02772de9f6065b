"""The taps of each column, tick by tick: its lags and exponential averages, each with a doubt.

A doubt bounds how far a tap may be off: because its sample is stale, missing or coarsely rounded,
lies beyond the range of the history, or because its filter has not yet settled after a gap.
"""

import numpy as np

from agent.blocks import Floats, Ints, Singles
from agent.compiled import inlined, kernel
from agent.models.mechanisms import Mechanisms
from agent.models.signals import GAP, Signals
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

    def at(self, signals: Signals, ticks: Ints) -> tuple[Singles, Singles]:
        """Values and doubts (taps, columns, ticks) at these rising ticks, with lags as observed."""
        values, doubts = np.empty((2, len(ticks), *self.read.shape), np.float32)
        held = self.scales, self.rates, self.past, self.read, self.own
        _sample(signals.samples, signals.skipped, *held, ticks, values, doubts)
        return np.moveaxis(values, 0, -1).copy(), np.moveaxis(doubts, 0, -1).copy()


@kernel
def _sample(
    samples: Records,
    skipped: Ints,
    scales: Records,
    rates: Floats,
    past: Singles,
    read: Records,
    own: Records,
    ticks: Ints,
    values: Singles,
    doubts: Singles,
) -> None:
    first = 0
    for row, tick in enumerate(ticks):
        for t in range(first, tick + 1):
            advance(samples[t], skipped[t], scales, rates, past, read, own)
        first = tick + 1
        for tap in range(len(read)):
            for c in range(len(scales)):
                values[row, tap, c] = past[tap, c] if tap < len(past) else read[tap, c].value
                doubts[row, tap, c] = read[tap, c].doubt


@kernel
def advance(
    samples: Records,
    skipped: int,
    scales: Records,
    rates: Floats,
    past: Singles,
    read: Records,
    own: Records,
) -> None:
    """Take in one tick."""
    lags = len(past)
    for lag in range(lags - 1, 0, -1):
        for c in range(len(scales)):
            past[lag, c] = past[lag - 1, c]
            read[lag, c].value, read[lag, c].doubt = read[lag - 1, c].value, read[lag - 1, c].doubt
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
        for c in range(len(scales)):
            mean, now = read[lags + f, c], read[0, c]
            mean.value += rate * (now.value - mean.value)
            mean.doubt += rate * (now.doubt - mean.doubt) if mean.doubt + now.doubt > 1e-6 else 0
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
