"""Alarms against a known onset, as the GGM paper counts them."""

from typing import NamedTuple

import numpy as np

from agent.blocks import Flags

Table = list[list[object]]
"""Rows of cells, the heading first."""


class Detection(NamedTuple):
    recall: float
    precision: float

    @property
    def f1(self) -> float:
        return 2 * self.recall * self.precision / (self.recall + self.precision or 1)

    def cells(self) -> list[str]:
        return [f"{self.recall:.1%}", f"{self.precision:.1%}", f"{self.f1:.2f}"]


def detection(alarms: Flags, onset: int) -> Detection:
    """For `alarms` (ticks, variables): each variable's own rates, averaged."""
    hits = alarms[onset:].sum(axis=0)
    precision = hits / np.maximum(alarms.sum(axis=0), 1)
    return Detection(float(alarms[onset:].mean()), float(precision.mean()))
