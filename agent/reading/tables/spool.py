"""Rows of numbers, kept in memory while they are few and in a temporary file beyond that."""

import weakref
from itertools import pairwise
from tempfile import SpooledTemporaryFile

import numpy as np

from agent.blocks import Floats, Ints

_IN_MEMORY = 128 << 20


class Spool:
    """Rows are appended first, and then read in any order."""

    def __init__(self, width: int) -> None:
        self.width = width
        self._file = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 (it lives as long as we do)
        weakref.finalize(self, self._file.close)

    def append(self, rows: Floats) -> None:
        self._file.write(np.ascontiguousarray(rows).data.cast("B"))

    def take(self, places: Ints) -> Floats:
        """The rows at `places`. Each run of neighbours is read at once."""
        order = np.argsort(places, kind="stable")
        rising, rows = places[order], np.empty((len(places), self.width))
        starts = np.flatnonzero(np.diff(rising, prepend=-2) != 1).tolist()
        for first, last in pairwise([*starts, len(places)]):
            self._file.seek(int(rising[first]) * 8 * self.width)
            self._file.readinto(rows[first:last].data.cast("B"))
        return rows if (rising == places).all() else rows[np.argsort(order)]
