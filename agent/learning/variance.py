"""How the variance of an equation's error depends on the state."""

import numpy as np

from agent.blocks import Floats, Ints
from agent.compiled import kernel, summing
from agent.models.mechanisms import MOST_MODES

_ITERATIONS = 12
# An error of more standard deviations than this counts as this many.
_MOST_SQUARE = 5.0**2
_TINY = 1e-300


def fit_variance(
    errors: Floats, modes: Ints, features: Floats, floor: float
) -> tuple[Floats, Floats, Floats]:
    """The variance in each mode, what each of `features` (k, rows) adds, and each row's sum.

    This is maximum likelihood for normal errors, by the multiplicative updates of Zhou and others
    (2019), which keep every component positive. A mode without rows gets the largest variance.
    """
    squares = np.square(errors, dtype=np.float64)
    features = np.ascontiguousarray(features, np.float64)
    start = max(float(squares.mean()), floor**2) / (len(features) + 1)
    base, counts = np.full(MOST_MODES, start), np.bincount(modes, minlength=MOST_MODES)
    means = features.mean(axis=1)
    slopes = np.divide(start, means, out=np.zeros(len(means)), where=means > 1e-12)
    runs = np.flatnonzero(np.diff(modes, prepend=-1, append=-1))
    variances = _update(squares, modes.astype(np.int64), runs, features, floor**2, base, slopes)
    base[counts[:MOST_MODES] == 0] = base[counts[:MOST_MODES] > 0].max()
    return base, slopes, variances


def deviance(errors: Floats, variances: Floats) -> float:
    """Minus twice the log likelihood, but for a constant."""
    return float(np.sum(np.log(variances) + np.minimum(errors**2 / variances, _MOST_SQUARE)))


@kernel
def _update(
    squares: Floats,
    modes: Ints,
    runs: Ints,
    features: Floats,
    least: float,
    base: Floats,
    slopes: Floats,
) -> Floats:
    """`runs` are the bounds of the stretches of one mode."""
    rows = len(squares)
    variances, weights, ratios = np.empty(rows), np.empty(rows), np.empty(rows)
    for iteration in range(_ITERATIONS + 1):
        for t in range(rows):
            variances[t] = base[modes[t]]
        for k in range(len(slopes)):
            slope, feature = slopes[k], features[k]
            for t in range(rows):
                variances[t] += slope * feature[t]
        if iteration == _ITERATIONS:
            break
        for t in range(rows):
            weights[t] = weight = 1 / variances[t]
            ratios[t] = min(squares[t] * weight, _MOST_SQUARE) * weight
        for k in range(len(slopes)):
            slopes[k] *= (_dot(ratios, features[k]) + _TINY) / (_dot(weights, features[k]) + _TINY)
        seen, due = np.zeros(MOST_MODES), np.zeros(MOST_MODES)
        for i in range(len(runs) - 1):
            run, mode = slice(runs[i], runs[i + 1]), modes[runs[i]]
            seen[mode] += _sum(ratios[run])
            due[mode] += _sum(weights[run])
        for mode in range(MOST_MODES):
            base[mode] = max(base[mode] * (seen[mode] + _TINY) / (due[mode] + _TINY), least)
    return variances


@summing
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for t in range(len(one)):
        total += one[t] * other[t]
    return total


@summing
def _sum(values: Floats) -> float:
    total = 0.0
    for t in range(len(values)):
        total += values[t]
    return total
