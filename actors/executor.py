"""The engine's executor on Ray: scoring in the group actors, training in the coordinator."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager
from typing import Any

import ray

from actors.copies import Copy
from agent.config.site import Site
from agent.engine.rescan import Finding
from agent.engine.scoring import Scores, Work
from agent.engine.trainer import Attempt, Request
from agent.live.asset import Rescan
from agent.threads import Repeater

_LONG_SECONDS = 0.25


class RayExecutor:
    """`answered` is called, on another thread, whenever an answer has come."""

    def __init__(
        self, site: Site, groups: list[Any], coordinator: Any, answered: Callable[[], None]
    ) -> None:
        self._site, self._groups, self._coordinator = site, groups, coordinator
        self._answered, self._repeater = answered, Repeater(_LONG_SECONDS)

    def score(self, scorer: int, work: list[Work]) -> Future[list[Scores]]:
        return self._call(self._groups[scorer].score, work)

    def train(self, request: Request) -> Future[Attempt]:
        return self._call(self._coordinator.train.options(name="retrain"), self._site, request)

    def rescan(self, job: Rescan) -> Future[list[Finding]]:
        return self._call(self._coordinator.judge.options(name="judge back-fill"), self._site, job)

    def restart(self, scorer: int | None) -> None:
        ray.kill(self._coordinator if scorer is None else self._groups[scorer], no_restart=False)

    def meanwhile(self, job: Callable[[int], None]) -> AbstractContextManager[None]:
        return self._repeater.repeating(lambda: job(time.time_ns()))

    def _call(self, method: Any, *arguments: object) -> Future[Any]:
        future = method.remote(*map(Copy, arguments)).future()
        future.add_done_callback(lambda _: self._answered())
        return future
