"""Bivariate Granger tests in both directions on a sliding window, at a cost free of its length.

Each pair keeps the sums of products of its rows [1, first's past, second's past, first, second].
A tick adds one row and takes one away. Taking away loses digits, so the sums are rebuilt round a
fresh origin once per window, and at once when something large has left them.
"""

import numpy as np

from agent.blocks import Flags, Floats, Ints, State
from agent.compiled import kernel
from agent.errors import InputError
from agent.graphs.lagged import SPARE_ROWS

# The sums are rebuilt when a spread has shrunk to this share of the most that they have held.
CANCELLED = 1e-4
# An input or target with less than this share of its spread left is determined by the others.
DEPENDENT = 1e-10


class SlidingGranger:
    """F statistics of `pairs` (k, 2) of column numbers over the last `window` ticks.

    On a window without gaps F has `lag` and `window - 3 * lag - 1` degrees of freedom.
    """

    def __init__(self, pairs: Ints, lag: int, window: int) -> None:
        if lag < 1 or window < 3 * lag + 1 + SPARE_ROWS:
            raise InputError(f"a window of {window} ticks is too short to test {lag} lags")
        self._columns, places = np.unique(np.asarray(pairs, np.int64), return_inverse=True)
        self._pairs = np.ascontiguousarray(places.reshape(-1, 2), np.int64)
        self._lag, self._window, self._tick = lag, window, 0
        width, ring = 2 * lag + 3, (len(self._columns), 1 << window.bit_length())
        self._arrays: State = {
            "values": np.zeros(ring),
            # How many known values in a row end at that tick, counted up to lag + 1.
            "runs": np.zeros(ring, np.int16),
            "sums": np.zeros((len(self._pairs), width, width)),
            "origins": np.zeros((len(self._pairs), width)),
            "peaks": np.zeros((len(self._pairs), width)),
        }

    def update(self, values: Floats, breaks: Flags) -> Floats:
        """F (ticks, k, 2) for `values` (ticks, columns): first drives second, then the reverse.

        NaN in `values` is a missing sample, and `breaks[t]` says that a gap precedes tick t.
        F is NaN where the test cannot tell: under half of the window's rows are complete, or a
        series is constant, collinear or fitted perfectly.
        """
        if len(breaks) != len(values):
            raise ValueError("breaks and values differ in length")
        f = np.full((len(values), len(self._pairs), 2), np.nan)
        held = self._arrays
        _slide(
            np.ascontiguousarray(values[:, self._columns], np.float64), np.array(breaks, np.bool_),
            self._pairs, self._lag, self._window, self._tick,
            held["values"], held["runs"], held["sums"], held["origins"], held["peaks"], f,
        )  # fmt: skip
        self._tick += len(values)
        return f

    def state(self) -> State:
        return {"tick": self._tick, **{name: array.copy() for name, array in self._arrays.items()}}

    def restore(self, state: State) -> None:
        """Carry on from the `state` of a test of the same pairs, lag and window."""
        self._tick = int(state["tick"])
        for name, array in self._arrays.items():
            array[...] = state[name]


@kernel
def _slide(
    fresh: Floats,
    breaks: Flags,
    pairs: Ints,
    lag: int,
    window: int,
    start: int,
    values: Floats,
    runs: Ints,
    sums: Floats,
    origins: Floats,
    peaks: Floats,
    f: Floats,
) -> None:
    # One function, because calls that pass arrays would cost more here than the arithmetic.
    width, wrap, span = 2 * lag + 3, values.shape[1] - 1, window - lag
    last, fewest = 2 * lag, max((span + 1) // 2, 2 * lag + 1 + SPARE_ROWS)
    side, back = np.zeros(width, np.int64), np.zeros(width, np.int64)
    order = np.empty((2, last + 1), np.int64)
    for i in range(lag):
        back[1 + i] = back[1 + lag + i] = i + 1
        side[1 + lag + i] = 1
        order[0, i] = order[1, lag + i] = 1 + lag + i
        order[1, i] = order[0, lag + i] = 1 + i
    side[last + 2], order[0, last], order[1, last] = 1, last + 2, last + 1
    row, spread = np.ones(width), np.empty(width)
    centred, work = np.empty((width, width)), np.empty((last + 1, last + 1))

    for t in range(len(fresh)):
        now = start + t
        for c in range(len(values)):
            values[c, now & wrap] = fresh[t, c]
            before = 0 if breaks[t] else min(runs[c, (now - 1) & wrap], lag)
            runs[c, now & wrap] = before + 1 if abs(fresh[t, c]) < 1e150 else 0
        for k in range(len(pairs)):
            a, b = pairs[k, 0], pairs[k, 1]
            # Pairs take turns to rebuild, so that no tick pays for all of them.
            rebuild = (now + k) % window == 0
            while True:
                if rebuild:
                    seen = 0.0
                    for i in range(width):
                        origins[k, i] = peaks[k, i] = 0.0
                        for j in range(width):
                            sums[k, i, j] = 0.0
                    for at in range(now - span + 1, now + 1):
                        if min(runs[a, at & wrap], runs[b, at & wrap]) > lag:
                            seen += 1.0
                            share = 1.0 / seen
                            for i in range(1, width):
                                value = values[b if side[i] else a, (at - back[i]) & wrap]
                                origins[k, i] += (value - origins[k, i]) * share
                for step in range(span if rebuild else 2):
                    at = now - step if rebuild else now - step * span
                    if min(runs[a, at & wrap], runs[b, at & wrap]) > lag:
                        for i in range(1, width):
                            value = values[b if side[i] else a, (at - back[i]) & wrap]
                            row[i] = value - origins[k, i]
                        sign = 1.0 if rebuild or step == 0 else -1.0
                        for i in range(width):
                            signed = sign * row[i]
                            for j in range(i + 1):
                                sums[k, i, j] += signed * row[j]
                rows, cancelled = sums[k, 0, 0], False
                share = 1.0 / max(rows, 1.0)
                for i in range(1, width):
                    mean = sums[k, i, 0] * share
                    for j in range(1, i + 1):
                        centred[i, j] = centred[j, i] = sums[k, i, j] - mean * sums[k, j, 0]
                    peaks[k, i] = max(peaks[k, i], sums[k, i, i])
                    cancelled |= centred[i, i] < CANCELLED * peaks[k, i]
                if rebuild or rows < fewest or not cancelled:
                    break
                rebuild = True
            if rows < fewest:
                continue

            for way in range(2):
                for i in range(last + 1):
                    for j in range(i + 1):
                        work[i, j] = centred[order[way, i], order[way, j]]
                    spread[i] = work[i, i]
                # Eliminate the target's own past, then the source's, whose share is the gain.
                gain = 0.0
                for i in range(last + 1):
                    if not work[i, i] > DEPENDENT * spread[i]:
                        break
                    share = 1.0 / work[i, i]
                    if i == last:
                        f[t, k, way] = gain * share * (rows - last - 1) / lag
                    elif i >= lag:
                        gain += work[last, i] * share * work[last, i]
                    for j in range(i + 1, last + 1):
                        ratio = work[j, i] * share
                        for m in range(i + 1, j + 1):
                            work[j, m] -= ratio * work[m, i]
