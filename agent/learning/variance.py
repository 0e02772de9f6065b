"""How the variance of an equation's error depends on the state."""

import numpy as np

from agent.blocks import Floats, Ints
from agent.compiled import kernel
from agent.models.mechanisms import MOST_MODES

_ITERATIONS = 12
# An error of more standard deviations than this counts as this many.
_MOST_SQUARE = 5.0**2


def fit_variance(
    errors: Floats, modes: Ints, features: Floats, floor: float
) -> tuple[Floats, Floats, Floats]:
    """The variance in each mode, what each of `features` (k, rows) adds, and each row's sum.

    This is maximum likelihood for normal errors, by the multiplicative updates of Zhou and others
    (2019), which keep every component positive. A mode without rows gets the largest variance.
    """
    squares = np.square(errors, dtype=np.float64)
    features = np.ascontiguousarray(features.T, np.float64)
    start = max(float(squares.mean()), floor**2) / (features.shape[1] + 1)
    base, counts = np.full(MOST_MODES, start), np.bincount(modes, minlength=MOST_MODES)
    means = features.mean(axis=0)
    slopes = np.divide(start, means, out=np.zeros(len(means)), where=means > 1e-12)
    variances = _update(squares, modes.astype(np.int64), features, floor**2, base, slopes)
    base[counts[:MOST_MODES] == 0] = base[counts[:MOST_MODES] > 0].max()
    return base, slopes, variances


def deviance(errors: Floats, variances: Floats) -> float:
    """Minus twice the log likelihood, but for a constant."""
    return float(np.sum(np.log(variances) + np.minimum(errors**2 / variances, _MOST_SQUARE)))


@kernel
def _update(
    squares: Floats, modes: Ints, features: Floats, least: float, base: Floats, slopes: Floats
) -> Floats:
    variances, size = np.empty(len(squares)), len(slopes)
    for iteration in range(_ITERATIONS + 1):
        seen, due = np.zeros(size + MOST_MODES), np.zeros(size + MOST_MODES)
        for t in range(len(squares)):
            variance = base[modes[t]]
            for k in range(size):
                variance += slopes[k] * features[t, k]
            variances[t], weight = variance, 1 / variance
            ratio = min(squares[t] * weight, _MOST_SQUARE) * weight
            seen[size + modes[t]] += ratio
            due[size + modes[t]] += weight
            for k in range(size):
                seen[k] += ratio * features[t, k]
                due[k] += weight * features[t, k]
        if iteration < _ITERATIONS:
            factors = (seen + 1e-300) / (due + 1e-300)
            slopes *= factors[:size]
            base[:] = np.maximum(base * factors[size:], least)
    return variances
