"""Sparse equations that forecast channels from each other, and their residuals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from agent.blocks import Channel, Floats, Ints, State
from agent.compiled import kernel
from agent.detecting.signals import GAP, Signals
from agent.records import Records, from_state, layout, to_state

SCALE = layout(
    centre="f8",
    spread="f8",  # 0 for a constant
    # The rest are in standard units: less the centre, over the spread.
    low="f4",  # nearly all normal values lie from `low` to `high`
    high="f4",
    roughness="f4",  # the usual size of a step from one tick to the next
    resolution="f4",
)
EQUATION = layout(
    target="i4",
    start="i4",  # its terms are those from `start` up to `stop`,
    others="i4",  # of which those before `others` read the target's own past
    stop="i4",
    intercept="f4",
    drive_spread="f4",  # of what the other channels contribute
    same_tick="?",  # it may read the other channels' present values, not only their past
)
TERM = layout(source="i4", lag="i4", weight="f4")
RESIDUAL = layout(
    error="f4",  # observed less forecast, in standard units; NaN where there is no forecast
    slack="f4",  # how much of that may be owed to inputs that are stale, rounded or out of range
    saturation="f4",  # what inputs beyond their range would add, if they acted in full
    drive="f4",  # what the other channels contribute, over its usual size
)

# A value about which nothing is known is within this many standard units of its centre.
_UNKNOWN = 3.0
_COARSEST = 2.0
_FARTHEST = 1e9


@dataclass(frozen=True)
class Equations:
    """Targets and sources are numbers of `columns`. All coefficients are in standard units."""

    lags: int
    columns: tuple[Channel, ...]
    scales: Records  # (columns,) of SCALE
    rows: Records  # (equations,) of EQUATION
    terms: Records  # of TERM

    def owners(self) -> Ints:
        """For each term, its equation."""
        return np.repeat(np.arange(len(self.rows)), self.rows["stop"] - self.rows["start"])

    def select(self, kept: Ints) -> "Equations":
        """The equations numbered `kept`, in rising order, with only the columns that they use."""
        rows, terms = self.rows[kept], self.terms[np.isin(self.owners(), kept)]
        used = np.union1d(rows["target"], terms["source"])
        rows["target"] = np.searchsorted(used, rows["target"])
        terms["source"] = np.searchsorted(used, terms["source"])
        columns = tuple(self.columns[c] for c in used)
        return Equations(self.lags, columns, self.scales[used], packed(rows), terms)

    @classmethod
    def join(cls, parts: Sequence["Equations"]) -> Self:
        """One after another. A channel that several parts use has a column for each."""
        rows, terms, first = [], [], 0
        for part in parts:
            rows.append(part.rows.copy())
            terms.append(part.terms.copy())
            rows[-1]["target"] += first
            terms[-1]["source"] += first
            first += len(part.columns)
        return cls(
            max(part.lags for part in parts),
            tuple(column for part in parts for column in part.columns),
            np.concatenate([part.scales for part in parts]),
            packed(np.concatenate(rows)),
            np.concatenate(terms),
        )

    def state(self) -> State:
        arrays = {name: to_state(getattr(self, name)) for name in ("scales", "rows", "terms")}
        return {"lags": self.lags, "columns": [list(c) for c in self.columns], **arrays}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(
            state["lags"],
            tuple(Channel(*column) for column in state["columns"]),
            from_state(SCALE, state["scales"]),
            from_state(EQUATION, state["rows"]),
            from_state(TERM, state["terms"]),
        )


def packed(rows: Records) -> Records:
    """`rows`, renumbered in place for terms that follow each other from 0 on."""
    sizes = rows["stop"] - rows["start"]
    shift = np.cumsum(sizes) - rows["stop"]
    for name in ("start", "others", "stop"):
        rows[name] += shift
    return rows


class Forecaster:
    """Evaluates equations tick by tick, reading only their non-zero inputs."""

    def __init__(self, equations: Equations) -> None:
        self._rows, self._scales = equations.rows.copy(), equations.scales.copy()
        depth, terms = equations.lags + 1, equations.terms
        self._inputs = (terms["source"] * depth + terms["lag"]).astype(np.uint32)
        self._weights = terms["weight"].copy()
        # Per column and lag, newest first, in standard units: the value, how far to doubt it, and
        # the value as other channels read it.
        self._past = np.zeros((len(self._scales), depth, 3), np.float32)
        # Per column: the slack in its own past, and ticks since it was unknown.
        self._own = np.zeros((len(self._scales), 2), np.float32)

    def residuals(self, signals: Signals) -> Records:
        """(ticks, equations) of RESIDUAL. `signals` starts with the equations' columns."""
        residuals = np.empty((len(signals), len(self._rows)), RESIDUAL)
        for_ticks = signals.samples, signals.skipped, self._scales, self._past, self._own
        _forecast(*for_ticks, self._rows, self._inputs, self._weights, residuals)
        return residuals

    def state(self) -> State:
        return {"past": self._past.copy(), "own": self._own.copy()}

    def restore(self, state: State) -> None:
        self._past[...], self._own[...] = state["past"], state["own"]


@kernel
def _forecast(
    samples: Records,
    skipped: Ints,
    scales: Records,
    past: NDArray[np.float32],
    own: NDArray[np.float32],
    rows: Records,
    inputs: Ints,
    weights: Floats,
    residuals: Records,
) -> None:
    depth, flat = past.shape[1], past.reshape(-1, 3)
    for t in range(len(samples)):
        for c in range(len(scales)):
            sample, scale = samples[t, c], scales[c]
            bridged = max(skipped[t], 0) * scale.roughness
            for lag in range(depth - 1, 0, -1):
                past[c, lag, 0] = past[c, lag - 1, 0]
                past[c, lag, 2] = past[c, lag - 1, 2]
                past[c, lag, 1] = past[c, lag - 1, 1] + bridged
            beyond = 0.0
            known = sample.value == sample.value
            if not known:
                value, rounding, doubt = 0.0, 0.0, _UNKNOWN
            elif scale.spread == 0.0:
                value, rounding, doubt = np.sign(sample.value - scale.centre), 0.0, 0.0
            else:
                unit = 1.0 / scale.spread
                value = min(max((sample.value - scale.centre) * unit, -_FARTHEST), _FARTHEST)
                grid = min(sample.resolution * unit, _COARSEST)
                rounding = 0.5 * grid if grid > 2.0 * scale.resolution else 0.0
                # Outside its usual range an input may act in full, or have saturated.
                beyond = 0.5 * (value - min(max(value, scale.low), scale.high))
                doubt = rounding + abs(beyond)
                if sample.age:
                    stale = _UNKNOWN * scale.roughness * np.sqrt(sample.age)
                    doubt += min(stale, _UNKNOWN + abs(value))
            past[c, 0, 0], past[c, 0, 1], past[c, 0, 2] = value, doubt, value - beyond
            own[c, 0] = rounding + bridged
            own[c, 1] = 0 if not known else 1 if skipped[t] == GAP else min(own[c, 1] + 1, depth)

        for e in range(len(rows)):
            row, residual = rows[e], residuals[t, e]
            forecast, drive, slack, gain = (
                row.intercept,
                np.float32(0),
                np.float32(0),
                np.float32(1),
            )
            for k in range(np.uint32(row.start), np.uint32(row.others)):
                forecast += weights[k] * flat[inputs[k], 0]
                gain += abs(weights[k])
            saturation = np.float32(0)
            for k in range(np.uint32(row.others), np.uint32(row.stop)):
                saturation += weights[k] * (flat[inputs[k], 0] - flat[inputs[k], 2])
                drive += weights[k] * flat[inputs[k], 2]
                slack += abs(weights[k]) * flat[inputs[k], 1]
            ready = own[row.target, 1] == depth and samples[t, row.target].age == 0
            residual.error = past[row.target, 0, 0] - forecast - drive if ready else np.nan
            residual.slack = slack + gain * own[row.target, 0]
            residual.saturation = saturation
            residual.drive = drive / row.drive_spread
