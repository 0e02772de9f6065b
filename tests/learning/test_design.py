import numpy as np
import pytest

from agent.learning.design import Cells, Design, Term


def column(term, taps, lows, modes):
    values = 1.0 * (term.modes >> modes & 1)
    for source, tap in (term[:2], term[2:4]):
        if source >= 0:
            values = values * (taps[tap, source] - (0 if term.linear else lows[source]))
    return values


@pytest.mark.parametrize("seed", range(20))
def test_grams_and_errors_are_those_of_the_whole_design_matrix(seed):
    random = np.random.default_rng(seed)
    rows = random.integers(1, 200)
    taps, lows = random.normal(size=(3, 4, rows)).astype(np.float32), random.normal(size=4)
    modes = random.integers(8, size=rows).repeat(random.integers(1, 30))[:rows]
    folds = np.sort(np.append(0, random.integers(rows + 1, size=4)))
    shapes = [(1, 0, -1, 0), (2, 2, -1, 0), (1, 1, 3, 2), (3, 0, 3, 0), (-1, 0, -1, 0)]
    terms = [
        Term(*shape, gate) for shape in shapes for gate in (255, *random.integers(255, size=2))
    ]
    weights, coefficients = random.uniform(0.1, 9, rows), random.normal(size=len(terms) + 1)

    design = Design(taps, lows, Cells(modes, folds), terms, 0, weights)
    table = np.array([column(t, taps, lows, modes) for t in (Term(-1, 0), *terms, Term(0, 0))])
    parts = np.split(table * np.sqrt(weights / weights.mean()), folds[1:], axis=1)
    assert np.allclose(design.grams(), [part @ part.T for part in parts], 1e-4, 1e-3)
    assert np.allclose(design.errors(coefficients), table[-1] - coefficients @ table[:-1], 0, 1e-4)
