"""Running the equations tick by tick, reading only their non-zero inputs."""

import numpy as np

from agent.blocks import Ints, Singles, State
from agent.compiled import inlined, kernel
from agent.detecting.equations import Equations
from agent.detecting.signals import GAP, Signals
from agent.records import Records, from_state, layout, to_state

RESIDUAL = layout(
    error="f4",  # observed less forecast, in standard units; NaN where there is no forecast
    slack="f4",  # how much of that may be owed to inputs that are stale, rounded or out of range
    saturation="f4",  # what inputs beyond their range would add, if they acted in full
    drive="f4",  # what the other channels contribute, over its usual size
)

# A value about which nothing is known is within this many standard units of its centre.
_UNKNOWN = 3.0
# A grid matters to a forecast between these sizes.
_FINEST, _COARSEST = 0.002, 2.0
_FARTHEST = 1e9

# A value in standard units, as other channels read it, and how far they are to doubt it.
_READING = layout(value="f4", doubt="f4")
# The slack in a column's own past, and the ticks since it was unknown.
_OWN = layout(slack="f4", known="i4")


class Forecaster:
    """Keeps each column's latest values, as (lags, columns) with the newest first."""

    def __init__(self, equations: Equations) -> None:
        self._rows, self._scales = equations.rows.copy(), equations.scales.copy()
        shape, terms = (equations.lags + 1, len(self._scales)), equations.terms
        self._inputs = (terms["lag"] * len(self._scales) + terms["source"]).astype(np.uint32)
        self._weights = terms["weight"].copy()
        self._past, self._read = np.zeros(shape, np.float32), np.zeros(shape, _READING)
        self._own = np.zeros(len(self._scales), _OWN)

    def residuals(self, signals: Signals) -> Records:
        """(ticks, equations) of RESIDUAL. `signals` starts with the equations' columns."""
        residuals = np.empty((len(signals), len(self._rows)), RESIDUAL)
        for_ticks = (
            signals.samples,
            signals.skipped,
            self._scales,
            self._past,
            self._read,
            self._own,
        )
        _forecast(*for_ticks, self._rows, self._inputs, self._weights, residuals)
        return residuals

    def state(self) -> State:
        return {"past": self._past.copy(), "read": to_state(self._read), "own": to_state(self._own)}

    def restore(self, state: State) -> None:
        self._past[...] = state["past"]
        self._read, self._own = from_state(_READING, state["read"]), from_state(_OWN, state["own"])


@kernel
def _forecast(
    samples: Records,
    skipped: Ints,
    scales: Records,
    past: Singles,
    read: Records,
    own: Records,
    rows: Records,
    inputs: Ints,
    weights: Singles,
    residuals: Records,
) -> None:
    values, readings, zero = past.reshape(-1), read.reshape(-1), np.float32(0)
    for t in range(len(samples)):
        _age(past)
        _age(read.view(np.uint64))
        _take_in(samples[t], skipped[t], scales, past, read, own)
        for e in range(len(rows)):
            row, residual = rows[e], residuals[t, e]
            target, others, stop = np.uint32(row.target), np.uint32(row.others), np.uint32(row.stop)
            forecast, drive, slack, saturation, gain = (
                row.intercept,
                zero,
                zero,
                zero,
                np.float32(1),
            )
            for k in range(np.uint32(row.start), others):
                forecast += weights[k] * values[inputs[k]]
                gain += abs(weights[k])
            for k in range(others, stop):
                drive += weights[k] * readings[inputs[k]].value
                slack += abs(weights[k]) * readings[inputs[k]].doubt
            if slack:
                for k in range(others, stop):
                    saturation += weights[k] * (values[inputs[k]] - readings[inputs[k]].value)
            ready = own[target].known == len(past) and samples[t, target].age == 0
            residual.error = values[target] - forecast - drive if ready else np.nan
            residual.slack = slack + gain * own[target].slack
            residual.saturation, residual.drive = saturation, drive / row.drive_spread


@inlined
def _age(past: Records) -> None:
    for lag in range(len(past) - 1, 0, -1):
        older, newer = past[lag], past[lag - 1]
        for c in range(len(older)):
            older[c] = newer[c]


@inlined
def _take_in(
    samples: Records, skipped: int, scales: Records, past: Singles, read: Records, own: Records
) -> None:
    for c in range(len(scales)):
        sample, scale, bridged = samples[c], scales[c], 0.0
        if skipped > 0:
            bridged = skipped * scale.roughness
            for lag in range(1, len(read)):
                read[lag, c].doubt += bridged
        known, beyond = sample.value == sample.value, 0.0
        if not known:
            value, rounding, doubt = 0.0, 0.0, _UNKNOWN
        elif scale.spread == 0.0:
            value, rounding, doubt = np.sign(sample.value - scale.centre), 0.0, 0.0
        else:
            unit = 1.0 / scale.spread
            value = min(max((sample.value - scale.centre) * unit, -_FARTHEST), _FARTHEST)
            grid = min(sample.resolution * unit, _COARSEST)
            rounding = 0.5 * grid if grid > max(2.0 * scale.resolution, _FINEST) else 0.0
            # Outside its usual range an input may act in full, or have saturated.
            beyond = 0.5 * (value - min(max(value, scale.low), scale.high))
            doubt = rounding + abs(beyond)
            if sample.age:
                stale = _UNKNOWN * scale.roughness * np.sqrt(sample.age)
                doubt += min(stale, _UNKNOWN + abs(value))
        past[0, c], read[0, c].value, read[0, c].doubt = value, value - beyond, doubt
        own[c].slack = rounding + bridged
        own[c].known = 0 if not known else 1 if skipped == GAP else min(own[c].known + 1, len(past))
