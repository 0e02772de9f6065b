"""An analogue of the GGM paper's synthetic experiment, whose coefficients are not published.

As there: ten variables, three lags, 100 reference rows, 100 normal and 100 changed; the first
variable drives all others; only the equations of the first three change. The rest is our choice,
so the strength of the edges is varied.
"""

from collections.abc import Iterator

import numpy as np

from agent.blocks import Floats
from agent.graphs.streaming import StreamingGGM, fit_ggm
from benchmarks.papers.scoring import Table, detection

VARIABLES, LAGS, STRETCH, CHANGED = 10, 3, 100, 3
GAINS = (0.5, 1.0, 2.0)
SEEDS = 20


def simulate(seed: int, gain: float) -> Floats:
    """The first variable reads its own past at another lag; the next two read another source."""
    random = np.random.default_rng(seed)
    first = np.zeros((LAGS, VARIABLES, VARIABLES))  # [lag - 1, source, target]
    others = np.arange(1, VARIABLES)
    first[0, others, others] = 0.3
    first[random.integers(LAGS, size=len(others)), 0, others] = gain
    second = first.copy()
    first[0, 0, 0], second[2, 0, 0] = 0.8, -0.8
    first[1, 3, 1] = first[0, 5, 2] = second[1, 4, 1] = second[0, 6, 2] = gain
    values = random.normal(size=(4 * STRETCH, VARIABLES))
    for t in range(LAGS, len(values)):
        coefficients = first if t < 3 * STRETCH else second
        values[t] += np.einsum("ls,lst->t", values[t - LAGS : t][::-1], coefficients)
    return values[STRETCH:]


def tables() -> Iterator[Table]:
    table: Table = [
        ["Gain", "Method", "Recall", "Precision", "F1", "Alarms on the other 7", "F1 over all 10"]
    ]
    for gain in GAINS:
        for name in ("ggm-n", "ggm-c"):
            runs = []
            for seed in range(SEEDS):
                values = simulate(seed, gain)
                model = fit_ggm(values[:STRETCH], name, lags=LAGS)
                runs.append(model.excess(StreamingGGM(model).update(values))[STRETCH:] > 0)
            changed, unchanged, every = (
                detection(np.hstack([run[:, part] for run in runs]), STRETCH)
                for part in (slice(CHANGED), slice(CHANGED, None), slice(None))
            )
            rest = f"{unchanged.recall:.1%}", f"{every.f1:.2f}"
            table.append([gain, name.upper(), *changed.cells(), *rest])
    yield table
