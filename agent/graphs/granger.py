"""Granger's F-test, bivariate or conditional, the choice of lags, and false-discovery control."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from agent.blocks import Flags, Floats
from agent.errors import InputError
from agent.graphs.lagged import (
    COLLINEAR,
    CONSTANT,
    PERFECT,
    ROUNDING,
    SHORT,
    SPARE_ROWS,
    complete,
    standardise,
    varying,
)
from agent.graphs.stationarity import CRITERIA, Criterion, price

MOST_LAGS = 8
Notes = NDArray[np.object_]


@dataclass(frozen=True)
class GrangerTest:
    """Does the source's past help to predict the target? With a `note`: F 0, p 1, strength 0."""

    f: float
    p: float
    strength: float
    """The log of the ratio of residual variances, without the source and with it."""
    lags: int
    note: str


@dataclass(frozen=True)
class Tests:
    """The same for every pair of a system. All arrays are [source, target]."""

    f: Floats
    p: Floats
    strength: Floats
    note: Notes


def granger_test(
    source: ArrayLike,
    target: ArrayLike,
    lags: int | Criterion = "bic",
    *,
    given: ArrayLike | None = None,
) -> GrangerTest:
    """Test whether `source` drives `target`, given the past of the columns of `given`, if any.

    The series should be stationary, and NaN marks a gap. `lags` is a number, or the criterion
    that chooses it: "aic", "bic" or "hq".

    >>> noise = np.random.default_rng(0).normal(size=(2, 300))
    >>> follower = np.roll(noise[0], 2) + noise[1]
    >>> test = granger_test(noise[0], follower)
    >>> test.lags, test.p < 1e-6
    (2, True)
    """
    series = [source, target] if given is None else [source, target, given]
    try:
        values = np.column_stack([np.asarray(one, np.float64) for one in series])
    except (TypeError, ValueError) as error:
        raise InputError("the series must be numbers, and all of one length") from error
    if np.ndim(source) != 1 or np.ndim(target) != 1:
        raise InputError("source and target must be one series each; put others in `given`")
    count = resolve_lags(values, lags)
    tests = f_tests(values, count)
    f, p, strength = (float(array[0, 1]) for array in (tests.f, tests.p, tests.strength))
    return GrangerTest(f, p, strength, count, tests.note[0, 1])


def f_tests(values: Floats, lags: int) -> Tests:
    """Test each column of `values` (ticks, channels) on each, given all the others.

    One singular value decomposition serves every pair, since what a source adds is a projection
    of the full fit. Collinear inputs spoil only the tests of their own sources.
    """
    from scipy.special import fdtrc

    channels = values.shape[1]
    note = np.full((channels, channels), "", object)
    past, present = complete(values, lags)
    rows = len(past)
    if rows < channels * lags + 1 + SPARE_ROWS:
        note[:] = SHORT
        return Tests(np.zeros(note.shape), np.ones(note.shape), np.zeros(note.shape), note)
    past, present = standardise(past), standardise(present)

    basis, sizes, turns = np.linalg.svd(past.reshape(rows, -1), full_matrices=False)
    kept = sizes**2 > ROUNDING * rows
    explained = basis[:, kept].T @ present
    residual = ((present - basis[:, kept] @ explained) ** 2).sum(axis=0)
    # For each source, the directions of the fit that no other source can reach.
    own = (turns[kept] / sizes[kept, None]).reshape(-1, channels, lags).transpose(1, 0, 2)
    gain = ((np.linalg.qr(own)[0].transpose(0, 2, 1) @ explained) ** 2).sum(axis=1)

    note[(turns[~kept] ** 2).reshape(-1, channels, lags).sum(axis=(0, 2)) > 1e-8] = COLLINEAR
    note[:, residual <= ROUNDING * rows] = PERFECT
    note[~varying(past).any(axis=1)] = note[:, ~varying(present)] = CONSTANT
    ratio = np.divide(gain, residual, out=np.zeros(note.shape), where=note == "")
    spare = rows - kept.sum() - 1
    f = ratio * spare / lags
    return Tests(f, fdtrc(lags, spare, f), np.log1p(ratio), note)


def choose_lags(values: Floats, criterion: Criterion = "bic", most: int = MOST_LAGS) -> int:
    """The order, from 1 to `most`, of the vector autoregression that `criterion` likes best.

    Orders that would leave under two rows per coefficient, or lose half of the rows to gaps, are
    not tried. Channels that are constant or that others determine do not count.
    """
    values = standardise(values)
    values = values[:, varying(values)]
    channels, enough = values.shape[1], len(complete(values, 1)[0]) / 2
    for bound in range(most, 1, -1):
        past, present = complete(values, bound)
        if channels and len(past) >= max(enough, 2 * channels * bound + SPARE_ROWS):
            break
    else:
        return 1
    rows, present = len(past), standardise(present)
    scores = []
    for order in range(1, bound + 1):
        inputs = standardise(past[:, :, :order].reshape(rows, -1))
        residual = present - inputs @ np.linalg.lstsq(inputs, present, ROUNDING**0.5)[0]
        variances = np.linalg.eigvalsh(residual.T @ residual / rows)
        fit = rows * np.log(np.maximum(variances, 100 * ROUNDING)).sum()
        scores.append(fit + price(criterion, rows) * order * channels**2)
    return int(np.argmin(scores)) + 1


def most_lags(lags: int | str) -> int:
    """The most lags that a caller's number or criterion can come to."""
    if lags in CRITERIA:
        return MOST_LAGS
    if isinstance(lags, int | np.integer) and lags >= 1:
        return int(lags)
    raise InputError(f"lags must be a whole number from 1, or aic, bic or hq, not {lags!r}")


def resolve_lags(values: Floats, lags: int | str) -> int:
    """The number of lags that a caller's number or criterion comes to on `values`."""
    return choose_lags(values, cast(Criterion, lags)) if lags in CRITERIA else most_lags(lags)


def discoveries(p: Floats, rate: float = 0.05) -> Flags:
    """The tests to believe so that about `rate` of them are false (Benjamini and Hochberg)."""
    ranked = np.sort(p, axis=None)
    passing = ranked[ranked <= rate * np.arange(1, p.size + 1) / max(p.size, 1)]
    return p <= passing.max(initial=-1.0)
