"""The traffic with one group actor: a batch in flight, and the answers that wait to be merged."""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass

import numpy as np

from agent.blocks import SECOND
from agent.config.storage import Storage
from agent.detecting.evidence import Evidence
from agent.live.routing import Batch, Router
from agent.live.scoring import Scores, Work

log = logging.getLogger(__name__)

Submit = Callable[[list[Work]], Future[list[Scores]]]
"""Hands work to a group actor, and returns at once."""

_MOST_UNSAVED_BYTES = 32 << 20  # of the journal; a restart takes a few seconds to score them
_RETRY_TIME = SECOND
_MOST_WAITING_VALUES = 1_000_000


@dataclass(frozen=True)
class Answer:
    """A batch with its scores."""

    batch: Batch
    scores: list[Scores]
    values: int
    arrived: int

    def evidence(self, taken: dict[str, int], stop: int) -> Iterator[Evidence]:
        """That of the rounds from each group's `taken` up to `stop`."""
        for scores in self.scores:
            blocks = zip(scores.evidence, self.batch.rounds.get(scores.group, ()), strict=True)
            for evidence, rounds in blocks:
                first, last = np.searchsorted(rounds, (taken[scores.group], stop))
                if evidence is not None and first < last:
                    yield evidence if last - first == len(rounds) else evidence[first:last]


class Lane:
    """Whatever goes wrong with the actor, the lane starts again from the groups' checkpoints."""

    def __init__(
        self,
        groups: tuple[str, ...],
        submit: Submit,
        rewind: Callable[[], Router],
        storage: Storage,
        now: int,
    ) -> None:
        self.groups = groups
        self.answers: deque[Answer] = deque()
        self.answered = False
        self._submit, self._rewind, self._router = submit, rewind, rewind()
        self.scored = self._saved = self._router.position
        self._flight: tuple[Batch, int, Future[list[Scores]]] | None = None
        self._saved_at, self._unsaved_bytes, self._save_every = now, 0, storage.checkpoint
        # Retention must not delete the rounds that follow a checkpoint.
        self._most_unsaved_bytes = min(_MOST_UNSAVED_BYTES, storage.max_size // 8)
        self._failed: tuple[int, int | None] | None = None  # when, and what was then the oldest

    @property
    def sent(self) -> int:
        return self._router.position

    @property
    def oldest(self) -> int | None:
        """When the oldest round that still lacks a verdict was journalled."""
        batches = [answer.batch for answer in self.answers]
        times = [batch.journalled_at for batch in batches]
        times.append(self._flight[0].journalled_at if self._flight else None)
        times.append(self._failed[1] if self._failed else None)
        return min((time for time in times if time is not None), default=None)

    def collect(self, now: int) -> None:
        if self._flight is None or not self._flight[2].done():
            return
        batch, values, future = self._flight
        if error := future.exception():
            if not self._failed:
                cause = f"{type(error).__name__}: {str(error).strip()[-200:]}"
                log.warning("%s goes back to its checkpoint (%s)", self.groups[0], cause)
            self._failed, self._router = (now, self.oldest), self._rewind()
        else:
            self._failed, self.answered = None, True
            if batch.stop >= self.scored:  # else it is all a repeat
                self.answers.append(Answer(batch, future.result(), values, now))
                self.scored = batch.stop
        self._flight = None

    def dispatch(self, now: int) -> None:
        """Send the next batch, unless one is in flight or too much waits already."""
        if self._flight or (self._failed and abs(now - self._failed[0]) < _RETRY_TIME):
            return
        if sum(answer.values for answer in self.answers) > _MOST_WAITING_VALUES:
            return
        save = self.sent > self._saved and (
            abs(now - self._saved_at) >= self._save_every
            or self._unsaved_bytes >= self._most_unsaved_bytes
        )
        if routed := self._router.next(save=save):
            batch, work = routed
            self._unsaved_bytes += batch.size
            if save:
                self._saved, self._saved_at, self._unsaved_bytes = batch.stop, now, 0
            values = sum(block.values.size for share in work for block, _ in share.blocks)
            self._flight = batch, values, self._submit(work)
