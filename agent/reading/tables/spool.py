"""Rows of numbers, kept in memory while they are few and in a temporary file beyond that."""

import weakref
from itertools import pairwise
from tempfile import TemporaryFile
from typing import BinaryIO

import numpy as np

from agent.blocks import Floats, Ints

_IN_MEMORY = 128 << 20


class Spool:
    """Rows are appended first, and then read in any order."""

    def __init__(self, width: int) -> None:
        self.width = width
        # Pages that are never written take no memory.
        self._first: Floats = np.empty((_IN_MEMORY // 8 // width, width))
        self._count = 0
        self._rest: BinaryIO | None = None

    def append(self, rows: Floats) -> None:
        room = self._first[self._count : self._count + len(rows)]
        room[:] = rows[: len(room)]
        self._count += len(rows)
        if len(room) < len(rows):
            if not self._rest:
                self._rest = TemporaryFile()  # noqa: SIM115 (it lives as long as we do)
                weakref.finalize(self, self._rest.close)
            self._rest.write(rows[len(room) :].tobytes())

    def take(self, places: Ints) -> Floats:
        """The rows at `places`. In the file, each run of neighbours is read at once."""
        if self._count < len(self._first):
            self._first.resize((self._count, self.width), refcheck=False)
        rows = self._first.take(places, axis=0, mode="clip")
        if self._rest:
            beyond = np.flatnonzero(places >= len(self._first))
            beyond = beyond[np.argsort(places[beyond], kind="stable")]
            starts = np.flatnonzero(np.diff(places[beyond], prepend=-2) != 1).tolist()
            for first, last in pairwise([*starts, len(beyond)]):
                self._rest.seek(int(places[beyond[first]] - len(self._first)) * 8 * self.width)
                run = np.frombuffer(self._rest.read((last - first) * 8 * self.width))
                rows[beyond[first:last]] = run.reshape(-1, self.width)
        return rows
