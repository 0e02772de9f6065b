"""Choosing the terms of one target's equations, on a sample of the history's ticks."""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from agent.blocks import Flags, Floats, Ints, Singles
from agent.learning.design import Cells, Design, Term
from agent.learning.regression import FORCED, Regression, memory
from agent.learning.variance import fit_variance
from agent.models.mechanisms import ALL_MODES

# A static equation must explain this share of the variance, or it would only chase trends.
LEAST_EXPLAINED = 0.5
# Products are tried among this many of the inputs: among all, some would fit by chance.
_FACTORS, _NEWCOMERS, _ROUNDS = 4, 3, 2
_FEWEST_INDEPENDENT, _MOST_INDEPENDENT = 30, 300
_MOST_WEIGHT = 100


@dataclass(frozen=True)
class Choice:
    """Each row of coefficients is the intercept, then each term's."""

    terms: list[Term]
    whole: Floats  # fitted to all the history
    held_out: Floats  # (folds, coefficients)


@dataclass(frozen=True)
class Rows:
    """The sampled ticks at which one target is known."""

    target: int
    taps: Singles  # (taps, columns, rows)
    doubts: Singles
    lows: Floats  # (columns,)
    modes: Ints  # (rows,)
    gates: list[int]
    transients: Floats  # (time scales, rows); none for a target without commands
    cells: Cells
    floor: float  # the least noise
    choices: int  # channels that the inputs were picked from
    required: frozenset[int]  # sources that must be in

    @property
    def observed(self) -> Singles:
        return self.taps[0, self.target]

    def fit(
        self, terms: list[Term], weights: Floats, independent: float
    ) -> tuple[Regression, Floats]:
        """With its errors."""
        price = 2 * math.log(max(self.choices, 1))
        surcharge = np.array([0.0 if term.source == self.target else price for term in terms])
        for source in self.required:
            surcharge[[i for i, term in enumerate(terms) if term.source == source][:1]] = FORCED
        design = Design(self.taps, self.lows, self.cells, terms, self.target, weights)
        found = Regression(design.grams(), surcharge, independent)
        return found, design.errors(found.coefficients)

    def weights(self, terms: list[Term], found: Regression, errors: Floats) -> Floats:
        """Steady running counts for more than transients, and doubtful inputs for less."""
        slack = np.zeros(len(errors))
        for term, size in zip(terms, np.abs(found.coefficients[1:]), strict=True):
            if size and term.source not in (-1, self.target):
                slack += size * self.doubts[term.tap, term.source]
        features = np.vstack([self.transients, slack**2])
        _, _, variances = fit_variance(errors, self.modes, features, self.floor)
        return 1 / np.maximum(variances, np.quantile(variances, 0.75) / _MOST_WEIGHT)


def choose_dynamic(rows: Rows, terms: list[Term]) -> Choice:
    """Among these lags. Its errors are taken to be independent."""
    count = len(rows.modes)
    found, errors = rows.fit(terms, np.ones(count), count)
    if len(rows.transients) or rows.gates:
        found, _ = rows.fit(terms, rows.weights(terms, found, errors), count)
    return _choice(terms, found)


def choose_static(rows: Rows, proposed: list[Term], allowed: Flags) -> Choice:
    """Start from the `proposed` linear terms; then try products of the chosen, in each mode.

    `allowed` (taps, columns) are the inputs that may join later. The result may have no terms.
    """
    terms = proposed + [Term(-1, 0, modes=gate) for gate in rows.gates]
    weights, independent = np.ones(len(rows.modes)), float(_MOST_INDEPENDENT)
    for attempt in range(_ROUNDS + 1):
        found, errors = rows.fit(terms, weights, independent)
        if errors.var() > (1 - LEAST_EXPLAINED) * rows.observed.var() and not rows.gates:
            return choose_dynamic(rows, [])
        weights = rows.weights(terms, found, errors)
        independent = len(errors) / memory(errors * np.sqrt(weights))
        independent = float(np.clip(independent, _FEWEST_INDEPENDENT, _MOST_INDEPENDENT))
        if attempt < _ROUNDS:
            terms = _extended(rows, terms, found, errors * weights, allowed)
    return _choice(terms, rows.fit(terms, weights, independent)[0])


def _extended(
    rows: Rows, terms: list[Term], found: Regression, gradient: Floats, allowed: Flags
) -> list[Term]:
    sizes = np.abs(found.coefficients[1:])
    chosen = [terms[i] for i in np.argsort(-sizes, kind="stable") if sizes[i]]
    likeness = np.abs(rows.taps @ gradient.astype(np.float32)) * allowed
    best = np.argsort(-likeness.max(axis=0), kind="stable")[:_NEWCOMERS]
    newcomers = [(c, int(likeness[:, c].argmax())) for c in best.tolist() if allowed[:, c].any()]

    taps: dict[int, int] = {}
    for source, tap in (factor for term in chosen for factor in (term[:2], term[2:4])):
        if source >= 0:
            taps.setdefault(source, tap)
    factors = list(dict.fromkeys([*list(taps.items())[:_FACTORS], *newcomers[:1]]))
    products = (a + b for a, b in combinations_with_replacement(factors, 2))
    shapes = [*((*factor, -1, 0) for factor in ((-1, 0), *factors)), *products]
    gated = [Term(*shape, modes) for modes in (ALL_MODES, *rows.gates) for shape in shapes]
    others = [
        Term(c, tap)
        for c, _ in factors + newcomers
        for tap in range(len(allowed))
        if allowed[tap, c]
    ]
    return list(dict.fromkeys([*chosen, *others, *gated[1:]]))


def _choice(terms: list[Term], found: Regression) -> Choice:
    held_out = found.held_out()
    used = np.r_[True, (found.coefficients[1:] != 0) | held_out[:, 1:].any(axis=0)]
    kept = [term for term, use in zip(terms, used[1:], strict=True) if use]
    return Choice(kept, found.coefficients[used], held_out[:, used])
