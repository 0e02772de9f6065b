"""Choosing the terms of one target's equations, on a sample of the history's ticks."""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from agent.blocks import Flags, Floats, Ints, Singles
from agent.compiled import kernel
from agent.learning.regression import FORCED, Regression, memory
from agent.learning.variance import fit_variance
from agent.models.mechanisms import ALL_MODES

# A static equation must explain this share of the variance, or it would only chase trends.
LEAST_EXPLAINED = 0.5
# Products are tried among this many of the inputs: among all, some would fit by chance.
_FACTORS, _NEWCOMERS, _ROUNDS = 4, 3, 2
_FEWEST_INDEPENDENT, _MOST_INDEPENDENT = 30, 300
_MOST_WEIGHT = 100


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
    folds: Ints  # the first row of each
    floor: float  # the least noise
    choices: int  # channels that the inputs were picked from
    required: frozenset[int]  # sources that must be in

    @property
    def observed(self) -> Singles:
        return self.taps[0, self.target]

    def design(self, terms: list[Term]) -> Singles:
        table = np.empty((len(terms), len(self.modes)), np.float32)
        fields = np.array(terms, np.int64).reshape(-1, len(Term._fields))
        _fill_design(self.taps, self.lows.astype(np.float32), self.modes, fields, table)
        return table

    def fit(
        self, terms: list[Term], weights: Floats, independent: float
    ) -> tuple[Regression, Floats]:
        """With its errors."""
        price, design = 2 * math.log(max(self.choices, 1)), self.design(terms)
        surcharge = np.array([0.0 if term.source == self.target else price for term in terms])
        for source in self.required:
            surcharge[[i for i, term in enumerate(terms) if term.source == source][:1]] = FORCED
        found = Regression(design, self.observed, weights, self.folds, surcharge, independent)
        used = np.flatnonzero(found.coefficients[1:])
        fitted = found.coefficients[0] + found.coefficients[1:][used] @ design[used]
        return found, self.observed - fitted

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
    shapes = [(-1, 0), *factors, *(a + b for a, b in combinations_with_replacement(factors, 2))]
    gated = [Term(*shape)._replace(modes=m) for m in (ALL_MODES, *rows.gates) for shape in shapes]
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


@kernel
def _fill_design(taps: Singles, lows: Singles, modes: Ints, terms: Ints, table: Singles) -> None:
    for k in range(len(terms)):
        row, linear = table[k], terms[k, 2] < 0 and terms[k, 4] == ALL_MODES
        for t in range(len(row)):
            row[t] = terms[k, 4] >> modes[t] & 1
        for source, tap in ((terms[k, 0], terms[k, 1]), (terms[k, 2], terms[k, 3])):
            if source >= 0:
                factor, low = taps[tap, source], np.float32(0) if linear else lows[source]
                for t in range(len(row)):
                    row[t] *= factor[t] - low
