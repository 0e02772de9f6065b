"""Rows of numbers, kept in memory while they are few and in a temporary file beyond that."""

import weakref
from tempfile import SpooledTemporaryFile

import numpy as np

from agent.blocks import Floats, Ints

_IN_MEMORY = 128 << 20


class Spool:
    """Rows are appended first, and then read in any order."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._file = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 (it lives as long as we do)
        weakref.finalize(self, self._file.close)

    def append(self, rows: Floats) -> None:
        self._file.write(rows.tobytes())

    def take(self, places: Ints) -> Floats:
        """The rows at `places`. Each run of neighbours is read at once."""
        order = np.argsort(places, kind="stable")
        rising, size = places[order], 8 * self._width
        starts = np.flatnonzero(np.diff(rising, prepend=-2) != 1)
        pieces = []
        for first, count in zip(rising[starts], np.diff(starts, append=len(places)), strict=True):
            self._file.seek(int(first) * size)
            pieces.append(self._file.read(int(count) * size))
        rows = np.empty((len(places), self._width))
        rows[order] = np.frombuffer(b"".join(pieces)).reshape(rows.shape)
        return rows
