"""One block of targets' equations: the lasso proposes inputs, and least squares decides."""

import math
from dataclasses import dataclass

import numpy as np

from agent.blocks import Flags, Floats, Ints
from agent.graphs.solvers import solve

FOLDS = 5
MOST_TERMS = 24
_PROPOSALS = 40
_PROPOSED_CHANNELS = 8
# Below the universal threshold, since an input that is not proposed is lost for good.
_LENIENCE = 0.3
# The first passes assume at least this much noise, which keeps them sparse and quick.
_NOISE_FLOORS = (0.1, 0.03, 0.003, 0.003, 0.003, 0.003)
_LEAST_VARIANCE = 1e-6


@dataclass(frozen=True)
class Regression:
    """One equation, and its errors on rows that it was not fitted to."""

    inputs: Ints  # rows of the design
    weights: Floats
    intercept: float
    errors: Floats


def propose(design: Floats, depth: int, targets: Ints, allowed: Flags, solver: str) -> list[Ints]:
    """For each target, the inputs worth trying among those `allowed` (targets, inputs).

    `design` (inputs, rows) holds each column at lags 0 up to `depth`, and `targets` are the rows
    of it to forecast. All share one Gram matrix. The penalty follows each target's noise, which
    is estimated in turn with its coefficients (the scaled lasso of Sun and Zhang).
    """
    inputs, rows = design.shape
    gram = design @ design.T / rows
    moments, power = gram[targets], gram[targets, targets]
    own = np.arange(inputs) // depth == targets[:, None] // depth
    level = _LENIENCE * math.sqrt(2 * math.log(inputs) / rows)
    noise, beta = np.sqrt(power), np.zeros(moments.shape)
    for floor in _NOISE_FLOORS:
        penalties = np.where(allowed, level * np.maximum(noise, floor)[:, None], np.inf)
        beta = solve(
            gram, moments, penalties, beta,
            solver=solver, tolerance=1e-4, sweeps=200, rows=(design.T, design[targets].T),
        ).coefficients  # fmt: skip
        left = power + ((beta @ gram - 2 * moments) * beta).sum(axis=1)
        noise = np.sqrt(np.maximum(left, 0))

    proposals = []
    for sizes, mine, free in zip(np.abs(beta), own, allowed, strict=True):
        channels = sizes.reshape(-1, depth).sum(axis=1)
        wanted = _largest(sizes, _PROPOSALS) | _largest(channels, _PROPOSED_CHANNELS).repeat(depth)
        proposals.append(np.flatnonzero((wanted | mine) & free))
    return proposals


def regress(inputs: Floats, target: Floats, own: Flags, choices: int) -> Regression:
    """Choose among `inputs` (k, rows) by the extended BIC, having picked them out of `choices`.

    The choice and the fit are made again without each of five stretches of time, and tried there.
    """
    table = np.vstack([np.ones(len(target)), inputs, target])
    folds = np.array_split(table, FOLDS, axis=1)
    grams = [fold @ fold.T for fold in folds]
    whole = np.sum(grams, axis=0)
    surcharge = np.where(own, 0.0, 2 * math.log(max(choices, 1)))
    errors = [
        fold[-1] - _stepwise(whole - gram, surcharge) @ fold[:-1]
        for fold, gram in zip(folds, grams, strict=True)
    ]
    weights = _stepwise(whole, surcharge)
    chosen = np.flatnonzero(weights[1:])
    return Regression(chosen, weights[1:][chosen], weights[0], np.concatenate(errors))


def _largest(sizes: Floats, count: int) -> Flags:
    return (sizes > 0) & (sizes >= np.sort(sizes)[-count:][0])


def _stepwise(gram: Floats, surcharge: Floats) -> Floats:
    """Add or drop the input that pays best until none does. `gram` is of [1, inputs, target]."""
    rows = gram[0, 0]
    work, price = gram / rows, np.concatenate([[0.0], surcharge + math.log(rows)])
    chosen = np.zeros(len(price), np.bool_)
    pivot = 0
    for _ in range(3 * MOST_TERMS):
        _sweep(work, pivot, chosen[pivot])
        chosen[pivot] ^= True
        # A swept input's diagonal is negative, so one formula gives both the gain and the loss.
        diagonal, variance = work.diagonal()[:-1], max(work[-1, -1], 0.0) + _LEAST_VARIANCE
        movable = chosen | ((diagonal > _LEAST_VARIANCE) & (chosen.sum() <= MOST_TERMS))
        movable[0] = False
        after = variance - work[-1, :-1] ** 2 / np.where(movable, diagonal, np.inf)
        profit = rows * np.log(variance / np.maximum(after, _LEAST_VARIANCE))
        profit = np.where(movable, profit + np.where(chosen, price, -price), 0.0)
        pivot = int(profit.argmax())
        if profit[pivot] <= 1e-6:
            break
    return np.where(chosen, work[-1, :-1], 0.0)


def _sweep(work: Floats, pivot: int, undo: bool) -> None:
    """The sweep operator: regress everything on `pivot`, in place, or take that back."""
    column, size = work[pivot].copy(), work[pivot, pivot]
    work -= np.outer(column, column / size)
    work[pivot] = work[:, pivot] = column / (-size if undo else size)
    work[pivot, pivot] = -1 / size
