"""The graph round some suspects, learnt again on the window of an anomaly and compared."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agent.blocks import Channel, Floats, Ints
from agent.config.detection import Detection
from agent.diagnosing.graph import Equation, SiteGraph
from agent.diagnosing.recollection import Recollection
from agent.graphs.ggm import Constraint, refit
from agent.incidents.events import Change, Edge

FEWEST_TICKS = 8
_LOST_BELOW, _CHANGED_BY = 0.35, 0.4
_MOST_TARGETS = 12


@dataclass(frozen=True)
class Comparison:
    """How the graph differs from the reference."""

    edges: tuple[Edge, ...]  # those that were kept too
    divergences: dict[Channel, float]  # of each refitted equation, times the window's ticks


def compare(
    suspects: Sequence[Channel],
    since: int,
    graph: SiteGraph,
    recollection: Recollection,
    settings: Detection,
) -> Comparison:
    """Refit the suspects' lagged equations, and those that read the first, on the ticks `since`."""
    targets = list(dict.fromkeys([*suspects, *graph.readers(suspects[0])]))[:_MOST_TARGETS]
    equations = [found[0] for target in targets if (found := graph.equations(target))]
    constraint: Constraint = "ggm-n" if settings.refit == "ggm-n" else "ggm-c"
    changes: dict[tuple[Channel, Channel], Change] = {}
    divergences = {}
    for equation in equations:
        target, times = equation.target, recollection.times(equation.target.group)
        sources = list(dict.fromkeys([*equation.weights, *suspects]))
        changes |= {(source, target): "kept" for source in equation.weights if source != target}
        if np.count_nonzero(times >= since) >= FEWEST_TICKS + settings.lags:
            values = _values(sources, times[times >= since], graph, recollection)
            refitted, divergences[target] = _refit(equation, sources, values, graph, constraint)
            if settings.refit == constraint:
                changes |= refitted
    if settings.refit != constraint and equations:
        changes |= _relearn(list(changes), suspects, since, graph, recollection, settings)
    edges = (Edge(*pair, change) for pair, change in changes.items() if set(pair) & set(suspects))
    return Comparison(tuple(edges), divergences)


def _values(
    channels: Sequence[Channel], times: Ints, graph: SiteGraph, recollection: Recollection
) -> Floats:
    """(channels, ticks), each over its usual spread, and held where a slow channel is silent."""
    values = recollection.findings(channels, times, held=True)["value"]
    newest = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(times))), axis=1)
    return np.take_along_axis(values, newest, axis=1) / [[graph.spread(c)] for c in channels]


def _refit(
    equation: Equation,
    sources: list[Channel],
    values: Floats,
    graph: SiteGraph,
    constraint: Constraint,
) -> tuple[dict[tuple[Channel, Channel], Change], float]:
    """`sources` begins with the target. The window is centred, so a shift changes no edge."""
    target, lags = equation.target, len(equation.weights[equation.target]) - 1
    unit, unused = graph.spread(target), np.zeros(lags + 1)
    before = np.array(
        [equation.weights.get(s, unused)[1:] * graph.spread(s) / unit for s in sources]
    )
    windows = np.lib.stride_tricks.sliding_window_view(values, lags + 1, axis=1)[..., ::-1]
    known = ~np.isnan(windows)
    windows = windows - np.where(known, windows, 0).sum(1, keepdims=True) / known.sum(
        1, keepdims=True
    ).clip(1)
    past, present = windows[..., 1:], windows[0, :, 0]
    inputs = past.transpose(1, 0, 2).reshape(len(present), -1)
    # Against the window's own noise, or a channel that merely shakes would gain and lose at random.
    errors = present - np.nan_to_num(inputs) @ before.ravel()
    usual = (equation.error / unit) ** 2
    if not np.isfinite(usual) or np.isnan(errors).all():
        return {}, 0.0
    divergence = refit(inputs, present, before.ravel(), usual, constraint)
    noise = max(usual, 0.5 * float(np.nanmean(errors**2)), divergence.variance)
    after = refit(inputs, present, before.ravel(), noise, constraint).coefficients.reshape(
        before.shape
    )

    changes: dict[tuple[Channel, Channel], Change] = {}
    for source, lagged, old, new in list(
        zip(sources, np.nan_to_num(past), before, after, strict=True)
    )[1:]:
        was, now = lagged @ old, lagged @ new
        if not old.any() and now @ now > len(now) * noise / 4:
            changes[source, target] = "gained"
        elif was @ was > 0 and (old != new).any():
            # The penalty holds the refit back, so the size of the change is taken without it.
            gain = 1 + np.nan_to_num(errors) @ was / (was @ was)
            if abs(gain - 1) > _CHANGED_BY:
                changes[source, target] = "lost" if abs(gain) < _LOST_BELOW else "changed"
    return changes, divergence.score * len(present)


def _relearn(
    reference: list[tuple[Channel, Channel]],
    suspects: Sequence[Channel],
    since: int,
    graph: SiteGraph,
    recollection: Recollection,
    settings: Detection,
) -> dict[tuple[Channel, Channel], Change]:
    """With a learner that starts from nothing: it sees edges come and go, but not change."""
    from agent.graphs.learners import learn_graph

    channels = list(dict.fromkeys([*suspects, *(c for pair in reference for c in pair)]))[
        :_MOST_TARGETS
    ]
    times = recollection.times(suspects[0].group)
    values = _values(channels, times[times >= since], graph, recollection).T
    learnt = learn_graph(
        values, settings.refit, settings.lags, difference=False, solver=settings.solver
    )
    changes: dict[tuple[Channel, Channel], Change] = {}
    for i, j in np.argwhere((learnt.note == "") & ~np.eye(len(channels), dtype=bool)):
        pair = channels[i], channels[j]
        if learnt.selected[i, j] != (pair in reference):
            changes[pair] = "gained" if learnt.selected[i, j] else "lost"
    return changes
