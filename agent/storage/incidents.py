"""Incidents, their outbox, and the checkpoints that must agree with them, in SQLite.

Events are stored in one transaction with the state that produced them. After a crash an event is
therefore either stored and never made again, or not stored and made again.
"""

import json
import sqlite3
import threading
from collections.abc import Collection, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from agent.incidents.events import Json
from agent.incidents.likeness import are_alike
from agent.storage.search import Search

MOST_CLOSED = 5000

_MOST_SIMILAR = 5
_MOST_COMPARED = 200
# A checkpoint is its bulk, a multiple of this, and the rest. So the bulk seldom changes its size,
# and SQLite then writes only those of its pages that differ.
_BULK_BYTES = 1 << 19
_SUSPECT = "json_extract(latest, '$.suspects[0].channel')"
_ANSWER = "json_extract(latest, '$.answer')"

_TABLES = f"""
PRAGMA page_size = 32768; -- an event waits for megabytes of state, which large pages speed up
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
PRAGMA journal_size_limit = 16777216;
CREATE TABLE IF NOT EXISTS incidents (
    number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, open INTEGER NOT NULL,
    changed INTEGER NOT NULL, latest TEXT NOT NULL, exhibit TEXT);
CREATE INDEX IF NOT EXISTS open_incidents ON incidents (open, number);
CREATE INDEX IF NOT EXISTS first_suspects ON incidents ({_SUSPECT});
CREATE TABLE IF NOT EXISTS events (
    number INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL, revision INTEGER NOT NULL,
    event TEXT NOT NULL, UNIQUE (id, revision));
CREATE TABLE IF NOT EXISTS outlets (name TEXT PRIMARY KEY, sent INTEGER NOT NULL);
CREATE TABLE IF NOT EXISTS checkpoints (name TEXT PRIMARY KEY, state BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS bulks (name TEXT PRIMARY KEY, state BLOB NOT NULL);
"""
_UNSENT = "FROM events WHERE number > (SELECT sent FROM outlets WHERE name = ?)"


class IncidentStore:
    """Safe to share between threads, and to open in several processes."""

    def __init__(self, path: Path) -> None:
        self._lock = threading.Lock()
        self._db = sqlite3.connect(path, timeout=60, check_same_thread=False)
        self._db.create_function("casefold", 1, str.casefold, deterministic=True)
        self._db.executescript(_TABLES)

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def commit(
        self,
        now: int,
        events: Sequence[Json],
        exhibits: Mapping[str, Json],
        checkpoints: Mapping[str, bytes],
    ) -> None:
        """Store all of it or none of it."""
        with self._lock, self._db as db:
            for event in events:
                text = json.dumps(event)
                if db.execute(
                    "INSERT OR IGNORE INTO events (id, revision, event) VALUES (?, ?, ?)",
                    (event["id"], event["revision"], text),
                ).rowcount:
                    db.execute(
                        "INSERT INTO incidents (id, open, changed, latest) VALUES (?, ?, ?, ?) "
                        "ON CONFLICT (id) DO UPDATE SET open = excluded.open, "
                        "changed = excluded.changed, latest = excluded.latest",
                        (event["id"], event["state"] != "closed", now, text),
                    )
            db.executemany(
                "UPDATE incidents SET exhibit = ? WHERE id = ?",
                [(json.dumps(exhibit), id) for id, exhibit in exhibits.items()],
            )
            for name, state in checkpoints.items():
                cut = len(state) - len(state) % _BULK_BYTES
                db.execute("REPLACE INTO checkpoints VALUES (?, ?)", (name, state[cut:]))
                db.execute(
                    "INSERT INTO bulks VALUES (?, ?) "
                    "ON CONFLICT (name) DO UPDATE SET state = excluded.state",
                    (name, memoryview(state)[:cut]),
                )

    def checkpoint(self, name: str) -> bytes | None:
        rows = self._rows(
            "SELECT CAST(bulks.state AS BLOB), CAST(checkpoints.state AS BLOB) "
            "FROM checkpoints LEFT JOIN bulks USING (name) WHERE name = ?",
            name,
        )
        return b"".join(filter(None, rows[0])) if rows else None

    def keep_checkpoints(self, names: Collection[str]) -> None:
        """Delete the others, which belong to groups that are no longer configured."""
        for (name,) in self._rows("SELECT name FROM checkpoints"):
            if name not in names:
                self._rows("DELETE FROM checkpoints WHERE name = ?", name)
        self._rows("DELETE FROM bulks WHERE name NOT IN (SELECT name FROM checkpoints)")

    def incidents(
        self, limit: int, offset: int = 0, open_only: bool = False, search: Search | None = None
    ) -> list[Json]:
        """The latest event of each, newest incident first. A `limit` of -1 means all."""
        condition, values = (search or Search()).condition()
        rows = self._rows(
            f"SELECT latest FROM incidents WHERE open >= ? AND {condition} "
            "ORDER BY number DESC LIMIT ? OFFSET ?",
            *(open_only, *values, limit, offset),
        )
        return [json.loads(text) for (text,) in rows]

    def incident(self, id: str) -> Json | None:
        """Every revision of one incident, its exhibit, and the earlier ones that it resembles."""
        query = "SELECT number, exhibit FROM incidents WHERE id = ?"
        for number, exhibit in self._rows(query, id):
            events = self._events(id)
            return {
                "events": events,
                "exhibit": exhibit and json.loads(exhibit),
                "similar": self._similar(number, events),
            }
        return None

    def latest(self, id: str) -> Json | None:
        rows = self._rows("SELECT latest FROM incidents WHERE id = ?", id)
        return json.loads(rows[0][0]) if rows else None

    def count_open(self) -> int:
        return self._rows("SELECT count(*) FROM incidents WHERE open = 1")[0][0]

    def open_outlets(self, names: Collection[str]) -> None:
        """Say who is sent events. A new outlet starts after those that are already stored."""
        for (name,) in self._rows("SELECT name FROM outlets"):
            if name not in names:
                self._rows("DELETE FROM outlets WHERE name = ?", name)
        for name in names:
            self._rows(
                "INSERT OR IGNORE INTO outlets SELECT ?, ifnull(max(number), 0) FROM events", name
            )

    def unsent(self, outlet: str, limit: int) -> list[tuple[int, Json]]:
        """The oldest events that `outlet` has not confirmed, each with its number."""
        rows = self._rows(f"SELECT number, event {_UNSENT} ORDER BY number LIMIT ?", outlet, limit)
        return [(number, json.loads(text)) for number, text in rows]

    def count_unsent(self, outlet: str) -> int:
        return self._rows(f"SELECT count(*) {_UNSENT}", outlet)[0][0]

    def mark_sent(self, outlet: str, number: int) -> None:
        self._rows("UPDATE outlets SET sent = ? WHERE name = ?", number, outlet)

    def prune(self, before: int) -> int:
        """Delete closed incidents: old ones, if sent and unanswered, and any past `MOST_CLOSED`.

        Returns how many events went unsent.
        """
        with self._lock, self._db as db:
            (sent,) = db.execute("SELECT ifnull(min(sent), 1 << 62) FROM outlets").fetchone()
            db.execute(
                f"DELETE FROM incidents WHERE open = 0 AND (changed < ? AND {_ANSWER} IS NULL "
                "AND id NOT IN (SELECT id FROM events WHERE number > ?) OR number NOT IN "
                "(SELECT number FROM incidents WHERE open = 0 ORDER BY number DESC LIMIT ?))",
                (before, sent, MOST_CLOSED),
            )
            orphans = "DELETE FROM events WHERE id NOT IN (SELECT id FROM incidents)"
            unsent = db.execute(f"{orphans} AND number > ?", (sent,)).rowcount
            db.execute(orphans)
        return unsent

    def _events(self, id: str) -> list[Json]:
        rows = self._rows("SELECT event FROM events WHERE id = ? ORDER BY revision", id)
        return [json.loads(text) for (text,) in rows]

    def _similar(self, number: int, events: list[Json]) -> list[Json]:
        """Those with an answer first, and then the newest."""
        names = [suspect["channel"] for suspect in events[-1].get("suspects", ())]
        rows = self._rows(
            f"SELECT latest FROM incidents WHERE {_SUSPECT} IN ({', '.join('?' * len(names))}) "
            f"AND +number < ? ORDER BY {_ANSWER} IS NULL, +number DESC LIMIT ?",
            *(*names, number, _MOST_COMPARED),
        )
        earlier = (json.loads(text) for (text,) in rows)
        alike = (e for e in earlier if are_alike(events, self._events(e["id"])))
        return list(islice(alike, _MOST_SIMILAR))

    def _rows(self, statement: str, *values: object) -> list[Any]:
        with self._lock, self._db as db:
            return db.execute(statement, values).fetchall()
