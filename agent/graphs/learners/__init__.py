"""Six ways to learn a causal graph from a table, behind one function."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from agent.blocks import Floats, Ints
from agent.errors import InputError
from agent.graphs.granger import Notes, most_lags, resolve_lags
from agent.graphs.lagged import GAPPY, as_table, standardise
from agent.graphs.learners.graph import Graph, Progress, Task
from agent.graphs.learners.mlp import mlp
from agent.graphs.learners.penalised import penalised
from agent.graphs.learners.tested import bivariate, conditional
from agent.graphs.solvers import check_solver
from agent.graphs.stationarity import settle

__all__ = ["LEARNERS", "Graph", "check_size", "differenced", "learn_graph", "orders_of"]

LEARNERS: dict[str, Callable[[Task], Graph]] = {
    "bivariate": bivariate,
    "conditional": conditional,
    "lasso": penalised,
    "adaptive-lasso": partial(penalised, adaptive=True),
    "group-lasso": partial(penalised, grouped=True),
    "mlp": mlp,
}
MOST_CHANNELS = 500
MOST_MLP_CHANNELS = 100
MOST_INPUTS = 4000
MOST_CELLS = 50_000_000
# Strict, because a needless difference costs a little power and a missed one invents edges.
UNIT_ROOT_LEVEL = 0.01


def learn_graph(
    values: ArrayLike,
    method: str = "group-lasso",
    lags: int | str | None = None,
    *,
    difference: bool = True,
    solver: str = "shotgun",
    progress: Progress = lambda share: None,
) -> Graph:
    """Learn which columns of `values` (ticks, channels) drive which. NaN marks a gap.

    `lags` is a number, or the criterion that chooses it: "aic", "bic" (the default) or "hq".
    Each channel is first differenced until it is stationary, unless `difference` is off.
    `solver` is for the lasso and the adaptive lasso.

    >>> values = np.random.default_rng(1).normal(size=(400, 3))
    >>> values[1:, 2] += values[:-1, 0]
    >>> np.argwhere(learn_graph(values).selected)
    array([[0, 2]])
    """
    series = as_table(values)
    ticks, channels = series.shape
    check_size(ticks, channels, method, lags)
    check_solver(solver)
    orders, trouble = orders_of(series, difference)
    series = differenced(series, orders)

    # One sparse channel would take the complete rows from all, except where pairs stand alone.
    if method != "bivariate" and channels:
        known = np.isfinite(series[1:] + series[:-1]).sum(axis=0)
        typical = np.median(known[known > 0]) if known.any() else 0
        trouble[known < typical / 2] = GAPPY
    used = np.flatnonzero(trouble != GAPPY)
    count = resolve_lags(series[:, trouble == ""], "bic" if lags is None else lags)

    graph, part = Graph.too_short(channels, count), np.ix_(used, used)
    if len(used) > 1:
        learnt = LEARNERS[method](Task(series[:, used], count, solver, progress))
        graph.weight[part], graph.selected[part] = learnt.weight, learnt.selected
        graph.note[part] = learnt.note
    return graph.without(trouble)


def check_size(ticks: int, channels: int, method: str, lags: int | str | None) -> None:
    """Refuse at once a graph that would take too much time or memory."""
    if method not in LEARNERS:
        raise InputError(f"unknown method {method!r}: choose one of {', '.join(LEARNERS)}")
    if channels > MOST_CHANNELS:
        raise InputError(f"{channels:,} channels: a graph takes at most {MOST_CHANNELS}")
    if method == "mlp" and channels > MOST_MLP_CHANNELS:
        raise InputError(f"{channels} channels: mlp takes at most {MOST_MLP_CHANNELS}")
    most = most_lags("bic" if lags is None else lags)
    if channels * most > MOST_INPUTS or ticks * channels * most > MOST_CELLS:
        raise InputError(
            f"{ticks:,} rows of {channels} channels at up to {most} lags are too many: a graph "
            f"takes {MOST_INPUTS:,} channels times lags, and {MOST_CELLS:,} rows times those. "
            "Use fewer lags or a part of the table"
        )


def orders_of(values: Floats, difference: bool) -> tuple[Ints, Notes]:
    """How many differences make each channel stationary; and why that cannot be told, or ""."""
    orders, trouble = np.zeros(values.shape[1], np.int64), np.full(values.shape[1], "", object)
    for c in range(values.shape[1] if difference else 0):
        orders[c], trouble[c] = settle(values[:, c], UNIT_ROOT_LEVEL)
    return orders, trouble


def differenced(values: Floats, orders: Ints) -> Floats:
    """Each channel differenced that many times, and standardised."""
    series = standardise(values)
    for order in range(orders.max(initial=0)):
        series = np.where(orders > order, np.diff(series, axis=0, prepend=np.nan), series)
    return standardise(series)
