"""Each channel's season: the best of those configured, or one found in its history."""

from collections.abc import Sequence

import numpy as np

from agent.blocks import DAY, Floats, Ints

# In a period. The equations' own lags see to anything shorter.
_FEWEST_TICKS = 12
_CALENDAR = (DAY, 7 * DAY)
_LEAST_CORRELATION = 0.3
_FEWEST_PERIODS = 3
# A day is assumed where it is few enough ticks to be learnt soon, and nothing else shows.
_MOST_TICKS_IN_AN_ASSUMED_DAY = 1440


def on_even_grid(times: Ints, step: int, series: Floats) -> Floats:
    """The latest of `series`, newest first, at whole steps, so that a lag is a duration."""
    restarts = np.flatnonzero(np.diff(times) <= 0)
    first = restarts[-1] + 1 if len(restarts) else 0
    ago = np.rint((times[-1] - times[first:]) / step).astype(np.int64)
    near = ago < 2 * len(series)
    even = np.zeros(ago[near].max() + 1)
    even[ago[near]] = series[first:][near]
    return even


def season(series: Floats, step: int, configured: Sequence[int] | None) -> int:
    """The period in nanoseconds, or 0. `series` is centred, `step` apart, and 0 where unknown."""
    size = 1 << (2 * len(series)).bit_length()
    correlation = np.fft.irfft(np.abs(np.fft.rfft(series, size)) ** 2, size)[: len(series)]
    correlation /= correlation[0] or 1.0
    if configured is not None:
        periods = [period for period in configured if period >= _FEWEST_TICKS * step]
        at = np.append(correlation, 0)[[min(round(p / step), len(series)) for p in periods]]
        return periods[int(at.argmax())] if periods else 0

    # A season shows as correlation that comes back after it has died away.
    lags = correlation[: len(series) // _FEWEST_PERIODS]
    rebound = np.minimum(lags - np.minimum.accumulate(lags), lags)
    ticks = int(rebound.argmax()) if len(lags) else 0
    if ticks >= _FEWEST_TICKS and rebound[ticks] > _LEAST_CORRELATION:
        period = _refined(correlation, ticks) * step
        return next((p for p in _CALENDAR if abs(period / p - 1) < 0.05), round(period))
    return DAY if _FEWEST_TICKS <= DAY // step <= _MOST_TICKS_IN_AN_ASSUMED_DAY else 0


def _refined(correlation: Floats, ticks: int) -> float:
    """The peak several periods out gives the period to a fraction of a tick."""
    periods = min(len(correlation) // (2 * ticks), 4)
    first = periods * ticks - ticks // 4
    return (first + int(correlation[first : first + ticks // 2 + 1].argmax())) / periods
