"""Graphs from the lasso, the adaptive lasso and the group lasso.

A target's own past goes unpenalised: shrinking it would let any similar channel in to make up the
difference. A source is selected if it has a coefficient at the chosen penalty. Its weight is the
mean length of its coefficients there and at the lightest penalty, which ranks the near misses too.
"""

import numpy as np

from agent.blocks import Floats, Ints
from agent.graphs.lagged import PERFECT
from agent.graphs.learners.design import design
from agent.graphs.learners.doubts import without_doubtful
from agent.graphs.learners.graph import Graph, Task
from agent.graphs.selection import LEAST_VARIANCE, choose
from agent.graphs.solvers import solve
from agent.graphs.solvers.groups import GroupLasso

TARGETS_AT_ONCE = 64
TOLERANCE = 1e-6


def penalised(task: Task, *, adaptive: bool = False, grouped: bool = False) -> Graph:
    """The lasso; `adaptive` weighs each penalty by a ridge estimate, `grouped` joins the lags."""
    channels, lags = task.values.shape[1], task.lags
    if (data := design(task)) is None:
        return Graph.too_short(channels, lags)
    rows, gram = len(data.inputs), data.gram
    moments = data.targets.T @ data.inputs / rows
    others = ~np.eye(channels, dtype=bool)
    own = np.repeat(~others, lags, axis=1)
    groups = GroupLasso(gram, lags) if grouped else None
    if adaptive:
        ridge = np.linalg.solve(gram + np.eye(len(gram)) * len(gram) / rows / 100, moments.T).T

    def fit(targets: Ints, levels: Floats, start: Floats) -> Floats:
        targets, level = first + targets, levels[:, None]
        if groups:
            penalties = level * others[targets]
            return groups.solve(moments[targets], penalties, start, TOLERANCE, 2000).coefficients
        if adaptive:
            level = level**2 / np.maximum(np.abs(ridge[targets]), 1e-30)
        return solve(
            gram, moments[targets], level * ~own[targets], start,
            solver=task.solver, tolerance=TOLERANCE, rows=(data.inputs, data.targets[:, targets]),
        ).coefficients  # fmt: skip

    def lengths(coefficients: Floats) -> Floats:
        return np.linalg.norm(coefficients.reshape(-1, channels, lags), axis=2).T

    chosen, lightest, variance = np.empty(others.shape), np.empty(others.shape), np.empty(channels)
    for first in range(0, channels, TARGETS_AT_ONCE):
        block = slice(first, first + TARGETS_AT_ONCE)
        choice = choose(gram, moments[block], rows, own[block], fit, lags if grouped else 1)
        chosen[:, block], lightest[:, block] = lengths(choice.chosen), lengths(choice.lightest)
        variance[block] = choice.variance
        task.progress(min(block.stop / channels, 1))
    note = np.where((data.note == "") & (variance < 10 * LEAST_VARIANCE), PERFECT, data.note)
    graph = Graph.of((chosen + lightest) / 2, chosen > 0, note, lags)
    return without_doubtful(graph, task.values)
