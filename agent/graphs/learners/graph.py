"""What a learner is given and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from agent.blocks import Flags, Floats
from agent.graphs.granger import Notes
from agent.graphs.lagged import SHORT

Progress = Callable[[float], None]
"""Told the share of the work that is done."""


@dataclass(frozen=True)
class Task:
    """Stationary, standardised series to learn from."""

    values: Floats  # (ticks, channels); NaN marks a gap
    lags: int
    solver: str
    progress: Progress


@dataclass(frozen=True)
class Graph:
    """Who drives whom. The arrays are [source, target], with nothing on the diagonal.

    A larger weight is stronger evidence. Where `note` is not empty it says why the pair cannot be
    judged; such a pair has weight 0 and is not selected.
    """

    weight: Floats
    selected: Flags
    note: Notes
    lags: int

    @classmethod
    def of(cls, weight: Floats, selected: Flags, note: Notes, lags: int) -> "Graph":
        """A graph without the edges that cannot be judged."""
        diagonal = np.eye(len(note), dtype=bool)
        judged = (note == "") & ~diagonal
        note = np.where(diagonal, "", note)
        return cls(np.where(judged, weight, 0.0), selected & judged, note, lags)

    def without(self, trouble: Notes) -> "Graph":
        """This graph less the channels whose `trouble` is not empty. That becomes their note."""
        note = np.where(trouble != "", trouble, self.note)
        note = np.where(trouble[:, None] != "", trouble[:, None], note)
        return self.of(self.weight, self.selected, note, self.lags)

    @classmethod
    def too_short(cls, channels: int, lags: int) -> "Graph":
        """A graph in which no pair can be judged for want of rows."""
        shape = channels, channels
        return cls.of(np.zeros(shape), np.zeros(shape, bool), np.full(shape, SHORT, object), lags)
