"""One block of targets' equations: the lasso proposes inputs, and least squares decides."""

import math

import numpy as np

from agent.blocks import Flags, Floats, Ints, Singles
from agent.compiled import kernel
from agent.graphs.solvers import solve

FOLDS = 5
MOST_TERMS = 24
_PROPOSALS = 40
_PROPOSED_CHANNELS = 8
# Below the universal threshold, since an input that is not proposed is lost for good.
_LENIENCE = 0.3
# The first passes assume at least this much noise, which keeps them sparse and quick.
_NOISE_FLOORS = (0.1, 0.03, 0.003, 0.003, 0.003)
_LEAST_VARIANCE = 1e-6
# Single precision would leave a Gram matrix of near copies indefinite.
_RIDGE = 1e-4
FORCED = -1e9
"""The surcharge of an input that must be in."""


def propose(design: Singles, depth: int, targets: Ints, allowed: Flags, solver: str) -> list[Ints]:
    """For each target, the inputs worth trying among those `allowed` (targets, inputs).

    `design` (inputs, rows) holds `depth` taps of each column, and `targets` are the rows of it to
    explain. All share one Gram matrix. The penalty follows each target's noise, which is estimated
    in turn with its coefficients (the scaled lasso of Sun and Zhang).
    """
    inputs, rows = design.shape
    centred = design - design.mean(axis=1, keepdims=True)
    gram = (centred @ centred.T).astype(np.float64) / rows
    gram[np.diag_indices(inputs)] *= 1 + _RIDGE
    moments, power = gram[targets], gram[targets, targets]
    level = _LENIENCE * math.sqrt(2 * math.log(inputs) / rows)
    noise, beta = np.sqrt(power), np.zeros(moments.shape)
    for floor in _NOISE_FLOORS:
        penalties = np.where(allowed, level * np.maximum(noise, floor)[:, None], np.inf)
        beta = solve(
            gram, moments, penalties, beta,
            solver=solver, tolerance=1e-4, sweeps=100, rows=(centred.T, centred[targets].T),
        ).coefficients  # fmt: skip
        left = power + ((beta @ gram - 2 * moments) * beta).sum(axis=1)
        noise = np.sqrt(np.maximum(left, 0))

    proposals = []
    for sizes, free in zip(np.abs(beta), allowed, strict=True):
        channels = sizes.reshape(-1, depth).sum(axis=1)
        wanted = _largest(sizes, _PROPOSALS) | _largest(channels, _PROPOSED_CHANNELS).repeat(depth)
        proposals.append(np.flatnonzero(wanted & free))
    return proposals


class Regression:
    """Least squares on the subset of inputs that the extended BIC chooses.

    `grams` has each fold's Gram matrix of an intercept, the inputs and the target. The rows count
    as `independent` ones. Input i costs `surcharge[i]` beyond the BIC; at `FORCED` it is always in.
    """

    def __init__(self, grams: Floats, surcharge: Floats, independent: float) -> None:
        self._grams, self._whole = grams, grams.sum(axis=0)
        self._surcharge, self._share = surcharge, independent / self._whole[0, 0]
        self.coefficients = self._chosen(self._whole)
        """The intercept, then each input's."""

    def held_out(self) -> Floats:
        """(folds, coefficients): the choice and the fit made again without each fold."""
        return np.array([self._chosen(self._whole - gram) for gram in self._grams])

    def _chosen(self, gram: Floats) -> Floats:
        if gram[0, 0] <= 1e-9 * self._whole[0, 0]:  # that fold held all the rows
            gram = self._whole
        return _stepwise(gram, self._surcharge, max(gram[0, 0] * self._share, 10.0))


def memory(series: Floats) -> float:
    """The integrated autocorrelation time of a series that is 0 where unknown, in its steps."""
    power, total, lag, before = float(series @ series), 1.0, 1, 0
    while lag < len(series) // 4 and (left := float(series[lag:] @ series[:-lag])) > 0.08 * power:
        total, before, lag = total + 2 * (lag - before) * left / power, lag, (3 * lag + 1) // 2
    return total


def _largest(sizes: Floats, count: int) -> Flags:
    return (sizes > 0) & (sizes >= np.sort(sizes)[-count:][0])


@kernel
def _stepwise(gram: Floats, surcharge: Floats, rows: float) -> Floats:
    """The better of two searches, from no inputs and from all. `gram` is of [1, inputs, target].

    Inputs that only help together, such as two lags that make a difference, are found from all.
    """
    size = len(gram) - 1
    best, least = np.zeros(size), np.inf
    for start in (1, size):
        work, chosen = gram / gram[0, 0], np.zeros(size, np.bool_)
        for pivot in range(start):
            if work[pivot, pivot] > _LEAST_VARIANCE:
                _sweep(work, chosen, pivot)
        for _ in range(size + 3 * MOST_TERMS):
            pivot = _best_move(work, chosen, surcharge, rows)
            if not pivot:
                break
            _sweep(work, chosen, pivot)
        cost = rows * math.log(max(work[size, size], 0.0) + _LEAST_VARIANCE)
        for i in range(1, size):
            cost += chosen[i] * (max(surcharge[i - 1], 0.0) + math.log(rows))
        if cost < least:
            best, least = work[size, :size] * chosen, cost
    return best


@kernel
def _best_move(work: Floats, chosen: Flags, surcharge: Floats, rows: float) -> int:
    """The input that it pays most to add or drop, or 0. Past `MOST_TERMS`, one has to go."""
    terms, variance = chosen.sum() - 1, max(work[-1, -1], 0.0) + _LEAST_VARIANCE
    move, most = 0, -np.inf if terms > MOST_TERMS else 1e-6
    for i in range(1, len(chosen)):
        if chosen[i] or (work[i, i] > _LEAST_VARIANCE and terms < MOST_TERMS):
            # A swept input's diagonal is negative, so one formula gives the gain and the loss.
            after = max(variance - work[-1, i] ** 2 / work[i, i], _LEAST_VARIANCE)
            price = surcharge[i - 1] + math.log(rows)
            profit = rows * math.log(variance / after) + (price if chosen[i] else -price)
            if profit > most:
                move, most = i, profit
    return move


@kernel
def _sweep(work: Floats, chosen: Flags, pivot: int) -> None:
    """The sweep operator: regress everything on `pivot`, in place, or take that back."""
    column, size = work[pivot].copy(), work[pivot, pivot]
    for i in range(len(work)):
        ratio, row = column[i] / size, work[i]
        for j in range(len(work)):
            row[j] -= ratio * column[j]
    for i in range(len(work)):
        work[pivot, i] = work[i, pivot] = column[i] / (-size if chosen[pivot] else size)
    work[pivot, pivot] = -1 / size
    chosen[pivot] = not chosen[pivot]
