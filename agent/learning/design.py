"""The design matrix of an equation's terms, and its weighted Gram matrix in each fold.

Most terms are copies of a few products, each gated to some modes. So the rows are put in cells of
one fold and mode, within which a term is its product or zero, and only the products are multiplied.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agent.blocks import Flags, Floats, Ints, Singles
from agent.compiled import kernel
from agent.models.mechanisms import ALL_MODES, MOST_MODES


class Term(NamedTuple):
    """As `TERM`, without its weight."""

    source: int
    tap: int
    second: int = -1
    second_tap: int = 0
    modes: int = ALL_MODES

    @property
    def linear(self) -> bool:
        return self.second < 0 and self.modes == ALL_MODES


class Cells:
    """Rows in order of fold and mode. `folds` are the first rows of stretches of time."""

    def __init__(self, modes: Ints, folds: Ints) -> None:
        cells = (np.searchsorted(folds, np.arange(len(modes)), "right") - 1) * MOST_MODES + modes
        self.order, self.fold_count = np.argsort(cells, kind="stable"), len(folds)
        numbers, starts = np.unique(cells[self.order], return_index=True)
        self.folds, self.modes = divmod(numbers, MOST_MODES)
        self.spans = [slice(*ends) for ends in pairwise([*starts.tolist(), len(modes)])]
        # Where each run of neighbouring rows starts in that order, and the last one stops.
        self.runs = np.append(np.flatnonzero(np.diff(self.order, prepend=-2) != 1), len(modes))


class Design:
    """Of an intercept, the `terms` and the `target` column, among `taps` (taps, columns, rows)."""

    def __init__(
        self,
        taps: Singles,
        lows: Floats,
        cells: Cells,
        terms: list[Term],
        target: int,
        weights: Floats,
    ) -> None:
        every, products = [Term(-1, 0), *terms, Term(target, 0)], dict[tuple[int, ...], int]()
        keys = ((*term[:4], not term.linear) for term in every)
        self._places = np.array([products.setdefault(key, len(products)) for key in keys])
        self._active = np.array([term.modes for term in every]) >> cells.modes[:, None] & 1 > 0
        self._cells, self._roots = cells, np.sqrt(weights / weights.mean())
        self._table = np.empty((len(products), len(weights)))
        _fill(
            taps, lows.astype(np.float32), np.array(list(products), np.int64), self._roots,
            cells.order, cells.runs, self._table,
        )  # fmt: skip

    def grams(self) -> Floats:
        """(folds, terms + 2, terms + 2)."""
        cells, size = self._cells, len(self._places)
        grams = np.zeros((cells.fold_count, size, size))
        for fold, span, active in zip(cells.folds, cells.spans, self._active, strict=True):
            part = self._table[:, span]
            _add_gated(part @ part.T, self._places, active, grams[fold])
        return grams

    def errors(self, coefficients: Floats) -> Floats:
        """(rows,): the target less its fit. The intercept is the first of the `coefficients`."""
        errors, signed = np.empty(len(self._roots)), np.append(-coefficients, 1)
        for span, active in zip(self._cells.spans, self._active, strict=True):
            summed = np.bincount(self._places, signed * active)
            errors[self._cells.order[span]] = summed @ self._table[:, span]
        return errors / self._roots


@kernel
def _fill(
    taps: Singles,
    lows: Singles,
    products: Ints,
    roots: Floats,
    order: Ints,
    runs: Ints,
    table: Floats,
) -> None:
    """A product is a source and a tap, twice, and whether its factors count from their `lows`."""
    ones, zero = np.ones(len(roots), np.float32), np.float32(0)
    for k in range(len(products)):
        source, tap, second, second_tap, shifted = products[k]
        one, low = (taps[tap, source], lows[source]) if source >= 0 else (ones, zero)
        two, base = (taps[second_tap, second], lows[second]) if second >= 0 else (ones, zero)
        row, low = table[k], low if shifted else zero
        for run in range(len(runs) - 1):
            first, place = np.uint64(order[runs[run]]), np.uint64(runs[run])
            for i in range(np.uint64(runs[run + 1]) - place):
                t = first + i
                row[place + i] = (one[t] - low) * (two[t] - base) * roots[t]


@kernel
def _add_gated(gram: Floats, places: Ints, active: Flags, total: Floats) -> None:
    chosen = np.flatnonzero(active)
    for i in chosen:
        for j in chosen:
            total[i, j] += gram[places[i], places[j]]
