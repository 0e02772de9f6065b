"""Analogues of the satellite paper's two cases, whose telemetry is not published.

Two series drive each other until one stops responding and wanders on its own. The paper's rule
blames the series that still drives the other but is no longer driven by it.
"""

from collections.abc import Iterator

import numpy as np

from agent.blocks import Floats
from agent.graphs.granger import granger_test
from benchmarks.papers.scoring import Table

LAGS = (1, 2, 3, 4)
WINDOW, ONSET, TICKS = 200, 400, 800
LEVEL = 0.05
SEEDS, STRIDE = 200, 20
# By the series at fault and the source under test: p at each lag.
PUBLISHED = {
    (0, 1): (0.2051, 0.6559, 0.1987, 0.2017),
    (0, 0): (0.0052, 0.0001, 0.0000, 0.0000),
    (1, 1): (0.0056, 0.0005, 0.0006, 0.0005),
    (1, 0): (0.3131, 0.5377, 0.3537, 0.2956),
}


def simulate(seed: int, faulty: int) -> Floats:
    values = np.random.default_rng([seed, faulty]).normal(size=(TICKS, 2))
    normal = np.array([[0.5, 0.3], [0.3, 0.5]])  # [source, target]
    broken = normal.copy()
    broken[:, faulty] = 0.8 * (np.arange(2) == faulty)
    for t in range(1, TICKS):
        values[t] += values[t - 1] @ (normal if t < ONSET else broken)
    return values


def p_values(runs: list[list[Floats]]) -> Table:
    """The median over the seeds, on a window that lies wholly in the fault."""
    table: Table = [["At fault", "Test", *(f"Lag {lag}" for lag in LAGS), "Published"]]
    for (faulty, source), published in PUBLISHED.items():
        windows = [values[-WINDOW:].T for values in runs[faulty]]
        p = [[granger_test(w[source], w[1 - source], lag).p for lag in LAGS] for w in windows]
        table.append([
            f"X{faulty + 1}", f"X{source + 1} drives X{2 - source}",
            *(f"{median:.4f}" for median in np.median(p, axis=0)),
            ", ".join(f"{value:.4f}" for value in published),
        ])  # fmt: skip
    return table


def driving(window: Floats) -> list[bool]:
    return [granger_test(window[s], window[1 - s], LAGS[-1]).p < LEVEL for s in (0, 1)]


def verdicts(runs: list[list[Floats]]) -> Table:
    """The paper's rule on a sliding window, at the largest lag."""
    ends = np.arange(WINDOW, TICKS + 1, STRIDE)
    table: Table = [["At fault", "False alarms", "Named", "Other named", "Median delay"]]
    for faulty, stack in enumerate(runs):
        drives = np.array([[driving(run[end - WINDOW : end].T) for run in stack] for end in ends])
        blamed, inside = drives & ~drives[..., ::-1], ends >= ONSET + WINDOW
        shares = (
            1 - drives[ends <= ONSET].all(axis=2).mean(),
            blamed[inside, :, faulty].mean(),
            blamed[inside, :, 1 - faulty].mean(),
        )
        delay = STRIDE * np.median(
            (blamed[ends >= ONSET, :, faulty].cumsum(axis=0) == 0).sum(axis=0)
        )
        table.append([f"X{faulty + 1}", *(f"{s:.1%}" for s in shares), f"{delay:.0f} ticks"])
    return table


def tables() -> Iterator[Table]:
    runs = [[simulate(seed, faulty) for seed in range(SEEDS)] for faulty in (0, 1)]
    yield p_values(runs)
    yield verdicts(runs)
