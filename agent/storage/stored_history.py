"""The history of a running site, in SQLite."""

import logging
import sqlite3
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from agent.blocks import Block
from agent.storage import stretches
from agent.storage.history import History
from agent.storage.stretches import Chunk, Summary
from agent.storage.ticks import block_from_bytes, block_to_bytes, pack_names, unpack_names

log = logging.getLogger(__name__)

_TABLES = """
PRAGMA page_size = 32768;
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
PRAGMA journal_size_limit = 16777216;
CREATE TABLE IF NOT EXISTS chunks (
    first INTEGER, last INTEGER, name TEXT, ticks INTEGER, width INTEGER,
    key INTEGER PRIMARY KEY, written INTEGER, channels BLOB, moments BLOB);
CREATE TABLE IF NOT EXISTS blocks (key INTEGER PRIMARY KEY, block BLOB);
"""


class StoredHistory(History):
    """One process writes. Without `most_values` it is a snapshot, which any other may read."""

    def __init__(self, path: Path, most_values: int | None = None) -> None:
        self.now = time.time_ns()  # what new chunks are dated
        self._db = sqlite3.connect(path, timeout=60, check_same_thread=False)
        try:
            self._db.executescript(_TABLES)
            if most_values is None:
                self._db.execute("BEGIN")
            index = self._chunks(stretches.LATEST)
        except sqlite3.Error:
            self._db.close()
            raise
        super().__init__(most_values or stretches.LATEST, index)

    @classmethod
    def recovered(cls, path: Path, most_values: int) -> "StoredHistory":
        """A damaged file is started anew."""
        try:
            return cls(path, most_values)
        except sqlite3.OperationalError:
            raise
        except sqlite3.DatabaseError as error:
            log.warning("%s is damaged (%s): the history starts anew", path, error)
            for part in path.parent.glob(f"{path.name}*"):
                part.unlink()
            return cls(path, most_values)

    def flush(self) -> None:
        """Returns once it is all on the disk."""
        if self._buffer:
            with self._db:
                super().flush()

    def expire(self, before: int) -> None:
        """Delete the chunks that were last written before this time of the wall clock."""
        if old := self._chunks(before):
            with self._db:
                self._forget(old)

    def close(self) -> None:
        self._db.close()

    def _chunks(self, before: int) -> list[Chunk]:
        query = "SELECT first, last, name, ticks, width, key FROM chunks WHERE written < ?"
        return [Chunk(*row) for row in self._db.execute(query, (before,))]

    def _load(self, chunk: Chunk) -> Block:
        query = "SELECT block FROM blocks WHERE key = ?"
        return block_from_bytes(self._db.execute(query, (chunk.key,)).fetchone()[0])

    def _summary(self, chunk: Chunk) -> Summary:
        query = "SELECT channels, moments FROM chunks WHERE key = ?"
        names, moments = self._db.execute(query, (chunk.key,)).fetchone()
        return unpack_names(names), np.frombuffer(moments, "<f8").reshape(2, -1)

    def _replace(self, group: str, old: Sequence[Chunk], new: Sequence[Block]) -> list[Chunk]:
        for table in ("chunks", "blocks"):
            self._db.executemany(f"DELETE FROM {table} WHERE key = ?", [(c.key,) for c in old])
        chunks = []
        for block in new:
            stored = self._db.execute(
                "INSERT INTO blocks VALUES (NULL, ?)", [block_to_bytes(block)]
            )
            assert stored.lastrowid is not None
            chunks.append(stretches.entry(group, block, stored.lastrowid))
            names, moments = stretches.summary(block)
            self._db.execute(
                "INSERT INTO chunks VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (*chunks[-1], self.now, pack_names(names), moments.astype("<f8").tobytes()),
            )
        return chunks
