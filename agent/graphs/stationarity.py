"""The augmented Dickey-Fuller test, and how often a series must be differenced to pass it."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from agent.blocks import Floats
from agent.errors import InputError
from agent.graphs.lagged import (
    CONSTANT,
    DETERMINED,
    SHORT,
    SPARE_ROWS,
    UNSETTLED,
    as_table,
    standardise,
    varying,
)

Criterion = Literal["aic", "bic", "hq"]
CRITERIA = get_args(Criterion)
MOST_DIFFERENCES = 2
# Normal equations square the condition number, so they tell less from rounding than a QR does.
DEPENDENT = 1e-11

# MacKinnon's (1994) response surfaces, without and with a trend: the statistic's range, where the
# two polynomials meet, and their coefficients from the highest power down.
SURFACES = {
    False: (-18.83, 2.74, -1.61, (0.038269, 1.4412, 2.1659),
            (-0.010368, -0.12745, 0.93202, 1.7339)),
    True: (-16.18, 0.7, -2.89, (0.049588, 1.6047, 3.2512),
           (-0.060285, -0.37956, 0.61654, 2.5261)),
}  # fmt: skip


@dataclass(frozen=True)
class UnitRootTest:
    """A small `p` says stationary. With a `note` there is no evidence: statistic 0 and p 1."""

    statistic: float = 0.0
    p: float = 1.0
    lags: int = 0
    note: str = ""


def price(criterion: Criterion, rows: int) -> float:
    """What one more parameter adds to rows * log(residual variance)."""
    return {"aic": 2.0, "bic": math.log(rows), "hq": 2 * math.log(math.log(rows))}[criterion]


def adf(series: ArrayLike, criterion: Criterion = "aic", *, trend: bool = False) -> UnitRootTest:
    """Test `series` for a unit root, with a constant and, if asked, a linear trend.

    NaN marks a gap. The lags are chosen on common rows, up to Schwert's bound; where gaps would
    leave under half of the rows, the bound is lowered.

    >>> noise = np.random.default_rng(0).normal(size=300)
    >>> adf(noise).p < 0.01, adf(noise.cumsum()).p < 0.01
    (True, False)
    """
    if criterion not in CRITERIA or np.ndim(series) != 1:
        raise InputError("adf takes one series, and aic, bic or hq as its criterion")
    level = standardise(as_table(np.expand_dims(series, 1))[:, 0])
    change = np.diff(level)
    index = np.arange(len(change))
    run = index - np.maximum.accumulate(np.where(np.isnan(change), index, -1))
    known = int(np.count_nonzero(run))
    if known < 2 * SPARE_ROWS:
        return UnitRootTest(note=SHORT)
    if not varying(level):
        return UnitRootTest(note=CONSTANT)
    most = min(math.ceil(12 * ((known + 1) / 100) ** 0.25), (known + 1) // 2 - 2 - trend)
    while most and np.count_nonzero(run > most) < max(known // 2, most + 2 + trend + SPARE_ROWS):
        most -= 1

    def regress(lags: int) -> tuple[Floats, int]:
        """Rows of [time, level, earlier changes, change], centred, as a Gram matrix."""
        rows = np.flatnonzero(run > lags)
        design = np.empty((trend + lags + 2, len(rows)))
        design[:trend] = rows
        design[int(trend)] = level[rows]
        earlier = sliding_window_view(change, lags + 1).T[::-1]
        if len(rows) < earlier.shape[1]:
            earlier = earlier[:, rows - lags]
        design[trend + 1 : -1], design[-1] = earlier[1:], earlier[0]
        design -= design.mean(axis=1, keepdims=True)
        return design @ design.T, len(rows)

    gram, rows = regress(most)
    factor = _factor(gram)
    # Changes this small are the rounding of a ramp.
    if factor is None or gram[-1, -1] < 1e-22 * rows:
        return UnitRootTest(note=DETERMINED)
    # The last row of the factor holds what each further column explains.
    unexplained = np.cumsum(factor[-1, ::-1] ** 2)[::-1][trend + 1 :]
    lags = int(np.argmin(rows * np.log(unexplained) + price(criterion, rows) * np.arange(most + 1)))

    gram, rows = regress(lags)
    order = [*range(trend), *range(trend + 1, len(gram) - 1), int(trend), len(gram) - 1]
    if (factor := _factor(gram[np.ix_(order, order)])) is None:
        return UnitRootTest(note=DETERMINED)
    statistic = float(factor[-1, -2] / factor[-1, -1]) * math.sqrt(rows - len(gram))
    return UnitRootTest(statistic, _probability(statistic, trend), lags)


def settle(series: Floats, level: float) -> tuple[int, str]:
    """Test and difference in turn. The differences needed; or 0, and why that cannot be told."""
    for differences in range(MOST_DIFFERENCES + 1):
        test = adf(series)
        if test.note:
            return 0, test.note
        if test.p < level:
            return differences, ""
        series = np.diff(standardise(series))
    return 0, UNSETTLED


def _factor(gram: Floats) -> Floats | None:
    try:
        factor = np.asarray(np.linalg.cholesky(gram), np.float64)
    except np.linalg.LinAlgError:
        return None
    return factor if (factor.diagonal() ** 2 > DEPENDENT * gram.diagonal()).all() else None


def _probability(statistic: float, trend: bool) -> float:
    lowest, highest, joint, left, right = SURFACES[trend]
    if not lowest <= statistic <= highest:
        return float(statistic > highest)
    quantile = np.polyval(left if statistic <= joint else right, statistic)
    return 0.5 * math.erfc(-quantile / math.sqrt(2))
