"""The graph round an incident, learnt again on the ticks since its onset and compared."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from agent.blocks import Channel, Floats, Ints
from agent.compiled import kernel
from agent.config.detection import Detection
from agent.config.knowledge import edge_exists
from agent.diagnosing.buffer import EvidenceBuffer
from agent.diagnosing.graph import Equation, SiteGraph
from agent.graphs.links import LinkChange, changed_links
from agent.incidents.events import Change, Edge
from agent.models.mechanisms import Form

_MOST_MISSING, _MOST_RELEARNT, _MOST_READERS = 60, 12, 4
_WELL_EXPLAINED, _FEWEST_ROWS = 0.9, 15
_MOVING, _ABOVE_NOISE = 0.25, 3.0


@dataclass(frozen=True)
class Difference:
    """How the links into one channel differ from normal."""

    edges: tuple[Edge, ...] = ()
    evidence: float = 0.0  # the log likelihood ratio of that


class Comparison:
    """Of the window from `since` on. Each target is compared once, when it is first asked for."""

    def __init__(
        self, since: int, graph: SiteGraph, buffer: EvidenceBuffer, settings: Detection
    ) -> None:
        self._since, self._graph, self._buffer, self._settings = since, graph, buffer, settings
        self._compared: dict[Channel, Difference] = {}

    def into(self, target: Channel) -> Difference:
        if target not in self._compared:
            found, ticks = [Difference()], np.sum(self._buffer.times(target.group) >= self._since)
            equations = self._graph.equations(target, self._buffer) if ticks >= _FEWEST_ROWS else {}
            for equation in equations.values():
                static = equation.form == Form.RESPONSE and equation.explained > _WELL_EXPLAINED
                if static or equation.form == Form.FORECAST:
                    found.append(self._compare(equation))
            self._compared[target] = max(found, key=lambda difference: difference.evidence)
        return self._compared[target]

    def round(self, suspects: Sequence[Channel], *, misread: bool) -> tuple[Edge, ...]:
        """The edges at the suspects. Those out of the first count as changed if it is `misread`."""
        first, graph = suspects[0], self._graph
        pairs = [(s, t) for t in suspects for s in graph.causes(t)]
        pairs += [(first, reader) for reader in graph.effects(first)[:_MOST_RELEARNT]]
        edges = {pair: Edge(*pair, "kept") for pair in pairs}
        if self._settings.refit in ("ggm-c", "ggm-n"):
            changed = list(self.into(first).edges)
            for reader in graph.effects(first)[: _MOST_READERS * misread]:
                changed += [edge for edge in self.into(reader).edges if edge.source == first]
        else:
            changed = self._relearn(pairs, suspects)
        return tuple((edges | {(edge.source, edge.target): edge for edge in changed}).values())

    def _compare(self, equation: Equation) -> Difference:
        target, lags = equation.target, self._settings.lags
        times = self._buffer.times(target.group)
        (findings,) = self._buffer.findings([target], times)
        errors = findings["residuals"][:, equation.form] * equation.error
        rows = (times >= self._since) & ~np.isnan(errors) & (np.arange(len(times)) >= lags)
        sources = [source for source in equation.weights if source != target]
        sources += self._missing(target, sources) if equation.form == Form.FORECAST else []
        if rows.sum() < _FEWEST_ROWS or not sources:
            return Difference()
        values = held_values(sources, times, self._buffer)
        telling = values[:, rows].std(axis=1) >= [self._least_movement(s) for s in sources]
        if not telling.any():
            return Difference()
        sources, values = list(compress(sources, telling)), values[telling]
        if equation.form == Form.FORECAST:
            lagged = np.stack([np.roll(values, lag, axis=1) for lag in range(1, lags + 1)], axis=1)
            unused = np.zeros(lags + 1)
            normal = np.array([equation.weights.get(s, unused)[1 : lags + 1] for s in sources])
        else:  # only the size of each parent's whole contribution is tested
            gains = np.array([equation.weights[source].sum() or 1.0 for source in sources])
            moves = zip(sources, values - values[:, :1], strict=True)
            parts = [_filtered(moved, equation.weights[s], equation.rates) for s, moved in moves]
            lagged, normal = (np.array(parts) / gains[:, None])[:, None], gains[:, None]
        # A coefficient is itself an estimate, from the rows of the history against the window's.
        overlap = equation.memory * (1 + rows.sum() / equation.ticks)
        changes = changed_links(
            errors[rows].astype(np.float64), lagged[..., rows], normal, overlap=overlap
        )
        edges = tuple(_edge(sources[change.source], equation, change) for change in changes)
        return Difference(edges, sum(max(change.evidence, 0) for change in changes))

    def _least_movement(self, source: Channel) -> float:
        """A source that moves by its sensor's noise alone seems to have lost its effect."""
        forecast = self._graph.equations(source).get(Form.FORECAST)
        noise = forecast.error if forecast else 0.0
        return max(min(_MOVING * self._graph.spread(source), _ABOVE_NOISE * noise), 1e-300)

    def _missing(self, target: Channel, parents: list[Channel]) -> list[Channel]:
        """GGM-N keeps to the neighbourhood. GGM-C also tries the rest of a small group."""
        near = sorted(self._graph.around([target], 2))
        group = self._graph.channels(target.group) if self._settings.refit != "ggm-n" else ()
        others = dict.fromkeys([*near, *(group if len(group) <= _MOST_MISSING else ())])
        known = self._settings.edges
        return [
            other
            for other in others
            if other not in (target, *parents) and edge_exists(other, target, known) is not False
        ][:_MOST_MISSING]

    def _relearn(
        self, normal: list[tuple[Channel, Channel]], suspects: Sequence[Channel]
    ) -> list[Edge]:
        """With a learner that starts from nothing: it sees edges come and go, but not change."""
        from agent.graphs.learners import learn_graph

        ends = [*suspects, *(channel for pair in normal for channel in pair)]
        channels, settings = list(dict.fromkeys(ends))[:_MOST_RELEARNT], self._settings
        times = self._buffer.times(suspects[0].group)
        values = held_values(channels, times[times >= self._since], self._buffer).T
        if not normal:
            return []
        learnt = learn_graph(
            values, settings.refit, settings.lags, difference=False, solver=settings.solver
        )
        changes: list[Edge] = []
        for i, j in np.argwhere((learnt.note == "") & ~np.eye(len(channels), dtype=bool)):
            pair = channels[i], channels[j]
            if learnt.selected[i, j] != (pair in normal) and set(pair) & set(suspects):
                change: Change = "gained" if learnt.selected[i, j] else "lost"
                changes.append(Edge(*pair, change, change))
        return changes


def held_values(channels: Sequence[Channel], times: Ints, buffer: EvidenceBuffer) -> Floats:
    """(channels, ticks), held where a slow channel is silent, and before its first value."""
    values = buffer.findings(channels, times, held=True)["value"]
    if (known := ~np.isnan(values)).all():
        return values.copy()
    places = np.where(
        known, np.arange(len(times)), known.argmax(axis=1, keepdims=True) if len(times) else 0
    )
    return np.nan_to_num(np.take_along_axis(values, np.maximum.accumulate(places, axis=1), axis=1))


@kernel
def _filtered(series: Floats, taps: Floats, rates: Floats) -> Floats:
    """The weighted sum of its lags and its exponential averages, all of which start at 0."""
    total, averages, lags = np.zeros(len(series)), np.zeros(len(rates)), len(taps) - len(rates)
    for t in range(len(series)):
        for lag in range(min(lags, t + 1)):
            total[t] += taps[lag] * series[t - lag]
        for f in range(len(rates)):
            averages[f] += rates[f] * (series[t] - averages[f])
            total[t] += taps[lags + f] * averages[f]
    return total


def _edge(source: Channel, equation: Equation, change: LinkChange) -> Edge:
    """A gain is the summed coefficients: the target's units for each of the source's."""
    kind: Change = change.detail if change.detail in ("lost", "gained") else "changed"
    before, after = (float(f"{lags.sum():.3g}") for lags in (change.before, change.after))
    p = float(f"{change.p:.2g}")
    return Edge(source, equation.target, kind, change.detail, before, after, p)
