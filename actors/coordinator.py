"""The coordinator actor: it spreads training over Ray tasks, and judges back-fill."""

import logging
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, partial
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError
from threadpoolctl import threadpool_limits

from actors.copies import Copy
from actors.process import start_actor
from agent.config.site import Site
from agent.engine.rescan import Finding
from agent.engine.trainer import Attempt, Request
from agent.errors import InputError
from agent.incidents.events import Json
from agent.learning.fitting import fit
from agent.live import jobs
from agent.live.asset import Rescan
from agent.live.view import Period

log = logging.getLogger(__name__)

_Worker = tuple[str, int]  # node and process
_JOB_SECONDS = 100  # a job takes a few


def _give_way() -> None:
    """Scoring goes before training. On Linux this holds for the calling thread alone."""
    os.setpriority(os.PRIO_PROCESS, 0, max(10, os.getpriority(os.PRIO_PROCESS, 0)))


@cache
def _training_thread() -> ThreadPoolExecutor:
    """Only this thread gives way, because Ray may later restart an actor in this process."""
    return ThreadPoolExecutor(1, initializer=_give_way)


@ray.remote(num_cpus=1, max_retries=0, scheduling_strategy="SPREAD")
def train_block(function: Callable[[Any], Any], job: Any) -> tuple[_Worker, Copy]:
    """A worker needs no file: each job holds its targets and their screened inputs."""
    with threadpool_limits(1):
        result = _training_thread().submit(function, job).result()
    return (ray.get_runtime_context().get_node_id(), os.getpid()), Copy(result)


class CoordinatorActor:
    """It keeps nothing between trainings, so one that dies is simply asked again."""

    def __init__(self) -> None:
        start_actor()
        self._workers: set[_Worker] = set()

    def __repr__(self) -> str:
        return "gathers the history and spreads training over the workers"

    def train(self, site: Site, request: Request) -> Attempt:
        _give_way()
        self._workers = set()
        workers = site.ray.workers or int(ray.cluster_resources().get("CPU", 1))
        attempt = jobs.train(site, request, partial(self._spread, workers))
        return replace(attempt, workers=len(self._workers))

    def judge(self, site: Site, job: Rescan) -> list[Finding]:
        """It has a thread of its own, so back-fill waits for no training."""
        _give_way()
        return jobs.judge(site, job)

    def explain(self, site: Site, versions: dict[str, int], period: Period) -> Json | InputError:
        """A refusal is returned, since Ray's dashboard would show a raised one as a failed task."""
        _give_way()
        try:
            return jobs.explain(site, versions, period)
        except InputError as refusal:
            return refusal

    def _spread(
        self, workers: int, function: Callable[[Any], Any], work: Iterable[Any]
    ) -> Iterator[Any]:
        """Two jobs for each worker keep them all busy, and bound the memory."""
        flight: deque[tuple[Any, Any]] = deque()
        task = train_block.options(name="fit channels" if function is fit else "screen inputs")
        for job in work:
            flight.append((task.remote(function, Copy(job)), job))
            if len(flight) > 2 * workers:
                yield self._result(function, *flight.popleft())
        while flight:
            yield self._result(function, *flight.popleft())

    def _result(self, function: Callable[[Any], Any], task: Any, job: Any) -> Any:
        """The job of a worker that dies or stalls is done here."""
        try:
            worker, result = ray.get(task, timeout=_JOB_SECONDS)
        except RayTaskError:
            raise
        except RayError as error:
            log.warning("a training worker has failed (%s): doing its job", type(error).__name__)
            ray.cancel(task, force=True)
            return function(job)
        self._workers.add(worker)
        return result
