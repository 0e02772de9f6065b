"""How the graph of a window differs from the normal one.

A short window misses weak edges that are still there, so comparing two selections would report
losses all the time. An edge of either graph counts as different only if `links` finds it so.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from agent.blocks import Flags, Floats
from agent.errors import InputError
from agent.graphs.granger import Notes
from agent.graphs.lagged import SHORT, SPARE_ROWS, as_table, complete
from agent.graphs.learners import Graph, check_size, differenced, learn_graph, orders_of
from agent.graphs.learners.graph import Progress
from agent.graphs.links import LinkChange, changed_links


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
    change = np.where(edges & before.selected, "kept", "").astype(object)
    for target in np.flatnonzero(edges.any(axis=0)):
        channels = np.array([target, *np.flatnonzero(edges[:, target])])
        normal = np.r_[True, before.selected[channels[1:], target]]
        old, new = (
            _terms(t[:, channels], before.lags, bent=method == "mlp") for t in (usual, recent)
        )
        if (changes := _changes(old, new, normal)) is None:
            note[channels[1:], target], change[:, target] = SHORT, ""
        for link in (link for link in changes or () if link.source):
            source = channels[link.source]
            gone = link.detail in ("lost", "weakened") and not after.selected[source, target]
            kind = "lost" if gone else "changed"
            change[source, target] = kind if normal[link.source] else "gained"
    return Comparison(before, Graph.of(after.weight, after.selected, note, before.lags), change)


def _terms(values: Floats, lags: int, *, bent: bool) -> tuple[Floats, Floats]:
    """Centred: the past (channels, terms, rows), with squares if `bent`; and the target."""
    past, present = complete(values, lags)
    terms = (np.concatenate([past, past**2], axis=2) if bent else past).transpose(1, 2, 0)
    count = max(len(present), 1)
    return terms - terms.sum(axis=2, keepdims=True) / count, present[:, 0] - present[
        :, 0
    ].sum() / count


def _changes(
    usual: tuple[Floats, Floats], recent: tuple[Floats, Floats], normal: Flags
) -> list[LinkChange] | None:
    """Against the equation of the `normal` channels. None if either table is too short."""
    (past, present), (later, observed) = usual, recent
    weights = np.zeros((len(past), past.shape[1]))
    if min(len(present), len(observed)) <= weights.size + SPARE_ROWS:
        return None
    fitted = np.linalg.lstsq(past[normal].reshape(-1, len(present)).T, present, rcond=None)[0]
    weights[normal] = fitted.reshape(-1, past.shape[1])
    errors = observed - np.einsum("ct,ctr->r", weights, later)
    return changed_links(errors, later, weights, overlap=1 + len(observed) / len(present))
