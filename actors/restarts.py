"""Counting how often Ray has restarted each actor, and saying why."""

import logging
import time
from collections import deque
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from threading import Thread

import ray
from ray._private.state import actors  # the public state API needs the dashboard

log = logging.getLogger(__name__)

_LOOK_SECONDS = 2.0
_RECENT_SECONDS = 600.0
_LOOP = 3  # restarts of one actor in that time
_TAIL_BYTES = 1 << 16


class Restarts:
    """`logs` are those of an embedded Ray, where its memory monitor reports each kill."""

    def __init__(self, logs: Path | None) -> None:
        self.counts: dict[str, int] = {}
        self._report = logs / "events" / "event_RAYLET.log" if logs else None
        self._job = ray.JobID.from_hex(ray.get_runtime_context().get_job_id())
        self._recent: dict[str, deque[float]] = {}
        self._asked: Future[dict[str, int]] | None = None
        self._asked_at = 0.0

    def poll(self) -> None:
        """Never blocks, though Ray may not answer."""
        now = time.monotonic()
        if self._asked and self._asked.done():
            for name, count in self._asked.result().items():
                if new := count - self.counts.get(name, 0):
                    log.warning("Ray has restarted the %s actor (%d in all)", name, count)
                    self._recent.setdefault(name, deque(maxlen=_LOOP)).extend([now] * new)
                    self.counts = self.counts | {name: count}
            self._asked = None
        if self._asked is None and now - self._asked_at > _LOOK_SECONDS:
            self._asked, self._asked_at = Future(), now
            Thread(target=self._count, args=[self._asked], daemon=True).start()

    @property
    def problem(self) -> str | None:
        """One restart passes without a word, unless memory was short."""
        since = time.monotonic() - _RECENT_SECONDS
        recent = {name: times for name, times in self._recent.items() if times[-1] > since}
        if recent and self._short_of_memory():
            return (
                f"Ray has restarted {', '.join(recent)} because the machine is short of memory: "
                "free some, or lower [ray] workers and group_actors"
            )
        if looping := [
            n for n, times in recent.items() if len(times) == _LOOP and times[0] > since
        ]:
            return (
                f"Ray keeps restarting {', '.join(looping)}: see the actor's log, and whether "
                "the machine runs out of memory"
            )
        return None

    def _count(self, answer: Future[dict[str, int]]) -> None:
        counts = {}
        with suppress(Exception):  # Ray is going down, which the roles report
            counts = {a["Name"]: int(a["NumRestarts"]) for a in actors(job_id=self._job).values()}
        answer.set_result(counts)

    def _short_of_memory(self) -> bool:
        with suppress(OSError):
            if (
                self._report
                and time.time() - (stat := self._report.stat()).st_mtime < _RECENT_SECONDS
            ):
                with self._report.open("rb") as report:
                    report.seek(max(0, stat.st_size - _TAIL_BYTES))
                    return b"Out of Memory" in report.read()
        return False
