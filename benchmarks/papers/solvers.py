"""Figures 3 and 4 of the GGM paper: five solvers on the Tennessee Eastman reference."""

import time
from collections.abc import Iterator

from agent.graphs.lagged import lagged, standardise
from agent.graphs.solvers import SOLVERS, solve
from agent.graphs.streaming import StreamingGGM, fit_ggm
from benchmarks.papers.scoring import Table, detection
from tests.public_data import TEP_ONSET, tep

LAGS, PENALTY = 2, 0.05
PASSES = (1, 3, 10, 100)
VARIABLE = 51


def convergence() -> Table:
    """How far the objective, summed over all 52 targets, lies above the optimum."""
    past, present = lagged(tep("d00").to_numpy(), LAGS)
    rows = inputs, targets = standardise(past.reshape(len(past), -1)), standardise(present)
    problem = inputs.T @ inputs / len(inputs), targets.T @ inputs / len(inputs), PENALTY
    # A solver leaves out the target's own half power.
    best = solve(*problem, tolerance=1e-12).objective + 0.5
    table: Table = [["Solver", *PASSES, "Worst target at the end", "Converged", "Time to the end"]]
    for solver in SOLVERS:
        early = (solve(*problem, solver=solver, sweeps=n, rows=rows).objective for n in PASSES)
        gaps = [f"{(objective + 0.5).sum() / best.sum() - 1:.2%}" for objective in early]
        start = time.process_time()
        end = solve(*problem, solver=solver, rows=rows)
        took = f"{1000 * (time.process_time() - start):,.0f} ms"
        worst = f"{((end.objective + 0.5) / best - 1).max():.2%}"
        table.append([solver, *gaps, worst, f"{end.converged.sum()} of {len(best)}", took])
    return table


def accuracy() -> Table:
    """F1 on fault 4 when each solve of the reference model is cut short."""
    reference, run = tep("d00"), tep("d04_te")
    table: Table = [["Solver", *PASSES[:3]]]
    for solver in SOLVERS:
        table.append([solver])
        for passes in PASSES[:3]:
            model = fit_ggm(reference, solver=solver, sweeps=passes)
            alarms = model.excess(StreamingGGM(model).update(run))[:, [VARIABLE - 1]] > 0
            table[-1].append(f"{detection(alarms, TEP_ONSET).f1:.2f}")
    return table


def tables() -> Iterator[Table]:
    yield convergence()
    yield accuracy()
