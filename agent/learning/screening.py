"""Candidate inputs for each target of a large site, found a pair of blocks at a time.

Each column is first stripped of what its own past explains. What is left correlates only where
one channel's innovations reach another, so slow trends that all channels share do not crowd out
the real links.

No shortcut finds a weak correlation without trying the pair. So that the work does not grow with
the square of a huge site, a group tries its own channels, those that its last model read, and a
bounded draw of the rest, which is another at each training.
"""

from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from agent.blocks import Floats, Ints, Singles
from agent.learning.spreading import Spread, column_blocks, for_several
from agent.learning.table import Table

CANDIDATES = 12
UNSCREENED_COLUMNS = 100
_BLOCK_CELLS = 2_000_000
_MOST_TICKS = 4000
_MOST_DRAWN = 10_000


@dataclass(frozen=True)
class _Pairing:
    """Some targets and some sources, each (columns, ticks) with rows of length 1."""

    targets: Singles
    innovations: Singles
    levels: Singles
    lags: int


class Screen:
    """Serves all the groups that share the clock of `table`."""

    def __init__(self, table: Table, lags: int, spread: Spread = map) -> None:
        self._lags, self._spread, self._sources = lags, spread, np.flatnonzero(table.readable)
        self._draws = np.random.default_rng(abs(int(table.times[-1])))
        if len(self._sources) > UNSCREENED_COLUMNS:
            blocks = column_blocks(*table.values.shape)
            parts = for_several(spread, blocks)(partial(_whitened, lags), map(table.select, blocks))
            self._levels, self._innovations = np.concatenate(list(parts), axis=1)

    def candidates(self, targets: Ints, read: Ints) -> Ints:
        """(targets, candidates): columns of the table. On a small site, all that can be read.

        `read` are the columns of the targets' last model.
        """
        if len(self._sources) <= UNSCREENED_COLUMNS:
            return np.tile(self._sources, (len(targets), 1))
        levels, innovations, size = (
            self._levels,
            self._innovations,
            _BLOCK_CELLS // self._levels.shape[1],
        )
        shares = np.array_split(np.arange(len(targets)), -(-len(targets) // size))
        others = np.setdiff1d(self._sources, np.union1d(targets, read))
        sources = np.setdiff1d(self._sources, self._draws.permutation(others)[_MOST_DRAWN:])
        blocks = np.array_split(sources, -(-len(sources) // size))
        pairings = list(product(shares, blocks))
        jobs = (
            _Pairing(innovations[targets[share]], innovations[block], levels[block], self._lags)
            for share, block in pairings
        )
        results = for_several(self._spread, pairings)(_correlate, jobs)
        best = np.zeros((len(targets), CANDIDATES + 1), np.int64)
        likeness = np.full(best.shape, -1.0)
        for (share, block), (found, values) in zip(pairings, results, strict=True):
            columns = np.hstack([best[share], block[found]])
            kept, likeness[share] = _largest(np.hstack([likeness[share], values]))
            best[share] = np.take_along_axis(columns, kept, axis=1)
        return best


def _whitened(lags: int, table: Table) -> Singles:
    """(2, columns, ticks): the latest levels and innovations, each of length 1."""
    latest = table.standardised(table.signals()[-_MOST_TICKS - lags :]).copy()
    return np.array([_split(series, lags) for series in latest], np.float32).swapaxes(0, 1)


def _split(series: Floats, lags: int) -> tuple[Floats, Floats]:
    windows = np.lib.stride_tricks.sliding_window_view(series, lags + 1)
    past, level = windows[:, :-1], windows[:, -1]
    weights = np.linalg.solve(past.T @ past + 1e-6 * np.eye(lags), past.T @ level)
    innovation = level - past @ weights
    # Gaps and glitches hit many channels at once, and would look like links.
    bound = 4 * innovation.std()
    innovation = np.clip(innovation, -bound, bound)
    return level / (np.linalg.norm(level) + 1e-9), innovation / (np.linalg.norm(innovation) + 1e-9)


def _correlate(job: _Pairing) -> tuple[Ints, Floats]:
    likeness = np.abs(job.targets @ job.innovations.T)
    for lag in range(1, job.lags + 1):
        later = job.targets[:, lag:]
        np.maximum(likeness, np.abs(later @ job.innovations[:, :-lag].T), out=likeness)
    # A smooth source has few innovations, and acts through its level.
    np.maximum(likeness, np.abs(job.targets[:, 1:] @ job.levels[:, :-1].T), out=likeness)
    return _largest(likeness)


def _largest(values: Floats) -> tuple[Ints, Floats]:
    """A target is most like itself, so one more than `CANDIDATES` is kept."""
    first = max(values.shape[1] - CANDIDATES - 1, 0)
    kept = np.argpartition(values, first, axis=1)[:, first:]
    return kept, np.take_along_axis(values, kept, axis=1)
