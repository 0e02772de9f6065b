"""Choosing each target's penalty from the data, by the extended BIC of a least-squares refit."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from agent.blocks import Flags, Floats, Ints

PATH_RATIO = 0.75
PATH_STEPS = 50
MOST_INPUTS = 120
# The path ends at this many standard errors, where what still enters is mostly noise.
NOISE_LEVEL = 1.5
LEAST_VARIANCE = 1e-12

Fit = Callable[[Ints, Floats, Floats], Floats]
"""Given targets (k,), their penalty levels (k,) and a start (k, inputs): their coefficients."""


@dataclass(frozen=True)
class Choice:
    """The coefficients are all (targets, inputs)."""

    chosen: Floats  # at the best penalty
    refitted: Floats  # least squares on the same inputs
    lightest: Floats  # at the end of the path
    variance: Floats  # (targets,), of the refit's residuals


def choose(gram: Floats, moments: Floats, rows: int, own: Flags, fit: Fit, size: int = 1) -> Choice:
    """Follow `fit` down a path of penalties, for targets of unit power.

    `own` (targets, inputs) marks the inputs that are always in. Others enter in groups of `size`.
    """
    entry = math.log(rows) + 2 * math.log(max(len(gram) / size, 1)) / size
    chosen, refitted, beta = (np.zeros(moments.shape) for _ in range(3))
    best, variance = np.full(len(moments), np.inf), np.ones(len(moments))

    def consider(t: int) -> bool:
        """Keep this support if it is the best so far. False once it has grown too large."""
        used = np.flatnonzero(own[t] | (beta[t] != 0))
        extra = len(used) - own[t].sum()
        if extra > min(MOST_INPUTS, max(rows // 4, size)) or len(used) >= rows - 1:
            return False
        part = gram[np.ix_(used, used)] + LEAST_VARIANCE / 100 * np.eye(len(used))
        exact = np.linalg.solve(part, moments[t, used])
        left = max(1 - exact @ moments[t, used], LEAST_VARIANCE)
        # Counting spare rows, not all, keeps a short window from admitting chance fits.
        score = (rows - len(used) - 1) * math.log(left / base[t]) + extra * entry
        if score <= best[t]:
            best[t], chosen[t], refitted[t] = score, beta[t], 0
            refitted[t, used], variance[t] = exact, left * rows / (rows - len(used))
        return True

    base = np.ones(len(moments))
    for t in range(len(moments)):
        consider(t)
    base, best[:] = variance * np.maximum(1 - own.sum(axis=1) / rows, 1 / rows), 0
    levels, live = np.sqrt(base * size), np.arange(len(moments))
    for _ in range(PATH_STEPS):
        levels *= PATH_RATIO
        beta[live] = fit(live, levels[live], beta[live])
        live = live[[consider(t) for t in live.tolist()]]
        live = live[levels[live] > NOISE_LEVEL * np.sqrt(variance[live] * size / rows)]
        if not len(live):
            break
    return Choice(chosen, refitted, beta, variance)
