"""Series laid out for regression on their own past, and the reasons why that can fail."""

import numpy as np
from numpy.typing import ArrayLike

from agent.blocks import Flags, Floats
from agent.errors import InputError

CONSTANT = "cannot tell: a series is constant"
COLLINEAR = "cannot tell: the source's past is collinear with other inputs"
PERFECT = "cannot tell: the target is fitted perfectly"
SHORT = "cannot tell: too few complete rows"
GAPPY = "cannot tell: a series has too many gaps"
DETERMINED = "cannot tell: a series follows exactly from its own past"
COINCIDENT = "cannot tell: the evidence rests on one or two rows"
CYCLIC = "cannot tell: a longer past of the target explains as much, as with a cycle"
UNSETTLED = "cannot tell: a series is not stationary even after differencing"

ROUNDING = 1e-14
"""A sum of squares this far below the one that it came from is rounding error."""
SPARE_ROWS = 5
"""The fewest residual degrees of freedom that a test is made with."""


def as_table(values: ArrayLike) -> Floats:
    """A caller's rows as an array (ticks, channels)."""
    try:
        table = np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the values must all be numbers: {error}") from error
    if table.ndim != 2:
        raise InputError("the values must be a table, with a row per tick and a column per channel")
    return table


def lagged(values: Floats, lags: int) -> tuple[Floats, Floats]:
    """The past (rows, channels, lags), nearest first, and the present (rows, channels)."""
    rows = max(len(values) - lags, 0)
    past = np.empty((rows, values.shape[1], lags))
    for lag in range(lags):
        past[:, :, lag] = values[lags - 1 - lag :][:rows]
    return past, values[lags:]


def complete(values: Floats, lags: int) -> tuple[Floats, Floats]:
    """As `lagged`, without the rows that lack a value, so that no lag spans a gap."""
    past, present = lagged(values, lags)
    if np.isfinite(values).all():
        return past, present
    whole = np.isfinite(past).all(axis=(1, 2)) & np.isfinite(present).all(axis=1)
    return past[whole], present[whole]


def standardise(values: Floats) -> Floats:
    """Mean 0 and variance 1 along the first axis. Gaps become NaN and constant columns 0."""
    if not len(values):
        return values
    seen = np.isfinite(values)
    count = np.maximum(seen.sum(axis=0), 1)
    # A power of two scales without rounding, and keeps the squares of any unit in range.
    filled = np.where(seen, values, 0.0)
    filled = np.ldexp(filled, -np.frexp(np.abs(filled).max(axis=0))[1])
    centred = (filled - filled.sum(axis=0) / count) * seen
    centred = (centred - centred.sum(axis=0) / count) * seen
    spread = np.sqrt((centred**2).sum(axis=0) / count)
    centred /= np.where(spread > 1e-15, spread, np.inf)
    centred[~seen] = np.nan
    return centred


def varying(standardised: Floats) -> Flags:
    """Which columns of `standardise`'s result are not constant."""
    return np.asarray((np.abs(standardised) > 0).any(axis=0))
