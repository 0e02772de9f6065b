"""A second look at each selected edge, for two ways in which telemetry fools a linear learner.

Valves switch and sensors spike, and when two unrelated channels do so a tick apart, that one row
passes any level of significance. And a few lags cannot follow a slow cycle, so any other channel
with a similar period seems to help.
"""

import numpy as np

from agent.blocks import Flags, Floats
from agent.graphs.granger import Notes
from agent.graphs.lagged import COINCIDENT, CYCLIC, ROUNDING, lagged, standardise
from agent.graphs.learners.graph import Graph, Progress

FEW_ROWS = 2
# Three equal events are believed, since two of them are then only two thirds of the evidence.
MOST_OF_IT = 0.75
# An edge that the remaining evidence shows by this many standard errors stands in any case.
CLEAR = 4.0
LONG_PAST = 40
ROWS_PER_LAG = 10


def without_doubtful(
    graph: Graph, values: Floats, *, jointly: bool = True, progress: Progress = lambda share: None
) -> Graph:
    """Judge each edge beside its target's other sources, or on its own if not `jointly`."""
    note = graph.note.copy()
    for target in np.flatnonzero(graph.selected.any(axis=0)):
        found = np.flatnonzero(graph.selected[:, target])
        for sources in [found] if jointly else found[:, None]:
            note[sources, target] = _doubts(values[:, [target, *sources]], graph.lags)
        progress((target + 1) / len(note))
    return Graph.of(graph.weight, graph.selected, note, graph.lags)


def _doubts(values: Floats, lags: int) -> Notes:
    """For each column but the first, why it may not drive the first; or ""."""
    past, present = lagged(values, lags)
    whole = np.isfinite(past.sum(axis=(1, 2)) + present.sum(axis=1))
    rows, sources = int(whole.sum()), values.shape[1] - 1
    inputs, target = standardise(past[whole].reshape(rows, -1)), standardise(present[whole, 0])
    # Further back, a value that is missing reads as the mean, so that no more rows are lost.
    reach = max(min(LONG_PAST, rows // ROWS_PER_LAG), lags)
    padded = np.pad(np.nan_to_num(values[:, :1]), ((reach - lags, 0), (0, 0)))
    earlier = standardise(lagged(padded, reach)[0][whole, 0, lags:])

    gains = np.sort(_gains(inputs, target, sources, lags))
    enough = (1 - MOST_OF_IT) * gains.sum(axis=1)

    def little(rest: Floats) -> Flags:
        return rest.sum(axis=1) < np.minimum(enough, CLEAR * np.linalg.norm(rest, axis=1))

    notes = np.full(sources, "", object)
    notes[little(_gains(np.hstack([inputs, earlier]), target, sources, lags))] = CYCLIC
    notes[little(gains[:, :-FEW_ROWS])] = COINCIDENT
    return notes


def _gains(inputs: Floats, target: Floats, sources: int, lags: int) -> Floats:
    """(sources, rows): each row's share in what the squared error would grow by without a source.

    The first `lags` inputs are the target's own, and each source has the next `lags`.
    """
    inverse = np.linalg.pinv(inputs.T @ inputs, 100 * ROUNDING, hermitian=True)
    coefficients = inverse @ (inputs.T @ target)
    errors = target - inputs @ coefficients
    gains = np.empty((sources, len(target)))
    for source in range(sources):
        own = slice((source + 1) * lags, (source + 2) * lags)
        # The part of the forecast that no other input could have given.
        part = inputs @ (inverse[:, own] @ np.linalg.lstsq(inverse[own, own], coefficients[own])[0])
        gains[source] = part * (part + errors)
    return gains
