"""The diagnosis actor: it feeds the group actors from the journal, and judges what they find."""

import threading
import time
from concurrent.futures import Future
from contextlib import closing
from functools import partial
from typing import Any

from actors.parcel import Parcel
from actors.process import start_actor
from agent.config.site import Site
from agent.errors import InputError
from agent.incidents.events import Action
from agent.live.pipeline import Pipeline
from agent.live.status import PipelineStatus
from agent.storage.directory import StateDirectory

_POLL_SECONDS = 0.01
_STATUS_SECONDS = 0.25


class DiagnosisActor:
    """`run` has one thread to itself; an operator's action takes the lock between its turns."""

    def __init__(self) -> None:
        start_actor()
        self._lock = threading.Lock()
        self._stopping, self._answered = threading.Event(), threading.Event()
        self._pipeline: Pipeline | None = None
        self._status: PipelineStatus | None = None

    def __repr__(self) -> str:
        return "ranks suspects and keeps the incidents"

    def run(self, site: Site, groups: list[Any], coordinator: Any, _proven: bool) -> None:
        """Turn the journal into incidents until `stop`."""
        scorers = [partial(self._call, group.score) for group in groups]
        trainer = partial(self._call, coordinator.train, site)
        with (
            StateDirectory(site.state_dir).turn_of("diagnosis"),
            closing(Pipeline(site, scorers, trainer, time.time_ns())) as pipeline,
        ):
            self._pipeline = pipeline
            try:
                self._turn_until_stopped(pipeline)
            finally:
                with self._lock:
                    self._pipeline = None

    def status(self) -> tuple[PipelineStatus | None, None]:
        return self._status, None

    def act(self, action: Action) -> None:
        with self._lock:
            self._running().act(action, time.time_ns())

    def retrain(self) -> None:
        with self._lock:
            self._running().retrain(time.time_ns())

    def stop(self) -> None:
        self._stopping.set()

    def _turn_until_stopped(self, pipeline: Pipeline) -> None:
        next_status = 0.0
        while not self._stopping.is_set():
            self._answered.clear()
            with self._lock:
                pipeline.turn(time.time_ns())
                if time.monotonic() >= next_status:
                    self._status = pipeline.status(time.time_ns())
                    next_status = time.monotonic() + _STATUS_SECONDS
            self._answered.wait(_POLL_SECONDS)

    def _running(self) -> Pipeline:
        if self._pipeline is None:
            raise InputError("the agent is starting: try again in a moment")
        return self._pipeline

    def _call(self, method: Any, *arguments: object) -> Future[Any]:
        future = method.remote(*map(Parcel, arguments)).future()
        future.add_done_callback(lambda _: self._answered.set())
        return future
