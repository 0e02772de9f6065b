"""One block of targets' equations: the lasso proposes inputs, and least squares decides."""

import math
from dataclasses import dataclass

import numpy as np

from agent.blocks import Flags, Floats, Ints
from agent.compiled import kernel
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
    errors = np.concatenate(
        [
            fold[-1] - _stepwise(whole - gram, surcharge) @ fold[:-1]
            for fold, gram in zip(folds, grams, strict=True)
        ]
    )
    weights = _stepwise(whole, surcharge)
    # If this search was the unluckiest, the others' errors would set limits that it cannot keep.
    own_errors = target - weights @ table[:-1]
    errors = max(errors, own_errors, key=np.linalg.norm)
    chosen = np.flatnonzero(weights[1:])
    return Regression(chosen, weights[1:][chosen], weights[0], errors)


def _largest(sizes: Floats, count: int) -> Flags:
    return (sizes > 0) & (sizes >= np.sort(sizes)[-count:][0])


@kernel
def _stepwise(gram: Floats, surcharge: Floats) -> Floats:
    """The better of two searches, from no inputs and from all. `gram` is of [1, inputs, target].

    Inputs that only help together, such as two lags that make a difference, are found from all.
    """
    rows, size = gram[0, 0], len(gram) - 1
    best, least = np.zeros(size), np.inf
    for start in (1, size):
        work, chosen = gram / rows, np.zeros(size, np.bool_)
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
            cost += chosen[i] * (surcharge[i - 1] + math.log(rows))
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
