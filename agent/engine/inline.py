"""The engine in one thread, with nothing on disk: what `scan` and the Python API drive."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from agent.blocks import Block
from agent.engine.engine import Engine, Storage, Turn, extend
from agent.engine.executor import completed
from agent.engine.models import Models
from agent.engine.scope import Scope
from agent.engine.scoring import Scorer, Scores, Work
from agent.engine.trainer import Attempt, Reference, Request, retrain
from agent.storage.history import MemoryHistory
from agent.storage.stretches import LATEST
from agent.storage.ticks import Queue, TickRecord

_MOST_NOTICES = 100


class InlineExecutor:
    """Does each job before it returns, and raises what goes wrong."""

    def __init__(self, scope: Scope, reference: Reference, storage: Storage) -> None:
        self._scope, self._reference, self._storage = scope, reference, storage
        self._scorer = Scorer(scope.settings, strict=True)

    def score(self, scorer: int, work: list[Work]) -> Future[list[Scores]]:
        return completed(self._scorer.score(work))

    def train(self, request: Request) -> Future[Attempt]:
        history, models = self._storage.history, self._storage.models
        return completed(retrain(self._scope, request, self._reference, history, models))

    def restart(self, scorer: int | None) -> None:
        """No job is ever left running."""

    def meanwhile(self, job: Callable[[int], None]) -> AbstractContextManager[None]:
        return nullcontext()


class InlineEngine:
    """Unless it is `frozen`, a new model takes over at the very tick at which it is due."""

    def __init__(self, scope: Scope, reference: Reference, *, frozen: bool = False) -> None:
        scope = Scope(scope.settings, scope.groups, scope.asset)  # one scorer, no checkpoints
        self._queue, self._frozen = Queue(), frozen
        history = MemoryHistory(1) if frozen else MemoryHistory()
        referenced = bool(reference.model) or any(reference.blocks.values())
        storage = Storage(lambda _: self._queue, history, Models(), "given", referenced)
        self.engine = Engine(scope, storage, InlineExecutor(scope, reference, storage))
        self.engine.train_if_due()
        self.attempt = self.engine.turn().attempt  # the latest training
        self.notices: tuple[str, ...] = ()  # of the latest that gave a model
        self.noticed: list[tuple[str, str]] = []  # the first notices of the groups, with whose

    def feed(self, blocks: Mapping[str, Block]) -> Turn:
        """Each group's next ticks, up to one watermark. Each distinct time gets a verdict."""
        total = Turn()
        while blocks := {group: block for group, block in blocks.items() if len(block)}:
            if not self._frozen:
                self.engine.train_if_due()
            if self.engine.training:
                self.attempt = self.engine.turn().attempt
                if self.attempt and self.attempt.version:
                    self.notices = self.attempt.notices
            due = min(self._due(group, block) for group, block in blocks.items())
            cuts = {g: int(np.searchsorted(b.times, due, "right")) for g, b in blocks.items()}
            self._queue.records.append(
                TickRecord({g: [blocks[g][:n]] for g, n in cuts.items() if n})
            )
            turn = self.engine.turn()
            extend(total.outcome, turn.outcome)
            total.evidence += turn.evidence
            self.noticed += [(e.group, notice) for e in turn.evidence for notice in e.notices]
            del self.noticed[_MOST_NOTICES:]
            blocks = {group: blocks[group][cut:] for group, cut in cuts.items()}
        return total

    def _due(self, group: str, block: Block) -> int:
        """The time of the tick that makes a training due."""
        ticks = self.engine.schedules[group].ticks_until_due(block.times, block.step)
        return LATEST if self._frozen or ticks > len(block) else int(block.times[ticks - 1])
