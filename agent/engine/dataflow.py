"""The scoring stage: from the log, through the scorers, to evidence in the order of the log."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from agent.blocks import Channel, State
from agent.engine.barriers import NO_MODEL, Barriers
from agent.engine.executor import Executor
from agent.engine.merging import Merged, Merger
from agent.engine.models import Models
from agent.engine.partitions import Answer, Partition
from agent.engine.routing import Checkpoint, Router
from agent.engine.scope import NEVER, Scope
from agent.storage.ticks import Cursor

log = logging.getLogger(__name__)


def checkpoint_name(group: str) -> str:
    return f"group/{group}"


class Dataflow:
    """A group's checkpoint travels with its evidence, and is offered for storing only once that
    has been handed on. So after any crash each group can score again all that the diagnosis lacks.
    """

    def __init__(
        self,
        scope: Scope,
        executor: Executor,
        models: Models,
        cursor_at: Callable[[int], Cursor],
        stored: Callable[[str], bytes | None],
        state: State,
        now: int,
    ) -> None:
        self._scope, self._models = scope, models
        self._cursor_at, self._stored = cursor_at, stored
        self.barriers = Barriers(**state.get("orders", {}))
        self.drops: Counter[str] = Counter(state.get("drops", {}))
        self.processed = {g: state.get("processed", {}).get(g, 0) for g in scope.groups}
        self.checkpoints: dict[str, bytes] = {}  # of groups, not stored yet
        self.latency = 0
        self.merger = Merger(scope.groups, scope.patience, 0)
        self.merger.restore(state["merger"])
        unseen = self.merger.position, NO_MODEL
        self._saved: dict[str, tuple[int, int]] = {
            group: state.get("saved", {}).get(group, unseen) for group in scope.groups
        }
        self.partitions = [
            Partition(scope, scorer, executor, partial(self._router, groups), now)
            for scorer, groups in scope.partitions.items()
        ]

    @property
    def oldest_version(self) -> int:
        """Of the models that the groups' checkpoints need."""
        return min(version for _, version in self._saved.values())

    def dispatch(self, now: int) -> None:
        for partition in self.partitions:
            partition.collect(now)
            partition.dispatch(now)
            partition.collect(now)  # an inline executor has answered already

    def merged(self, now: int) -> Iterator[Merged]:
        """All that can be handed on, cut at the barriers."""
        horizon = self.merger.horizon(self.partitions, now)
        while any(partition.answers for partition in self.partitions):
            start = self.merger.position
            stop = min([horizon, *self.barriers.after(start)])
            merged = self.merger.take(self.partitions, stop, self.barriers.version_at(start))
            yield merged
            for answer in merged.finished:
                self._finish(answer, now, repeated=answer.batch.stop <= start)
            if stop == horizon:
                return

    def swap(self, version: int) -> None:
        self.barriers.models.append((self._unsent(), version))
        if self._scope.checkpoint_time == NEVER:  # so no group will ever go back
            self.barriers.forget_before(self.merger.position)

    def accept(self, channels: Iterable[Channel]) -> None:
        self.barriers.accepts += [(self._unsent(), *channel) for channel in channels]

    def revoke(self, channels: Iterable[Channel]) -> None:
        self.barriers.revocations += [(self._unsent(), *channel) for channel in channels]

    def state(self) -> State:
        self.barriers.forget_before(min(offset for offset, _ in self._saved.values()))
        return {
            "merger": self.merger.state(),
            "orders": self.barriers.state(),
            "saved": self._saved,
            "processed": self.processed,
            "drops": dict(self.drops),
        }

    def _finish(self, answer: Answer, now: int, *, repeated: bool) -> None:
        batch = answer.batch
        self.processed |= batch.samples
        if batch.journalled_at is not None and batch.blocks and not repeated:
            self.latency = max(0, now - batch.journalled_at)
        if batch.lost:
            log.warning("%d records were damaged, or deleted before they were scored", batch.lost)
            self.drops["rounds lost by a group actor"] += batch.lost
        for scores in answer.scores:
            blocks = batch.blocks.get(scores.group, ())
            for evidence, (block, _) in zip(scores.evidence, blocks, strict=True):
                if evidence is None:
                    self.drops["ticks not scored"] += len(block)
            if scores.state:
                self.checkpoints[checkpoint_name(scores.group)] = scores.state
                self._saved[scores.group] = batch.stop, batch.version

    def _unsent(self) -> int:
        """The first offset that no scorer has been sent."""
        sent = (max(partition.sent, partition.scored) for partition in self.partitions)
        return max(self.merger.position, *sent, *self.barriers.after(-1))

    def _router(self, groups: tuple[str, ...]) -> Router:
        saved = {g: Checkpoint(*self._saved[g], self._stored(checkpoint_name(g))) for g in groups}
        cursor = self._cursor_at(min(checkpoint.offset for checkpoint in saved.values()))
        return Router(self._scope, cursor, saved, self._models, self.barriers)
