"""The state directory: what is where, who holds it, and which format it has."""

import errno
import fcntl
import json
import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from agent.errors import InputError
from agent.storage.packing import write_whole
from agent.storage.upgrading import fill_history

FORMAT = 2


class StateDirectory:
    """Only the roles on the agent's own node touch it; group actors and workers never do."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.messages = root / "messages"
        self.ticks = root / "ticks"
        self.words = root / "words"
        self.references = root / "references"
        self.history = root / "history.db"
        self.models = root / "models"
        self.trends = root / "trends.db"
        self.database = root / "incidents.db"
        self.ray_home = root / "ray"
        self._marker = root / "format.json"

    def models_of(self, asset: str) -> Path:
        return self.models / f"of-{asset}" if asset else self.models

    @contextmanager
    def claimed(self) -> Iterator[str]:
        """Hold the directory for one agent, making it if need be. Yields its lasting id."""
        try:
            self.root.mkdir(0o700, parents=True, exist_ok=True)
            lock = (self.root / "agent.lock").open("a")
        except OSError as error:
            raise InputError(f"cannot use the state_dir {self.root}: {error.strerror}") from None
        with lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"another causewatch is using {self.root}: stop it, or set another state_dir"
                ) from None
            identity = self.identity()
            if identity is None or json.loads(self._marker.read_bytes())["format"] < FORMAT:
                identity = self._upgrade(identity or secrets.token_hex(4))
            yield identity

    @contextmanager
    def turn_of(self, role: str) -> Iterator[None]:
        """Wait until no earlier process in this role, left by a killed agent, can still write."""
        with (self.root / f"{role}.lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def identity(self) -> str | None:
        """The directory's id, or None if it is new. Refuses a format that is newer than ours."""
        if not self._marker.exists():
            return None
        try:
            marker = json.loads(self._marker.read_bytes())
            if marker["format"] <= FORMAT:
                return str(marker["id"])
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"{self._marker} cannot be read: restore it from a backup, or set another state_dir"
            ) from None
        raise InputError(
            f"{self.root} has format {marker['format']}, from a newer causewatch; this one reads "
            f"up to {FORMAT} and has changed nothing. Upgrade, or set another state_dir"
        )

    def trouble(self, error: BaseException) -> str | None:
        """What to tell the operator, if `error` is one of the disk's."""
        if isinstance(error, OSError):
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        elif isinstance(error, sqlite3.DatabaseError):
            full = "full" in str(error)
            if "malformed" in str(error) or "not a database" in str(error):
                return (
                    f"{self.database} is damaged: stop the agent and move it away with its -wal "
                    "file. The model and the history stay; the incidents are lost"
                )
        else:
            return None
        if full:
            return (
                f"the disk of {self.root} is full: free some space, or lower [storage] max_size. "
                "Nothing acknowledged is lost: the broker queues the rest until work resumes"
            )
        return f"cannot use {self.root}: {error}"

    def _upgrade(self, identity: str) -> str:
        fill_history(self.ticks, self.history)
        write_whole(self._marker, json.dumps({"format": FORMAT, "id": identity}).encode())
        return identity


def token(path: Path) -> str:
    """The secret in `path`, which is made on first use and readable by its owner alone."""
    if not path.exists():
        write_whole(path, secrets.token_hex(32).encode())
    return path.read_text().strip()
