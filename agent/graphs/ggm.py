"""Granger graphical models (Qiu, Liu, Subrahmanya and Li, 2012).

A channel's equation is fitted again on a short window, held close to the reference equation, and
scored by how far its predictive distribution has moved. GGM-C penalises any change of a
coefficient. GGM-N penalises inputs outside the reference's neighbourhood more than those in it.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from agent.blocks import Floats, Ints
from agent.graphs.solvers.coordinates import descend, units_of

Constraint = Literal["ggm-c", "ggm-n"]

NEIGHBOUR_DISCOUNT = 0.25
# A window that is fitted perfectly would otherwise score without bound.
LEAST_VARIANCE_RATIO = 1e-3
FEWEST_ROWS = 3
# A standardised value past this reads as missing, so that no square overflows.
LARGEST = 1e60
TOLERANCE, SWEEPS = 1e-7, 200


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
    if inputs.shape != (len(target), len(reference)):
        raise ValueError("inputs, target and reference do not fit together")
    beta = np.array([reference], np.float64)
    spread, score, _ = refit_all(
        inputs[None], target[None], reference[None], np.array([variance]), constraint, beta
    )
    return Refit(beta[0], float(spread[0]), float(score[0]))


def refit_all(
    inputs: Floats,
    targets: Floats,
    reference: Floats,
    variance: Floats,
    constraint: Constraint,
    beta: Floats,
) -> tuple[Floats, Floats, Ints]:
    """As `refit`, with a first axis of equations. `beta` is both the start and the result.

    Returns each equation's variance, its score and the number of its complete rows.
    """
    known, used = np.abs(inputs) < LARGEST, reference != 0
    whole = (np.abs(targets) < LARGEST) & (known | ~used[:, None]).all(axis=2)
    rows = whole.sum(axis=1)
    # An input that the reference does not use may be missing: it then reads as its mean.
    inputs = np.where(known & whole[..., None], inputs, 0.0)
    errors = np.where(whole, targets, 0.0) - _apply(inputs, reference)
    across = inputs.transpose(0, 2, 1)
    grams, variance = across @ inputs, np.maximum(variance, LARGEST**-2)

    # The universal threshold: noise alone rarely moves any coefficient past it.
    threshold = np.sqrt(2 * variance * math.log(2 * max(reference.shape[1], 1)))
    power = grams.diagonal(axis1=1, axis2=2)
    penalties, units = threshold[:, None] * np.sqrt(power), units_of(power)
    # The penalty pulls GGM-C towards the reference and GGM-N towards zero.
    anchor = reference
    if constraint == "ggm-n":
        penalties[used] *= NEIGHBOUR_DISCOUNT
        anchor = np.where(power > 0, 0.0, reference)
    moments = _apply(across, errors + _apply(inputs, reference - anchor))
    judged = rows >= FEWEST_ROWS
    beta -= anchor
    for e in np.flatnonzero(judged).tolist():
        descend(grams[e], units[e], moments[e], penalties[e], beta[e], True, TOLERANCE, SWEEPS, 0)
    beta += anchor

    shift, count = _apply(inputs, beta - reference), np.maximum(rows, 1)
    spread = ((errors - shift) ** 2).sum(axis=1) / count
    spread = np.where(judged, np.maximum(spread, LEAST_VARIANCE_RATIO * variance), variance)
    moved = (shift**2).sum(axis=1) / count * judged
    score = np.maximum(_divergence(variance, spread, moved), _divergence(spread, variance, moved))
    return spread, score, rows


def _divergence(first: Floats, second: Floats, moved: Floats) -> Floats:
    """Kullback-Leibler, between Gaussians of these variances and mean squared distance `moved`."""
    return (np.log(second / first) + (first + moved) / second - 1) / 2


def _apply(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]
