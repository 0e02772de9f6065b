"""The traffic with one scorer: a batch in flight, and the answers that wait to be merged."""

import logging
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import NamedTuple

from agent.blocks import SECOND
from agent.engine.executor import Executor, completed
from agent.engine.routing import Batch, Router
from agent.engine.scope import Scope
from agent.engine.scoring import Scores

log = logging.getLogger(__name__)

_RETRY_TIME = SECOND
_DEADLINE = 600 * SECOND  # a batch takes a second, or minutes if its kernels must be compiled
_MOST_WAITING_VALUES = 1_000_000


@dataclass(frozen=True)
class Answer:
    """A batch with its scores."""

    batch: Batch
    scores: list[Scores]
    values: int
    arrived: int


class _Call(NamedTuple):
    batch: Batch
    values: int
    sent: int
    future: Future[list[Scores]]


class Partition:
    """The groups of one scorer. Whatever goes wrong, they start again from their checkpoints."""

    def __init__(
        self, scope: Scope, scorer: int, executor: Executor, rewind: Callable[[], Router], now: int
    ) -> None:
        self.groups = scope.partitions[scorer]
        self.answers: deque[Answer] = deque()
        self.answered = False
        self._scope, self._scorer, self._executor = scope, scorer, executor
        self._rewind, self._router = rewind, rewind()
        self.scored = self._saved = self._router.position
        self._call: _Call | None = None
        self._saved_at, self._unsaved_bytes = now, 0
        self._failed: tuple[int, int | None] | None = None  # when, and what was then the oldest

    @property
    def sent(self) -> int:
        return self._router.position

    @property
    def oldest(self) -> int | None:
        """When the oldest record that still lacks a verdict was journalled."""
        times = [answer.batch.journalled_at for answer in self.answers]
        times.append(self._call.batch.journalled_at if self._call else None)
        times.append(self._failed[1] if self._failed else None)
        return min((time for time in times if time is not None), default=None)

    def collect(self, now: int) -> None:
        if self._call is None:
            return
        batch, values, sent, future = self._call
        if future.done():
            error = future.exception()
        elif now - sent > _DEADLINE:
            self._executor.restart(self._scorer)
            error = TimeoutError("its scorer has missed the deadline")
        else:
            return
        if error:
            if not self._failed:
                cause = f"{type(error).__name__}: {str(error).strip()[-200:]}"
                log.warning("%s goes back to its checkpoint (%s)", self.groups[0], cause)
            self._failed, self._router = (now, self.oldest), self._rewind()
        else:
            self._failed, self.answered = None, True
            if batch.stop >= self.scored:  # else it is all a repeat
                self.answers.append(Answer(batch, future.result(), values, now))
                self.scored = batch.stop
        self._call = None

    def dispatch(self, now: int) -> None:
        """Send the next batch, unless one is in flight or too much waits already."""
        if self._call or (self._failed and abs(now - self._failed[0]) < _RETRY_TIME):
            return
        if sum(answer.values for answer in self.answers) > _MOST_WAITING_VALUES:
            return
        save = self.sent > self._saved and (
            abs(now - self._saved_at) >= self._scope.checkpoint_time
            or self._unsaved_bytes >= self._scope.checkpoint_bytes
        )
        if routed := self._router.next(save=save):
            batch, work = routed
            self._unsaved_bytes += batch.size
            if save:
                self._saved, self._saved_at, self._unsaved_bytes = batch.stop, now, 0
            values = sum(block.values.size for share in work for block, _ in share.blocks)
            values += sum(block.values.size for _, _, block in batch.late)
            future = self._executor.score(self._scorer, work) if work else completed([])
            self._call = _Call(batch, values, now, future)
