"""Edges that rest on one or two rows.

Tests and penalties alike assume noise without outliers. Valves switch and sensors spike, and when
two unrelated channels happen to do so a tick apart, that one row passes any level of significance.
"""

import numpy as np

from agent.blocks import Flags, Floats
from agent.graphs.lagged import COINCIDENT, ROUNDING, complete, standardise
from agent.graphs.learners.graph import Graph

FEW_ROWS = 2
# Three equal events are believed, since two of them are then only two thirds of the evidence.
MOST_OF_IT = 0.75
# An edge that the other rows show by this many standard errors stands without those few.
CLEAR = 3.0


def without_coincidences(graph: Graph, values: Floats, *, jointly: bool = True) -> Graph:
    """Judge each edge beside its target's other sources, or on its own if not `jointly`."""
    note = graph.note.copy()
    for target in np.flatnonzero(graph.selected.any(axis=0)):
        found = np.flatnonzero(graph.selected[:, target])
        for sources in [found] if jointly else found[:, None]:
            thin = _thin(values[:, [target, *sources]], graph.lags)
            note[sources[thin], target] = COINCIDENT
    return Graph.of(graph.weight, graph.selected, note, graph.lags)


def _thin(values: Floats, lags: int) -> Flags:
    """For each column but the first: do a few rows hold most of what it tells about the first?"""
    past, present = complete(values, lags)
    rows, channels = present.shape
    inputs, target = standardise(past.reshape(rows, -1)), standardise(present[:, 0])
    inverse = np.linalg.pinv(inputs.T @ inputs, 100 * ROUNDING, hermitian=True)
    coefficients = inverse @ (inputs.T @ target)
    errors = target - inputs @ coefficients
    thin = np.empty(channels - 1, np.bool_)
    for source in range(1, channels):
        own = slice(source * lags, (source + 1) * lags)
        # The part of the forecast that no other input could have given.
        part = inputs @ (inverse[:, own] @ np.linalg.lstsq(inverse[own, own], coefficients[own])[0])
        gains = np.sort(part * (part + errors))
        rest = gains[:-FEW_ROWS]
        enough = min((1 - MOST_OF_IT) * gains.sum(), CLEAR * float(np.linalg.norm(rest)))
        thin[source - 1] = rest.sum() < enough
    return thin
