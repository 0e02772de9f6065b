"""The running site, as its own process sees it: it supervises the actors and reports on them."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayError

from actors.cluster import Running
from actors.gauges import Gauges
from actors.publisher import OUTLET, Publisher
from actors.restarts import Restarts
from actors.roles import cause_of, start_roles
from agent.blocks import Channel
from agent.config.site import Site
from agent.console.outlet import Outlet
from agent.errors import InputError
from agent.incidents.events import Action, Json
from agent.live.commands import obey
from agent.live.models import SiteModels
from agent.live.notices import Notices
from agent.live.status import compose
from agent.live.view import Period, Status, Unanswered
from agent.models.site import Description
from agent.storage.directory import StateDirectory
from agent.storage.incidents import IncidentStore
from agent.storage.search import Search
from agent.storage.trends import Trends

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.01
_STATUS_SECONDS = 0.5
_PRUNE_SECONDS = 600
_ACTION_SECONDS = 30
_FLUSH_SECONDS = 10
_MOST_COMMANDS = 100


class LiveSite:
    """The `SiteView` of a real site. `serve` must be running for it to stay current."""

    def __init__(
        self,
        site: Site,
        client_id: str,
        store: IncidentStore,
        cluster: Running,
        outlets: list[Outlet],
    ) -> None:
        self._site, self._store, self._cluster = site, store, cluster
        self._outlets = outlets
        self._directory = StateDirectory(site.state_dir)
        self.trends = Trends(self._directory.trends)
        self._status = compose(site, None, None)
        password = site.mqtt.password()
        self._publisher = Publisher(site, f"{client_id}-out", password, store, self._status)
        self._gateway, self._diagnosis, self._coordinator = start_roles(site, client_id, password)
        self._models, self._gauges = SiteModels(site), Gauges()
        self._notices, self._restarts = Notices(log), Restarts(cluster.logs)
        self._commands = ThreadPoolExecutor(1, "commands")
        self._command_slots = threading.Semaphore(_MOST_COMMANDS)
        self._disk_trouble: str | None = None

    def serve(self, finished: Callable[[], bool]) -> None:
        """Run until `finished()`, then stop the actors at a checkpoint."""
        next_status = next_prune = 0.0
        try:
            while not finished():
                self._publish()
                if (clock := time.monotonic()) >= next_status:
                    next_status = clock + _STATUS_SECONDS
                    self._report()
                if clock >= next_prune:
                    next_prune = clock + _PRUNE_SECONDS
                    self._cluster.prune_logs()
        finally:
            self._commands.shutdown(wait=False, cancel_futures=True)
            self._gateway.stop()
            self._diagnosis.stop()
            self._publisher.close(self._status)

    def status(self) -> Status:
        return self._status

    def incidents(
        self, limit: int, offset: int = 0, open_only: bool = False, search: Search | None = None
    ) -> list[Json]:
        return self._store.incidents(limit, offset, open_only, search)

    def incident(self, id: str) -> Json | None:
        return self._store.incident(id)

    def passes(self) -> list[Json]:
        engines = self._diagnosis.status
        return engines.passes[::-1] if engines else []

    def graph(self) -> list[tuple[Channel, Channel, float]]:
        return self._models.get(self._versions).edges()

    def describe(self) -> list[Description]:
        return self._models.get(self._versions).describe()

    def words(self) -> list[str]:
        return intake.words if (intake := self._gateway.status) else []

    def period(self, period: Period) -> Json:
        try:
            flush = self._diagnosis.actor.flush.options(name="store the history").remote()
            if not (answer := ray.get(flush, timeout=_FLUSH_SECONDS)):
                explain = self._coordinator.explain.options(name="explain a period")
                call = explain.remote(self._site, self._versions, period)
                answer = ray.get(call, timeout=_ACTION_SECONDS)
        except GetTimeoutError:
            raise Unanswered("it took too long: try again, or choose a shorter period") from None
        except RayError as error:
            raise Unanswered(f"it failed, so try again: {cause_of(error)!r}") from None
        if isinstance(answer, InputError):
            raise answer
        return answer

    def act(self, action: Action) -> Json:
        self._ask(
            self._diagnosis.actor.act.options(name=f"{action.verb} an incident").remote(action)
        )
        stored = self._store.incident(action.incident)
        assert stored  # the diagnosis has just stored an event of it
        return stored["events"][-1]

    def retrain(self) -> None:
        self._ask(self._diagnosis.actor.retrain.options(name="ask for a retraining").remote())

    @property
    def _versions(self) -> dict[str, int]:
        engines = self._diagnosis.status
        return engines.versions if engines else {}

    def _ask(self, call: Any) -> Any:
        try:
            answer = ray.get(call, timeout=_ACTION_SECONDS)
        except RayError as error:
            cause = cause_of(error)
            why = "the diagnosis did not answer" if isinstance(cause, RayError) else None
            why = why or self._directory.trouble(cause) or repr(cause)
            raise InputError(f"the action may not be stored, so try again: {why}") from None
        if isinstance(answer, InputError):
            raise answer
        return answer

    def _publish(self) -> None:
        try:
            commands = self._publisher.turn(_POLL_SECONDS)
        except sqlite3.Error as error:  # the event goes out again once the disk lets us note it
            self._disk_trouble = self._directory.trouble(error)
            return
        for payload, retained in commands:
            if self._command_slots.acquire(blocking=False):
                self._commands.submit(self._obey, payload, retained)
            else:
                self._notices.warn("commands", time.time_ns(), "ignored a command: too many wait")

    def _obey(self, payload: bytes, retained: bool) -> None:
        try:
            obey(self, payload, retained=retained)
        except InputError as error:
            self._notices.warn("commands", time.time_ns(), f"ignored a command: {error}")
        finally:
            self._command_slots.release()

    def _report(self) -> None:
        self._gateway.poll()
        self._diagnosis.poll()
        self._restarts.poll()
        parts = (self._restarts, self._gateway, self._diagnosis)
        problems = [part.problem for part in parts] + self._publisher.problems
        problems += [outlet.problem for outlet in self._outlets]
        status = compose(
            self._site,
            self._gateway.status,
            self._diagnosis.status,
            list(dict.fromkeys(filter(None, (*problems, self._disk_trouble)))),
            self._store.count_open(),
            self._store.count_unsent(OUTLET),
        )
        status["restarts"] = self._restarts.counts
        status["drops"] |= self._publisher.drops
        engines = self._diagnosis.status
        for outlet in self._outlets:
            outlet.silent = engines.silent if engines else {}
            status["drops"] |= outlet.drops
        if status["state"] != self._status["state"]:
            log.info("%s is %s", self._site.site, status["state"])
        self._status, self._disk_trouble = status, None
        self._publisher.report(status)
        if engines:
            self._publisher.summarise(engines.passes)
        self._gauges.set(status)
