"""Where the engine's scoring and training run."""

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager
from typing import Protocol, TypeVar

from agent.engine.scoring import Scores, Work
from agent.engine.trainer import Attempt, Request

T = TypeVar("T")


class Executor(Protocol):
    """Ray's returns at once. The inline one returns futures that are already done."""

    def score(self, scorer: int, work: list[Work]) -> Future[list[Scores]]:
        """Calls `Scorer.score` of the scorer with this number."""

    def train(self, request: Request) -> Future[Attempt]:
        """Calls `trainer.retrain`."""

    def restart(self, scorer: int | None) -> None:
        """End a scorer, or with None the trainer, because it has missed its deadline."""

    def meanwhile(self, job: Callable[[int], None]) -> AbstractContextManager[None]:
        """If what is done inside takes long, call `job` with the time, again and again."""


def completed(result: T) -> Future[T]:
    future: Future[T] = Future()
    future.set_result(result)
    return future
