"""The Granger graphical model as a detector: learnt from normal rows, then slid along a stream."""

from dataclasses import dataclass, fields, replace
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from agent.blocks import Flags, Floats, Ints, State
from agent.errors import InputError
from agent.graphs.ggm import FEWEST_ROWS, Constraint, refit_all
from agent.graphs.lagged import as_table, lagged
from agent.graphs.selection import choose
from agent.graphs.solvers import solve

TARGETS_AT_ONCE = 128
FEWEST_REFERENCE_ROWS = 30
MOST_THRESHOLD_WINDOWS = 2000


@dataclass(frozen=True)
class GraphicalModel:
    """Each channel's reference equation over its candidate inputs, and its threshold."""

    constraint: Constraint
    lags: int
    window: int
    mean: Floats  # (channels,)
    spread: Floats  # (channels,)
    inputs: Ints  # (channels, breadth), each as source * lags + (lag - 1)
    coefficients: Floats  # (channels, breadth), on standardised values
    variance: Floats  # (channels,); 0 for a channel that cannot be judged
    thresholds: Floats  # (channels,); infinite for such a channel

    def excess(self, scores: Floats) -> Floats:
        """The share by which `scores` (..., channels) pass their thresholds; -1 for no score."""
        return np.nan_to_num(scores / self.thresholds) - 1

    def rank(self, scores: Floats) -> Ints:
        """The channels by their mean excess over `scores` (ticks, channels), worst first."""
        return np.argsort(-self.excess(scores).mean(axis=0), kind="stable")

    def state(self) -> State:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_state(cls, state: State) -> "GraphicalModel":
        return cls(**state)


class StreamingGGM:
    """Scores every channel at each tick, starting each refit from the one before."""

    def __init__(self, model: GraphicalModel) -> None:
        self._model = model
        self.coefficients = np.array(model.coefficients)
        """The latest window's equations, laid out as the model's."""
        # Each tick takes the last place: its standardised values, and the ticks since a gap.
        self._recent = np.full((model.window + model.lags, len(model.mean)), np.nan)
        self._ages = np.zeros(len(self._recent), np.int64)
        # Where in `_recent` the inputs of each equation lie: (channels, window, breadth).
        sources, back = np.divmod(model.inputs[:, None], model.lags)
        ticks = np.arange(model.window)[:, None] + model.lags - 1 - back
        self._places = ticks * len(model.mean) + sources

    def update(self, values: ArrayLike, breaks: Flags | None = None) -> Floats:
        """Scores (ticks, channels) for `values` of that shape, in the reference's units.

        NaN in `values` is a missing sample, and `breaks[t]` says that a gap precedes tick t. A
        score is NaN where it cannot tell: half of the window is missing, or the channel was
        constant or hardly seen in the reference.
        """
        model, table = self._model, as_table(values)
        gaps = np.zeros(len(table), np.bool_) if breaks is None else np.array(breaks, np.bool_)
        if table.shape != (len(gaps), len(model.mean)):
            raise InputError(f"expected {len(model.mean)} channels, and one break for each row")
        scores, recent, ages = np.empty(table.shape), self._recent, self._ages
        with np.errstate(invalid="ignore", over="ignore"):
            table = (table - model.mean) / model.spread
        for t, row in enumerate(table):
            recent[:-1], ages[:-1] = recent[1:], ages[1:]
            recent[-1], ages[-1] = row, 0 if gaps[t] else ages[-1] + 1
            usable = (ages[model.lags :] >= model.lags) & (model.variance[:, None] > 0)
            _, score, rows = refit_all(
                recent.take(self._places), np.where(usable, recent[model.lags :].T, np.nan),
                model.coefficients, model.variance, model.constraint, self.coefficients,
            )  # fmt: skip
            scores[t] = np.where((rows >= FEWEST_ROWS) & (2 * rows > model.window), score, np.nan)
        return scores

    def state(self) -> State:
        return {name: array.copy() for name, array in self._arrays().items()}

    def restore(self, state: State) -> None:
        """Carry on from the `state` of a stream of the same model."""
        for name, array in self._arrays().items():
            array[...] = state[name]

    def _arrays(self) -> State:
        return {"recent": self._recent, "ages": self._ages, "coefficients": self.coefficients}


def fit_ggm(
    values: ArrayLike,
    constraint: Constraint = "ggm-c",
    *,
    lags: int = 2,
    window: int = 10,
    quantile: float = 0.95,
    breadth: int = 32,
    solver: str = "shotgun",
    sweeps: int = 2000,
) -> GraphicalModel:
    """Learn from normal `values` (ticks, channels). Put a row of NaN between stretches of time.

    Each channel keeps the `breadth` lagged inputs that correlate with it best, so that memory is
    linear in the channels. Its threshold is the `quantile` of its scores on these same rows.

    >>> normal, later = np.random.default_rng(0).normal(size=(2, 300, 4))
    >>> normal[1:, 1] += 3 * normal[:-1, 0]  # a dependence that is gone later
    >>> model = fit_ggm(normal)
    >>> int(model.rank(StreamingGGM(model).update(later))[0])
    1
    """
    if constraint not in get_args(Constraint):
        raise InputError(f"unknown constraint {constraint!r}: choose ggm-c or ggm-n")
    if lags < 1 or window < FEWEST_ROWS or breadth < lags or not 0 < quantile <= 1:
        raise InputError("need lags from 1, window from 3, breadth from lags, quantile in (0, 1]")
    table = np.ma.masked_invalid(as_table(values))
    mean, spread = table.mean(axis=0).filled(0), table.std(axis=0).filled(0)
    # An infinite spread makes a constant channel read as 0, whatever it does later.
    spread = np.where(spread > 1e-13 * np.abs(mean), spread, np.inf)
    past, present = lagged(((table - mean) / spread).filled(np.nan), lags)
    past = past.reshape(len(present), len(mean) * lags)

    inputs = _candidates(past, present, lags, min(breadth, past.shape[1]))
    coefficients, variance = np.zeros(inputs.shape), np.zeros(len(mean))
    for c in range(len(mean)):
        own = inputs[c] // lags == c
        coefficients[c], variance[c] = _equation(
            past[:, inputs[c]], present[:, c], own, solver, sweeps
        )
    thresholds = np.full(len(mean), np.inf)
    model = GraphicalModel(
        constraint, lags, window, mean, spread, inputs, coefficients, variance, thresholds
    )
    # The newest rows are enough for a quantile, and bound the time that a long history takes.
    scores = StreamingGGM(model).update(table[-MOST_THRESHOLD_WINDOWS:].filled(np.nan))
    scored = np.isfinite(scores).any(axis=0)
    if scored.any():
        thresholds[scored] = np.maximum(np.nanquantile(scores[:, scored], quantile, axis=0), 1e-9)
    return replace(model, thresholds=thresholds)


def _candidates(past: Floats, present: Floats, lags: int, breadth: int) -> Ints:
    """Each channel's own past, and the inputs most like what that past leaves unexplained."""
    past, present = np.nan_to_num(past), np.nan_to_num(present)
    inputs = np.empty((present.shape[1], breadth), np.int64)
    for first in range(0, len(inputs), TARGETS_AT_ONCE):
        block = range(first, min(first + TARGETS_AT_ONCE, len(inputs)))
        left = present[:, block]
        for i, c in enumerate(block):
            own = past[:, c * lags : (c + 1) * lags]
            left[:, i] -= own @ np.linalg.lstsq(own, left[:, i])[0]
        likeness = np.abs(left.T @ past)
        likeness[np.arange(past.shape[1]) // lags == np.array(block)[:, None]] = np.inf
        inputs[block] = np.sort(np.argsort(-likeness, kind="stable")[:, :breadth])
    return inputs


def _equation(
    inputs: Floats, target: Floats, own: Flags, solver: str, sweeps: int
) -> tuple[Floats, float]:
    """Coefficients and residual variance: the lasso picks the inputs, least squares fits them."""
    whole = np.isfinite(target + inputs[:, own].sum(axis=1))
    inputs, target = inputs[whole], target[whole]
    rows = len(target)
    if rows < max(FEWEST_REFERENCE_ROWS, 3 * own.sum()) or not target.any():
        return np.zeros(len(own)), 0.0
    # An input that is often missing would silence the equation as often.
    inputs = np.nan_to_num(inputs) * (np.isfinite(inputs).mean(axis=0) > 0.9)
    size = np.sqrt(target @ target / rows)
    targets = target[:, None] / size
    gram, moments = inputs.T @ inputs / rows, targets.T @ inputs / rows

    def fit(_: Ints, levels: Floats, start: Floats) -> Floats:
        return solve(
            gram, moments, levels[:, None] * ~own, start,
            solver=solver, tolerance=1e-6, sweeps=sweeps, rows=(inputs, targets),
        ).coefficients  # fmt: skip

    choice = choose(gram, moments, rows, own[None], fit)
    return choice.refitted[0] * size, float(choice.variance[0] * size**2)
