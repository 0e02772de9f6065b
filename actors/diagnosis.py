"""The diagnosis actor: it turns the engines, which feed the group actors and judge the result."""

import threading
import time
from collections.abc import Callable
from contextlib import closing
from typing import Any

from actors.executor import RayExecutor
from actors.process import start_actor
from agent.config.site import Site
from agent.engine.status import EngineStatus
from agent.errors import InputError
from agent.incidents.events import Action
from agent.live.engines import Engines
from agent.storage.directory import StateDirectory

# Between looks at the journal. They lengthen while nothing comes, which spares an idle machine.
_SHORTEST_POLL, _LONGEST_POLL, _POLL_GROWTH = 0.01, 0.05, 1.1
_STATUS_SECONDS = 0.25


class DiagnosisActor:
    """`run` has one thread to itself; an operator's action takes the lock between its turns."""

    def __init__(self) -> None:
        start_actor()
        self._lock = threading.Lock()
        self._stopping, self._answered = threading.Event(), threading.Event()
        self._engines: Engines | None = None
        self._status: EngineStatus | None = None

    def __repr__(self) -> str:
        return "ranks suspects and keeps the incidents"

    def run(self, site: Site, groups: list[Any], coordinator: Any, _proven: bool) -> None:
        """Turn the journal into incidents until `stop`."""
        executor = RayExecutor(site, groups, coordinator, self._answered.set)
        with (
            StateDirectory(site.state_dir).turn_of("diagnosis"),
            closing(Engines(site, executor, time.time_ns())) as engines,
        ):
            self._engines = engines
            try:
                self._turn_until_stopped(engines)
            finally:
                with self._lock:
                    self._engines = None

    def status(self) -> tuple[EngineStatus | None, None]:
        return self._status, None

    def act(self, action: Action) -> InputError | None:
        return self._ask(lambda engines: engines.act(action, time.time_ns()))

    def retrain(self) -> InputError | None:
        return self._ask(lambda engines: engines.retrain(time.time_ns()))

    def flush(self) -> InputError | None:
        return self._ask(Engines.flush)

    def stop(self) -> None:
        self._stopping.set()

    def _turn_until_stopped(self, engines: Engines) -> None:
        next_status, poll = 0.0, _SHORTEST_POLL
        while not self._stopping.is_set():
            self._answered.clear()
            with self._lock:
                judged = engines.turn(time.time_ns())
                if time.monotonic() >= next_status:
                    self._status = engines.status(time.time_ns())
                    next_status = time.monotonic() + _STATUS_SECONDS
            poll = _SHORTEST_POLL if judged else min(_POLL_GROWTH * poll, _LONGEST_POLL)
            self._answered.wait(poll)

    def _ask(self, request: Callable[[Engines], None]) -> InputError | None:
        """A refusal is returned, since Ray's dashboard would show a raised one as a failed task."""
        with self._lock:
            if self._engines is None:
                return InputError("the agent is starting: try again in a moment")
            try:
                request(self._engines)
            except InputError as refusal:
                return refusal
        return None
