"""The regression of every channel on the past of all, for the penalised learners."""

from dataclasses import dataclass

import numpy as np

from agent.blocks import Floats
from agent.graphs.granger import Notes, f_tests
from agent.graphs.lagged import (
    COLLINEAR,
    CONSTANT,
    SHORT,
    SPARE_ROWS,
    complete,
    standardise,
    varying,
)
from agent.graphs.learners.graph import Task


@dataclass(frozen=True)
class Design:
    """Complete rows, standardised."""

    inputs: Floats  # (rows, channels * lags), each channel's lags together
    targets: Floats  # (rows, channels)
    gram: Floats
    note: Notes  # [source, target]: the pairs that no penalty can decide


def design(task: Task, fewest: int = 0) -> Design | None:
    """None when there are too few rows to test even one pair, or fewer than `fewest`."""
    past, present = complete(task.values, task.lags)
    rows, channels = present.shape
    if rows < max(2 * task.lags + 1 + SPARE_ROWS, fewest):
        return None
    past, present = standardise(past), standardise(present)
    inputs = past.reshape(rows, -1)
    gram = inputs.T @ inputs / rows
    note = f_tests(task.values, task.lags).note
    if (note == SHORT).all():
        # With more inputs than rows all are collinear, so only outright copies can be told.
        note[:] = ""
        copies = (np.abs(gram) > 1 - 1e-12).sum(axis=1) > 1
        note[copies.reshape(channels, -1).any(axis=1)] = COLLINEAR
        note[~varying(past).any(axis=1)] = note[:, ~varying(present)] = CONSTANT
    return Design(inputs, present, gram, note)
