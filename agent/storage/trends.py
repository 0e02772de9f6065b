"""Each channel's trend at several resolutions, so that any span is a few thousand points to read.

Level 0 holds ticks, and each further level a summary of every eight points of the one before. A
level gets half the room of the one before, and so reaches four times as far back. A row is a tile:
a stretch of one level of up to `_SHARD` channels of a group.

Nothing depends on the trends. What cannot be written is counted, and a damaged file starts afresh.
"""

import logging
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agent.blocks import SECOND, Channel, Floats, Ints
from agent.errors import InputError
from agent.records import Records, opaque
from agent.storage.series import SUMMARY, TICK, Series, as_summaries, summarise, unknown

log = logging.getLogger(__name__)

SCORE = "\0score"
"""The series of a group's highest score. No channel's name has a control character."""

_FORMAT = 1
_LEVELS, _FACTOR, _SHARD = 8, 8, 128
_TILE_POINTS = 2 * _FACTOR  # fewer wait for more before they are summarised
_ROW_BYTES = 150  # of a tile's keys and indexes
_FILL = 0.7  # of SQLite's pages
_FLUSH_TIME, _FLUSH_VALUES = SECOND, 1_000_000
_ALL_TIME = -(1 << 63), (1 << 63) - 1

_TABLES = f"""
PRAGMA page_size = 16384;
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
PRAGMA journal_size_limit = 4194304;
PRAGMA wal_autocheckpoint = 256;
PRAGMA user_version = {_FORMAT};
CREATE TABLE IF NOT EXISTS channels (
    owner TEXT, name TEXT, place INTEGER, PRIMARY KEY (owner, name)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS tiles (
    owner TEXT, shard INTEGER, level INTEGER, first INTEGER, last INTEGER, points INTEGER,
    stored INTEGER, written INTEGER, times BLOB, body BLOB);
CREATE INDEX IF NOT EXISTS by_time ON tiles (owner, shard, level, last, first, points);
CREATE INDEX IF NOT EXISTS by_age ON tiles (level, written, stored);
"""
_OF_LEVEL = "FROM tiles WHERE owner = ? AND shard = ? AND level = ?"


class Ticks(NamedTuple):
    """Consecutive ticks of one group. From `value` on, each is (ticks, channels)."""

    group: str
    channels: Sequence[str]
    times: Ints
    value: Floats
    expected: Floats
    band: Floats
    score: Floats
    mode: Ints


class TrendWriter:
    """Keeps at most about `most_bytes`, and nothing that was stored over `keep` ago."""

    def __init__(self, path: Path, most_bytes: int, keep: int) -> None:
        self._path, self._most_bytes, self._keep = path, most_bytes, keep
        self._db: sqlite3.Connection | None = None
        self._places: dict[str, dict[str, int]] = defaultdict(dict)
        self._written = [0] * _LEVELS  # bytes ever, by level
        self._waiting: list[Ticks] = []
        self._flushed_at = self._values = 0
        self.lost = 0  # ticks

    def add(self, ticks: Ticks) -> None:
        """Ticks that are stored already, as after a restart, are passed over."""
        if ticks.value.size:
            self._waiting.append(ticks)
            self._values += ticks.value.size

    def flush_if_due(self, now: int) -> None:
        if abs(now - self._flushed_at) >= _FLUSH_TIME or self._values >= _FLUSH_VALUES:
            self.flush(now)

    def flush(self, now: int) -> None:
        groups = defaultdict(list)
        for ticks in self._waiting:
            groups[ticks.group].append(ticks)
        self._waiting, self._values, self._flushed_at = [], 0, now
        if not groups:
            return
        try:
            with self._db or self._open() as db:
                for group, parts in groups.items():
                    self._write(db, group, parts, now)
                self._prune(db, now)
        except sqlite3.Error as error:
            if not self.lost:
                log.warning("the trends in %s cannot be written: %s", self._path, error)
            self.lost += sum(len(ticks.times) for parts in groups.values() for ticks in parts)
            self.close()
            if type(error) is sqlite3.DatabaseError:  # it is damaged, and the disk is not to blame
                for suffix in ("", "-wal", "-shm"):
                    Path(f"{self._path}{suffix}").unlink(missing_ok=True)

    def close(self) -> None:
        if self._db:
            self._db.close()
        self._db = None

    def _open(self) -> sqlite3.Connection:
        self._db = db = sqlite3.connect(self._path, check_same_thread=False)
        db.executescript(_TABLES)
        self._places.clear()
        for group, name, place in db.execute("SELECT * FROM channels"):
            self._places[group][name] = place
        query = "SELECT ifnull(max(written), 0) FROM tiles WHERE level = ?"
        self._written = [db.execute(query, [level]).fetchone()[0] for level in range(_LEVELS)]
        return db

    def _write(self, db: sqlite3.Connection, group: str, parts: list[Ticks], now: int) -> None:
        layouts = dict.fromkeys(tuple(ticks.channels) for ticks in parts)
        places = {names: self._place(db, group, (SCORE, *names)) for names in layouts}
        times = np.concatenate([ticks.times for ticks in parts])
        points, start = unknown((len(self._places[group]), len(times)), TICK), 0
        for ticks in parts:
            own, stop = places[tuple(ticks.channels)], start + len(ticks.times)
            stretch, start = points[:, start:stop], stop
            stretch["value"][own] = np.vstack([np.fmax.reduce(ticks.score, 1), ticks.value.T])
            stretch["mode"][own[1:]] = ticks.mode.T
            with np.errstate(all="ignore"):
                stretch["residual"][own[1:]] = (ticks.value - ticks.expected).T
                stretch["band"][own[1:]] = ticks.band.T
        newest = _newest(db, group, 0, 0)
        fresh = times > np.maximum.accumulate(np.append(newest, times[:-1]))
        if not fresh.all():
            times, points = times[fresh], points[:, fresh]
        for shard in range(-(-len(points) // _SHARD) if len(times) else 0):
            self._insert(db, (group, shard, 0), times, points[shard * _SHARD :][:_SHARD], now)
            for level in range(1, _LEVELS):
                if not self._summarise(db, (group, shard, level), now):
                    break

    def _place(self, db: sqlite3.Connection, group: str, names: Sequence[str]) -> Ints:
        places = self._places[group]
        for name in names:
            if name not in places:
                db.execute("INSERT INTO channels VALUES (?, ?, ?)", (group, name, len(places)))
                places[name] = len(places)
        return np.array([places[name] for name in names])

    def _summarise(self, db: sqlite3.Connection, key: tuple[str, int, int], now: int) -> bool:
        """Extend a level from the one before it. False if too few points wait there."""
        group, shard, level = key
        done = _newest(db, *key)
        finer, since = (group, shard, level - 1, done), f"{_OF_LEVEL} AND last > ?"
        if db.execute(f"SELECT total(points) {since}", finer).fetchone()[0] < _TILE_POINTS:
            return False
        tiles = db.execute(f"SELECT points, times, body {since} ORDER BY last", finer).fetchall()
        bodies = [np.frombuffer(body, _dtype(level - 1)).reshape(-1, n) for n, _, body in tiles]
        times = np.frombuffer(b"".join(times for _, times, _ in tiles), np.int64)
        points, start = unknown((len(bodies[-1]), len(times)), bodies[0].dtype), 0
        for body in bodies:
            opaque(points)[: len(body), start : start + body.shape[1]] = opaque(body)
            start += body.shape[1]
        first = int(np.searchsorted(times, done, "right"))
        starts = np.arange(first, len(times) - _FACTOR + 1, _FACTOR)
        if len(starts):
            summaries = summarise(points[:, : starts[-1] + _FACTOR], starts)
            self._insert(db, key, times[starts + _FACTOR - 1], summaries, now)
        return bool(len(starts))

    def _insert(
        self,
        db: sqlite3.Connection,
        key: tuple[str, int, int],
        times: Ints,
        points: Records,
        now: int,
    ) -> None:
        level = key[2]
        # A tile is deleted whole, so none may be a large part of its level's room.
        most = max(1, min(1024, self._room(level) // 8 // (points.nbytes // len(times))))
        for start in range(0, len(times), most):
            part, body = times[start:][:most], opaque(points)[:, start : start + most].tobytes()
            self._written[level] += len(body) + part.nbytes + _ROW_BYTES
            extent = int(part[0]), int(part[-1]), len(part), now, self._written[level]
            db.execute(
                f"INSERT INTO tiles VALUES ({'?, ' * 9}?)", (*key, *extent, part.tobytes(), body)
            )

    def _prune(self, db: sqlite3.Connection, now: int) -> None:
        for level, written in enumerate(self._written):
            young = db.execute(
                "SELECT written FROM tiles WHERE level = ? AND stored >= ? "
                "ORDER BY written LIMIT 1",
                (level, now - self._keep),
            ).fetchone()
            oldest = max(written - self._room(level), young[0] if young else written + 1)
            db.execute("DELETE FROM tiles WHERE level = ? AND written < ?", (level, oldest))

    def _room(self, level: int) -> int:
        return int(self._most_bytes * _FILL) >> level + 1


class Trends:
    """Reads what a `TrendWriter` has stored, from any thread or process."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def channels(self) -> list[Channel]:
        with self._reading() as db:
            rows = db.execute("SELECT owner, name FROM channels")
            return [Channel(group, name) for group, name in rows if name != SCORE]

    def extent(self, group: str) -> tuple[int, int] | None:
        """The first and the last time that are kept of a group."""
        with self._reading() as db:
            firsts = [_oldest(db, group, 0, level) for level in range(_LEVELS)]
            last = max(_newest(db, group, 0, level) for level in range(_LEVELS))
        return (min(firsts), last) if min(firsts) <= last else None

    def latest(self, channel: Channel, ticks: int) -> Series | None:
        """The channel at its group's last `ticks` ticks. None for a channel that never came."""
        with self._reading() as db:
            if (place := _place_of(db, channel)) is None:
                return None
            query = f"SELECT first, points {_OF_LEVEL} ORDER BY last DESC"
            start, found = _ALL_TIME[1], 0
            for first, points in db.execute(query, (channel.group, place // _SHARD, 0)):
                start, found = first, found + points
                if found >= ticks:
                    break
            times, points = _read(db, channel.group, place, 0, start, _ALL_TIME[1])
        return Series.of(times[-ticks:], points[-ticks:])

    def series(
        self, channel: Channel, start: int | None, end: int | None, most: int
    ) -> Series | None:
        """At `most` points, from the finest level that still holds the span."""
        start, end = _ALL_TIME[0] if start is None else start, _ALL_TIME[1] if end is None else end
        with self._reading() as db:
            if (place := _place_of(db, channel)) is None:
                return None
            parts = []
            shard = channel.group, place // _SHARD
            finest = _finest_level(db, shard, start, end, _FACTOR * most)
            # Coarser levels have what has left that one, and finer ones what has not reached it.
            for level in reversed(range(_LEVELS)):
                until = min(end, _oldest(db, *shard, level - 1) - 1) if level > finest else end
                times, points = _read(db, channel.group, place, level, start, until)
                parts.append(
                    (times, as_summaries(points) if len(times) else unknown((0,), SUMMARY))
                )
                start = int(times[-1]) + 1 if len(times) else start
        times, points = (np.concatenate(column) for column in zip(*parts, strict=True))
        if len(times) > most:
            buckets = (times - times[0]) // ((int(times[-1]) - int(times[0])) // most + 1)
            starts = np.flatnonzero(np.diff(buckets, prepend=-1))
            times, points = times[np.append(starts[1:], 0) - 1], summarise(points, starts)
        return Series.of(times, points)

    @contextmanager
    def _reading(self) -> Iterator[sqlite3.Connection]:
        """One snapshot. Before anything is written, that of an empty store."""
        try:
            with closing(sqlite3.connect(self._path if self._path.exists() else ":memory:")) as db:
                db.execute("BEGIN")
                if db.execute("SELECT 1 FROM sqlite_master WHERE name = 'by_age'").fetchone():
                    yield db
                    return
            with closing(sqlite3.connect(":memory:")) as db:
                db.executescript(_TABLES)
                yield db
        except sqlite3.Error as error:
            raise InputError(f"the trends cannot be read: {error}") from None


def _dtype(level: int) -> np.dtype[np.void]:
    return SUMMARY if level else TICK


def _place_of(db: sqlite3.Connection, channel: Channel) -> int | None:
    row = db.execute("SELECT place FROM channels WHERE owner = ? AND name = ?", channel).fetchone()
    return row[0] if row else None


def _newest(db: sqlite3.Connection, *key: object) -> int:
    (last,) = db.execute(f"SELECT max(last) {_OF_LEVEL}", key).fetchone()
    return _ALL_TIME[0] if last is None else last


def _oldest(db: sqlite3.Connection, *key: object) -> int:
    row = db.execute(f"SELECT first {_OF_LEVEL} ORDER BY last LIMIT 1", key).fetchone()
    return row[0] if row else _ALL_TIME[1]


def _within(
    db: sqlite3.Connection, key: tuple[str, int, int], start: int, end: int
) -> tuple[int, int]:
    """The range of `last` of the tiles that touch a span, which the index can seek."""
    (after,) = db.execute(f"SELECT min(last) {_OF_LEVEL} AND last >= ?", (*key, end)).fetchone()
    return start, end if after is None else after


def _finest_level(
    db: sqlite3.Connection, shard: tuple[str, int], start: int, end: int, most: int
) -> int:
    """The finest one that has no more than `most` points in the span."""
    tiles = f"SELECT points {_OF_LEVEL} AND last BETWEEN ? AND ? LIMIT ?"
    for level in reversed(range(_LEVELS - 1)):
        counted = db.execute(
            f"SELECT total(points) FROM ({tiles})", (*shard, level, start, end, most + 1)
        )
        if counted.fetchone()[0] > most:
            return level + 1
    return 0


def _read(
    db: sqlite3.Connection, group: str, place: int, level: int, start: int, end: int
) -> tuple[Ints, Records]:
    (shard, row), dtype = divmod(place, _SHARD), _dtype(level)
    key, size = (group, shard, level), dtype.itemsize
    tiles = db.execute(
        f"SELECT times, substr(body, 1 + points * {row * size}, points * {size})"
        f" {_OF_LEVEL} AND last BETWEEN ? AND ? ORDER BY last",
        (*key, *_within(db, key, start, end)),
    )
    held = [tile for tile in tiles if tile[1]]  # a tile from before the channel came has none
    times = np.frombuffer(b"".join(times for times, _ in held), np.int64)
    points = np.frombuffer(b"".join(body for _, body in held), dtype)
    inside = (start <= times) & (times <= end)
    return times[inside], points[inside]
