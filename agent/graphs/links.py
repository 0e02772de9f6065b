"""Which of an equation's links have changed in a window: the one comparison of causal graphs.

The window's errors under the normal equation are regressed on each source's lags. If no link has
changed, none of them explains anything. Links are taken in one at a time, each tested given those
before it (a Granger F test), and believed at a false discovery rate by Benjamini and Hochberg's
step rule. The intercept is free, so a shift in level changes no link.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import fdtrc

from agent.blocks import Floats

Detail = Literal["lost", "gained", "weakened", "strengthened", "retimed"]

FALSE_DISCOVERIES = 0.01
FEWEST_ROWS = 8
# A source whose effect is below this share of the normal one has lost it.
_LOST_BELOW = 0.3
# No model is exact, so in a long window a smaller change is significant and of no interest.
_LEAST_CHANGE = 0.2
# A new effect this alike to the normal one (as a cosine) has only changed its size.
_SAME_SHAPE = 0.9
_MOST_CHANGES = 4


@dataclass(frozen=True)
class LinkChange:
    """`before` and `after` are the source's coefficients by lag."""

    source: int
    detail: Detail
    before: Floats
    after: Floats
    p: float
    evidence: float  # the log likelihood ratio, less the price of having looked


def changed_links(
    errors: Floats, lagged: Floats, normal: Floats, *, overlap: float = 1.0
) -> list[LinkChange]:
    """`lagged` is (sources, lags, rows), and `normal` (sources, lags) the equation's coefficients.

    One row in `overlap` counts as independent. Links and missing links are two families of tests.

    >>> source, noise = np.random.default_rng(0).normal(size=(2, 1, 1, 200))
    >>> (change,) = changed_links((noise - source).ravel(), source, np.ones((1, 1)))
    >>> change.detail
    'lost'
    """
    rows = len(errors)
    if rows < FEWEST_ROWS:
        return []
    left, inputs = errors - errors.mean(), lagged - lagged.mean(axis=2, keepdims=True)
    linked, usual = np.count_nonzero(normal, axis=1) > 0, np.einsum("sl,slr->sr", normal, inputs)
    # What is tried for each source: its normal effect in another size, or each lag by itself.
    shapes = np.concatenate(
        [normal[:, None], np.tile(np.eye(normal.shape[1]), (len(normal), 1, 1))], 1
    )
    trials = np.concatenate([usual[:, None], inputs], axis=1)
    sizes = (trials**2).sum(axis=2)
    untried = np.ones(len(normal), np.bool_)
    family = np.where(linked, linked.sum(), (~linked).sum() * normal.shape[1])
    changes: list[LinkChange] = []
    while untried.any() and len(changes) < _MOST_CHANGES and left @ left > 0:
        power = (trials**2).sum(axis=2)
        gains = np.divide((trials @ left) ** 2, power, where=power > 1e-6 * sizes, out=0 * power)
        best = None
        # Any link that it has, and the missing one that explains most.
        missing = np.flatnonzero(untried & ~linked)
        for s in (
            *np.flatnonzero(untried & linked),
            *missing[np.argsort(-gains[missing].max(axis=1))[:1]],
        ):
            options = (
                [shapes[s, :1], shapes[s, 1:]] if linked[s] else [shapes[s, [gains[s].argmax()]]]
            )
            for basis in options:
                p, ratio, shift = _tested(left, basis, trials[s, 1:], overlap, len(changes))
                if best is None or p * family[s] < best[0]:
                    best = p * family[s], p, ratio - math.log(family[s]), int(s), shift, basis
        assert best
        adjusted, p, evidence, source, shift, basis = best
        if adjusted > FALSE_DISCOVERIES * (len(changes) + 1):
            break
        untried[source] = False
        directions = np.linalg.qr((basis @ trials[source, 1:]).T)[0]
        left = left - directions @ (directions.T @ left)
        trials = trials - (trials @ directions) @ directions.T
        after = normal[source] + shift
        if detail := _detail(usual[source], after @ inputs[source]):
            changes.append(LinkChange(source, detail, normal[source], after, p, evidence))
    return changes


def _tested(
    errors: Floats, basis: Floats, inputs: Floats, overlap: float, used: int
) -> tuple[float, float, Floats]:
    """The p-value of these combinations of a source's lags, their evidence, and the best fit."""
    design = basis @ inputs
    weights = np.linalg.lstsq(design.T, errors, rcond=1e-6)[0]
    total = float(errors @ errors)
    left = max(float(np.sum((errors - weights @ design) ** 2)), 1e-9 * total)
    spare = len(errors) / overlap - len(basis) - used - 1
    if spare < 2:
        return 1.0, 0.0, weights @ basis
    p = float(fdtrc(len(basis), spare, max(total / left - 1, 0) * spare / len(basis)))
    return p, 0.5 * (spare * math.log(total / left) - len(basis)), weights @ basis


def _detail(was: Floats, now: Floats) -> Detail | None:
    """From what the source contributed under the normal coefficients, and under the new."""
    before, after = np.linalg.norm(was), np.linalg.norm(now)
    if before == 0:
        return "gained"
    if np.linalg.norm(now - was) < _LEAST_CHANGE * before:
        return None
    if after < _LOST_BELOW * before:
        return "lost"
    if abs(was @ now) < _SAME_SHAPE * before * after:
        return "retimed"
    return "strengthened" if was @ now > before**2 else "weakened"
