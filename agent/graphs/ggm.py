"""Granger graphical models (Qiu, Liu, Subrahmanya and Li, 2012).

A channel's equation is fitted again on a short window, held close to the reference equation, and
scored by how far its predictive distribution has moved. GGM-C penalises any change of a
coefficient. GGM-N penalises inputs outside the reference's neighbourhood more than those in it.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from agent.blocks import Floats
from agent.compiled import kernel
from agent.graphs.solvers.cholesky import subtract
from agent.graphs.solvers.coordinates import descend

Constraint = Literal["ggm-c", "ggm-n"]

NEIGHBOUR_DISCOUNT = 0.25
# A window that is fitted perfectly would otherwise score without bound.
LEAST_VARIANCE_RATIO = 1e-3
FEWEST_ROWS = 3


@dataclass(frozen=True)
class Refit:
    """One equation on a window. With too few complete rows: the reference's, and score 0."""

    coefficients: Floats  # (inputs,)
    variance: float
    score: float


def refit(
    inputs: Floats, target: Floats, reference: Floats, variance: float, constraint: Constraint
) -> Refit:
    """Refit the equation with coefficients `reference` and residual `variance` on a window.

    `inputs` (rows, inputs) and `target` (rows,) are standardised as the reference data were.
    Rows that lack the target or an input of the reference equation are left out.
    """
    inputs, target, reference = (
        np.require(array, np.float64, ["C", "W"]) for array in (inputs, target, reference)
    )
    if inputs.shape != (len(target), len(reference)):
        raise ValueError("inputs, target and reference do not fit together")
    coefficients = reference.copy()
    spread, score, _ = score_window(
        inputs, target, reference, float(variance), constraint == "ggm-n", coefficients
    )
    return Refit(coefficients, spread, score)


@kernel
def score_window(
    inputs: Floats,
    target: Floats,
    reference: Floats,
    variance: float,
    neighbourhood: bool,
    beta: Floats,
) -> tuple[float, float, int]:
    """Refit `beta` in place, from its present value. Returns variance, score and complete rows."""
    size, rows = len(reference), 0
    gram, moments, row = np.zeros((size, size)), np.zeros(size), np.empty(size)
    power = 0.0
    for t in range(len(target)):
        residual = target[t]
        for j in range(size):
            # An input that the reference does not use may be missing: it then reads as its mean.
            row[j] = inputs[t, j] if reference[j] != 0.0 or abs(inputs[t, j]) < np.inf else 0.0
            residual -= reference[j] * row[j]
        if abs(residual) < 1e100:
            rows += 1
            power += residual * residual
            subtract(moments, -residual, row)
            for j in range(size):
                subtract(gram[j], -row[j], row)
    if rows < FEWEST_ROWS:
        return variance, 0.0, rows

    # The universal threshold: noise alone rarely moves any coefficient past it.
    variance = max(variance, 1e-300)
    threshold = math.sqrt(2.0 * variance * math.log(2.0 * max(size, 1)))
    aim, penalty, units = np.empty(size), np.empty(size), np.empty(size)
    for j in range(size):
        length = math.sqrt(gram[j, j])
        units[j] = 1.0 / length if length > 0.0 else 0.0
        penalty[j], aim[j] = threshold * length, moments[j]
        if not neighbourhood:
            beta[j] -= reference[j]
        elif reference[j] != 0.0:
            penalty[j] *= NEIGHBOUR_DISCOUNT
    if neighbourhood:
        for j in range(size):
            subtract(aim, -reference[j], gram[j])
    # For plain literals numba would compile the solver a second time.
    together, sweeps, seed = np.bool_(True), np.int64(200), np.int64(0)
    descend(gram, units, aim, penalty, beta, together, 1e-7, sweeps, seed)  # type: ignore[arg-type]

    for j in range(size):
        if not neighbourhood or units[j] == 0.0:
            beta[j] += reference[j]
        row[j] = beta[j] - reference[j]
    moved = 0.0
    for i in range(size):
        if row[i] != 0.0:
            power -= 2.0 * row[i] * moments[i]
            for j in range(size):
                moved += row[i] * gram[i, j] * row[j]
    spread = max((power + moved) / rows, LEAST_VARIANCE_RATIO * variance)
    moved /= rows
    # Kullback-Leibler divergences between the two Gaussians, averaged over the window's inputs.
    forward = math.log(spread / variance) + (variance + moved) / spread - 1.0
    backward = math.log(variance / spread) + (spread + moved) / variance - 1.0
    return spread, 0.5 * max(forward, backward), rows
