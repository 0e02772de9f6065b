"""Which of an equation's links have changed in a window: the one comparison of causal graphs.

The window's errors under the normal equation are regressed on each source's lags. If no link has
changed, none of them explains anything. Links are taken in one at a time, each tested given those
before it (a Granger F test), and believed at a false discovery rate by Benjamini and Hochberg's
step rule. The level is free, and may step once, so that a push changes no link.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import fdtrc

from agent.blocks import Flags, Floats

Detail = Literal["lost", "gained", "weakened", "strengthened", "retimed"]

FALSE_DISCOVERIES = 0.001
FEWEST_ROWS = 8
# A source whose effect is below this share of the normal one has lost it.
_LOST_BELOW = 0.3
# No model is exact, so in a long window a smaller change is significant and of no interest.
_LEAST_CHANGE = 0.2
# A new effect this alike to the normal one (as a cosine) has only changed its size.
_SAME_SHAPE = 0.9
_RETIMED = 0.4
_MOST_CHANGES = 4
# A further change counts only if its evidence is this share of the first one's.
_LEAST_SHARE = 0.15


@dataclass(frozen=True)
class LinkChange:
    """`before` and `after` are the source's coefficients by lag."""

    source: int
    detail: Detail
    before: Floats
    after: Floats
    p: float
    evidence: float  # the log likelihood ratio, less the price of having looked


class _Test(NamedTuple):
    source: int
    p: float
    evidence: float
    shift: Floats  # of the coefficients
    basis: Floats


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
    if len(errors) < FEWEST_ROWS:
        return []
    left, inputs = errors - errors.mean(), lagged - lagged.mean(axis=2, keepdims=True)
    linked, usual = np.count_nonzero(normal, axis=1) > 0, np.einsum("sl,slr->sr", normal, inputs)
    family = np.where(linked, linked.sum(), (~linked).sum() * normal.shape[1])
    # A strong link is likelier to show a change than a weak one that moves with it.
    strength = (usual**2).sum(axis=1)
    prior = np.where(linked, strength / (strength.sum() or 1), 0.1 / family) + 1e-12
    untried, trials, stepped = np.ones(len(normal), np.bool_), inputs, False
    changes: list[LinkChange] = []
    while untried.any() and len(changes) < _MOST_CHANGES and left @ left > 0:
        tests = [
            _Test(source, *_tested(left, basis, trials[source], overlap, len(changes)), basis)
            for source, basis in _alternatives(left, trials, normal, untried)
        ]
        odds = np.array([test.evidence + math.log(prior[test.source]) for test in tests])
        best = tests[odds.argmax()]
        source, least = best.source, _LEAST_SHARE * changes[0].evidence if changes else 0
        if best.p * family[source] > FALSE_DISCOVERIES * (len(changes) + 1) or odds.max() < least:
            break
        directions, step = np.linalg.qr((best.basis @ trials[source]).T)[0], _likeliest_step(left)
        if not stepped and np.sum((left @ step) ** 2) > np.sum((left @ directions) ** 2):
            directions, stepped = step, True
        else:
            untried[source], after = False, normal[source] + best.shift
            if detail := _detail(usual[source], after @ inputs[source]):
                evidence = best.evidence - math.log(family[source])
                changes.append(LinkChange(source, detail, normal[source], after, best.p, evidence))
        left = left - directions @ (directions.T @ left)
        trials = trials - (trials @ directions) @ directions.T
    return changes


def _alternatives(
    errors: Floats, lagged: Floats, normal: Floats, untried: Flags
) -> Iterator[tuple[int, Floats]]:
    """Sources, each with combinations of its lags.

    A link may have its normal effect in another size, or any other effect. Of the missing links,
    only the lag that explains most is tried.
    """
    linked, each_lag = np.count_nonzero(normal, axis=1) > 0, np.eye(normal.shape[1])
    for source in np.flatnonzero(untried & linked).tolist():
        yield from ((source, normal[source, None]), (source, each_lag))
    if len(missing := np.flatnonzero(untried & ~linked)):
        gains = (lagged[missing] @ errors) ** 2 / ((lagged[missing] ** 2).sum(axis=2) + 1e-300)
        source, lag = divmod(int(gains.argmax()), len(each_lag))
        yield int(missing[source]), each_lag[lag, None]


def _likeliest_step(errors: Floats) -> Floats:
    """(rows, 1), of length 1: the one change of level that explains most of centred `errors`."""
    before = np.arange(1, len(errors))
    gains = np.cumsum(errors)[:-1] ** 2 / (before * before[::-1])
    step = (np.arange(len(errors)) > gains.argmax()).astype(np.float64)
    return (step - step.mean())[:, None] / (step.std() * math.sqrt(len(errors)))


def _tested(
    errors: Floats, basis: Floats, inputs: Floats, overlap: float, used: int
) -> tuple[float, float, Floats]:
    """The p-value of these combinations of a source's lags, their evidence, and the best fit."""
    design = basis @ inputs
    gram = design @ design.T
    weights = np.linalg.solve(
        gram + (1e-9 * gram.trace() + 1e-300) * np.eye(len(gram)), design @ errors
    )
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
        # Another delay hardly shows in the level of a smooth source.
        shifted = np.linalg.norm(np.diff(now - was)) > _RETIMED * np.linalg.norm(np.diff(was))
        return "retimed" if shifted else None
    if was @ now < _LOST_BELOW * before**2 and after < (1 - _LOST_BELOW) * before:
        return "lost"
    if abs(was @ now) < _SAME_SHAPE * before * after:
        return "retimed"
    return "strengthened" if was @ now > before**2 else "weakened"
