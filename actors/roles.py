"""Placing the actors, and keeping the two that run for ever running."""

import logging
import time
from concurrent.futures import Future, wait
from typing import Any, Generic, TypeVar

import ray
from pydantic import SecretStr
from ray.exceptions import RayError, RayTaskError

from actors.coordinator import CoordinatorActor
from actors.diagnosis import DiagnosisActor
from actors.gateway import GatewayActor
from actors.groups import GroupActor, group_actor_name
from agent.config.site import Site
from agent.engine.status import EngineStatus
from agent.errors import InputError
from agent.live.status import IntakeStatus
from agent.storage.directory import StateDirectory

log = logging.getLogger(__name__)

S = TypeVar("S")

_RETRY_SECONDS = 1.0
_SILENT_SECONDS = 60
_STOP_SECONDS = 10


def cause_of(error: BaseException) -> BaseException:
    """What an actor raised, without the traceback that Ray adds to its text."""
    while isinstance(error, RayTaskError):
        error = error.cause
    return error


class Supervisor(Generic[S]):
    """Calls an actor's `run`, which recovers from the disk each time, again when it fails.

    What it needs comes as `arguments` of `run`. Ray may have lost a constructor's by the restart.
    """

    def __init__(self, name: str, actor: Any, site: Site, *arguments: object) -> None:
        self.actor, self._arguments = actor, (site, *arguments)
        self.status: S | None = None
        self.problem: str | None = None
        self._name, self._directory = name, StateDirectory(site.state_dir)
        self._run: Future[None] | None = None
        self._asked: Future[tuple[S | None, str | None]] | None = None
        self._failure: str | None = None
        self._retry_at = self._asked_at = 0.0

    def poll(self) -> None:
        """Never blocks. Raises `InputError` if only a change of the configuration can help."""
        if self._run and self._run.done():
            self._failed(self._run.exception() or RuntimeError("it stopped"))
        if self._run is None and time.monotonic() >= self._retry_at:
            self._run = self.actor.run.remote(*self._arguments, self.status is not None).future()
        if self._asked and not self._asked.done():
            if time.monotonic() - self._asked_at > _SILENT_SECONDS:
                self.problem = f"the {self._name} actor does not answer"
            return
        if self._asked and not self._asked.exception():
            status, problem = self._asked.result()
            if status and time.monotonic() > self._retry_at + _RETRY_SECONDS:
                self._failure = None
            self.status, self.problem = status or self.status, self._failure or problem
        self._asked, self._asked_at = self.actor.status.remote().future(), time.monotonic()

    def stop(self) -> None:
        self.actor.stop.remote()
        wait([self._run] if self._run else [], _STOP_SECONDS)

    def _failed(self, raised: BaseException) -> None:
        if isinstance(error := cause_of(raised), InputError):
            raise error
        if isinstance(error, RayError) and not _this_node_lives():
            # Nothing restarts a node. Status 1 has the service manager restart the whole agent.
            raise SystemExit("causewatch: Ray's node on this machine has died: start again")
        foreseen = f"the {self._name} actor is restarting" if isinstance(error, RayError) else None
        foreseen = foreseen or self._directory.trouble(error)
        failure = foreseen or f"the {self._name} actor failed and starts again: {error!r}"
        if failure != self._failure:
            log.error("%s", failure, exc_info=None if foreseen else raised)
        self.problem = self._failure = failure
        self._run, self._retry_at = None, time.monotonic() + _RETRY_SECONDS


def start_roles(
    site: Site, client_id: str, password: SecretStr | None
) -> tuple[Supervisor[IntakeStatus], Supervisor[EngineStatus], Any]:
    """The gateway, the diagnosis, which holds the other actors, and the coordinator.

    Those that use the state directory stay on this node. Groups go to any, and move if it dies.
    """
    here = {"label_selector": {"ray.io/node-id": _this_node()}}
    gateway = _actor(GatewayActor, "gateway", max_concurrency=2, **here).remote(
        str(site.mqtt.address)
    )
    coordinator = _actor(CoordinatorActor, "coordinator", max_concurrency=3, **here).remote()
    # Ray puts an actor that asks for nothing at all on a node at random.
    spread = {"scheduling_strategy": "SPREAD", "memory": 1 << 20}
    groups = [
        _actor(GroupActor, group_actor_name(share), **spread).remote(share, site.detection)
        for share in site.shares
    ]
    diagnosis = _actor(DiagnosisActor, "diagnosis", max_concurrency=4, **here).remote()
    return (
        Supervisor("gateway", gateway, site, client_id, password),
        Supervisor("diagnosis", diagnosis, site, groups, coordinator),
        coordinator,
    )


def _this_node() -> str:
    return ray.get_runtime_context().get_node_id()


def _this_node_lives() -> bool:
    return any(node["Alive"] for node in ray.nodes() if node["NodeID"] == _this_node())


def _actor(shell: type, name: str, **options: Any) -> Any:
    """With no CPU of its own an actor never waits for a slot, and training gets them all."""
    return ray.remote(shell).options(name=name, num_cpus=0, max_restarts=-1, **options)
