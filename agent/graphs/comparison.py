"""How the graph of a window differs from the normal one.

A short window misses weak edges that are still there, so comparing two selections would report
losses all the time. An edge counts as different only if its coefficients are, by a Wald test
between two regressions on the target's own past and its sources in either graph.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from agent.blocks import Floats
from agent.errors import InputError
from agent.graphs.granger import Notes, discoveries
from agent.graphs.lagged import SHORT, SPARE_ROWS, as_table, complete
from agent.graphs.learners import Graph, check_size, differenced, learn_graph, orders_of
from agent.graphs.learners.graph import Progress

FALSE_CHANGES = 0.01
# Per row. It gives collinear inputs a huge variance, so that no change in them is believed.
RIDGE = 1e-10


@dataclass(frozen=True)
class Comparison:
    """`change` [source, target] is "lost", "gained", "changed", "kept", or "" for no edge.

    A kept edge is one of the normal graph against which the window holds no evidence. A pair that
    either stretch cannot judge has a note in `window`, and no change.
    """

    normal: Graph
    window: Graph
    change: Notes


def compare_graphs(
    normal: ArrayLike,
    window: ArrayLike,
    method: str = "group-lasso",
    lags: int | str | None = None,
    *,
    difference: bool = True,
    solver: str = "shotgun",
    progress: Progress = lambda share: None,
) -> Comparison:
    """Learn a graph from each of two tables, with the differences and lags that suit `normal`.

    The other arguments are those of `learn_graph`.

    >>> normal, window = np.random.default_rng(0).normal(size=(2, 400, 2))
    >>> normal[1:, 1] += normal[:-1, 0]
    >>> compare_graphs(normal, window).change.tolist()
    [['', 'lost'], ['', '']]
    """
    usual, recent = as_table(normal), as_table(window)
    if usual.shape[1] != recent.shape[1]:
        raise InputError("the normal rows and the window must have the same channels")
    check_size(max(len(usual), len(recent)), usual.shape[1], method, lags)
    orders, trouble = orders_of(usual, difference)
    both = differenced(np.vstack([usual, np.full(len(orders), np.nan), recent]), orders)
    usual, recent = both[: len(usual)], both[len(usual) + 1 :]

    before = learn_graph(
        usual, method, lags,
        difference=False, solver=solver, progress=lambda share: progress(share / 2),
    ).without(trouble)  # fmt: skip
    after = learn_graph(
        recent, method, before.lags,
        difference=False, solver=solver, progress=lambda share: progress((1 + share) / 2),
    )  # fmt: skip
    note = np.where(before.note != "", before.note + " in the normal rows", after.note)

    edges = (before.selected | after.selected) & (note == "")
    p, shrunk = np.ones(edges.shape), np.zeros(edges.shape, np.bool_)
    for target in np.flatnonzero(edges.any(axis=0)):
        sources = np.flatnonzero(edges[:, target])
        fits = [
            _regress(rows[:, [target, *sources]], before.lags, bent=method == "mlp")
            for rows in (usual, recent)
        ]
        if fits[0] and fits[1]:
            p[sources, target] = _same(fits[0], fits[1])[1:]
            shrunk[sources, target] = (fits[1].lengths < fits[0].lengths)[1:]
        else:
            note[sources, target], edges[sources, target] = SHORT, False
    moved = np.zeros_like(edges)
    # A new edge was picked from all other pairs by the same rows, so they all count as tested.
    for family in (before.selected, ~before.selected):
        moved[family] = discoveries(p[family], FALSE_CHANGES)

    change = np.full(edges.shape, "", object)
    change[edges & before.selected] = "kept"
    change[moved] = "changed"
    change[moved & shrunk & ~after.selected] = "lost"
    change[moved & ~before.selected] = "gained"
    return Comparison(before, Graph.of(after.weight, after.selected, note, before.lags), change)


@dataclass(frozen=True)
class _Fit:
    coefficients: Floats  # (channels, terms)
    covariances: Floats  # (channels, terms, terms)
    spare: int

    @property
    def lengths(self) -> Floats:
        return np.linalg.norm(self.coefficients, axis=1)


def _regress(values: Floats, lags: int, bent: bool) -> _Fit | None:
    """The first column on the past of all, and if `bent` on its squares. None if too short."""
    past, present = complete(values, lags)
    terms = np.concatenate([past, past**2], axis=2) if bent else past
    rows, channels, each = terms.shape
    spare = rows - channels * each - 1
    if spare < SPARE_ROWS:
        return None
    inputs = (terms - terms.mean(axis=0)).reshape(rows, -1)
    target = present[:, 0] - present[:, 0].mean()
    sizes, turns = np.linalg.eigh(inputs.T @ inputs)
    inverse = turns / (np.maximum(sizes, 0) + RIDGE * rows) @ turns.T
    coefficients = inverse @ (inputs.T @ target)
    variance = max(((target - inputs @ coefficients) ** 2).sum() / spare, RIDGE)
    blocks = np.einsum("cicj->cij", inverse.reshape(channels, each, channels, each))
    return _Fit(coefficients.reshape(channels, each), variance * blocks, spare)


def _same(first: _Fit, second: _Fit) -> Floats:
    """For each channel, the p-value of its coefficients being the same in both fits."""
    from scipy.special import fdtrc

    apart = first.coefficients - second.coefficients
    weights = np.linalg.pinv(first.covariances + second.covariances, hermitian=True)
    wald, terms = np.einsum("ci,cij,cj->c", apart, weights, apart), apart.shape[1]
    return fdtrc(terms, min(first.spare, second.spare), np.maximum(wald, 0) / terms)
