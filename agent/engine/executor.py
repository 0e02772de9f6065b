"""Where the engine's scoring and training run."""

from concurrent.futures import Future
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


def completed(result: T) -> Future[T]:
    future: Future[T] = Future()
    future.set_result(result)
    return future
