"""The engine: ticks from a log in, verdicts and events out."""

import logging
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from agent.blocks import SECOND, Block, Channel, State
from agent.detecting.evidence import Evidence
from agent.diagnosing.diagnosis import Outcome
from agent.engine.barriers import NO_MODEL
from agent.engine.dataflow import Dataflow
from agent.engine.diagnosing import DiagnosisStage
from agent.engine.executor import Executor
from agent.engine.matching import Matching
from agent.engine.models import Models
from agent.engine.retraining import Retraining
from agent.engine.scope import Scope
from agent.engine.status import EngineStatus, GroupProgress
from agent.engine.trainer import Attempt, Request
from agent.incidents.events import Action
from agent.models.site import SiteModel
from agent.storage.history import History
from agent.storage.packing import pack, recalled
from agent.storage.ticks import Cursor

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Storage:
    """An engine's surroundings: on disk for `run`, in memory for `scan`."""

    cursor_at: Callable[[int], Cursor]  # in the log of ticks
    history: History
    models: Models
    inputs: str = ""  # a fingerprint of the references and the settings
    referenced: bool = False
    checkpoint: Callable[[str], bytes | None] | None = None  # by name, as last stored
    start: int = 0  # the offset to start at, without a checkpoint


@dataclass
class Turn:
    """What one turn of the engine gave."""

    outcome: Outcome = field(default_factory=Outcome)
    evidence: list[Evidence] = field(default_factory=list)
    late: list[tuple[str, Block]] = field(default_factory=list)  # back-fill, now in the history
    attempt: Attempt | None = None  # a training that has ended


def checkpoint_names(asset: str) -> tuple[str, str]:
    """Those of an engine's progress and of its diagnosis."""
    prefix = f"asset/{asset}/" if asset else ""
    return f"{prefix}progress", f"{prefix}diagnosis"


class Engine:
    """It never waits and reads no clock: each `turn` takes the answers and sends more work."""

    def __init__(self, scope: Scope, storage: Storage, executor: Executor, now: int = 0) -> None:
        self.scope, self._history, self._models = scope, storage.history, storage.models
        stored = storage.checkpoint or (lambda _name: None)
        progress, diagnosis = checkpoint_names(scope.asset)
        state: State = recalled(progress, stored(progress)) or {}
        state.setdefault("merger", {"position": storage.start, "taken": {}})
        self._flow = Dataflow(scope, executor, self._models, storage.cursor_at, stored, state, now)
        self._retraining = Retraining(scope, executor, storage.inputs, storage.referenced)
        if "retraining" in state:
            self._retraining.restore(state["retraining"])
        self._swapped_at, self._workers = state.get("model", (now, 0))
        recall = (lambda: recalled(diagnosis, stored(diagnosis))) if storage.checkpoint else None
        self._stage = DiagnosisStage(scope, self._models, recall)
        self._matching, self._meanwhile = Matching(), executor.meanwhile
        self.schedules, self.drops = self._retraining.schedules, self._flow.drops
        if self.model is None and (versions := self._models.versions()):
            whole = next((v for v in reversed(versions) if self._models.get(v)), None)
            self._flow.barriers.models = [] if whole is None else [(0, whole)]
            self.retrain()

    @property
    def version(self) -> int:
        return self._flow.barriers.newest

    @property
    def model(self) -> SiteModel | None:
        return self._models.get(self.version)

    @property
    def position(self) -> int:
        """The offset up to which the log has been diagnosed."""
        return self._flow.merger.position

    @property
    def restored(self) -> bool:
        """Whether the diagnosis knows the incidents that were open before it started."""
        return self._stage.restored

    @property
    def processed(self) -> dict[str, int]:
        """How many of each group's values have left the log."""
        return self._flow.processed

    @property
    def training(self) -> bool:
        return self._retraining.running

    @property
    def references_unlearnt(self) -> bool:
        return self._retraining.references_unlearnt

    @property
    def wants_checkpoint(self) -> bool:
        return bool(self._flow.checkpoints)

    def turn(self, now: int = 0) -> Turn:
        turn = Turn(attempt=self._retraining.collect(now))
        if turn.attempt and turn.attempt.version is not None:
            self._flow.swap(turn.attempt.version)
            self._swapped_at, self._workers = now, turn.attempt.workers
        self._dispatch(now)
        for merged in self._flow.merged(now):
            for group, block in (*merged.ticks, *merged.late):
                self._history.insert(group, block)
            for group, block in merged.late:
                self._retraining.advance(group, block.times, block.step)
            turn.late += merged.late
            if merged.evidence:
                with self._meanwhile(self._dispatch):
                    self._diagnose(merged.evidence, merged.version, turn)
        if turn.late:  # unlike other ticks, these do not come again after a restart
            self._history.flush()
        extend(turn.outcome, self._stage.diagnosis.wake(now))
        self._flow.accept(turn.outcome.accepted)
        return turn

    def train_if_due(
        self, now: int = 0, withheld: Sequence[tuple[int, int]] = (), normal: Collection[str] = ()
    ) -> None:
        """Call it between turns. `withheld` spans are not learnt, and `normal` incidents are."""
        self._retraining.start_if_due(partial(self._request, withheld, normal), now)

    def act(self, action: Action, now: int) -> Outcome:
        outcome = self._stage.diagnosis.act(action, now)
        self._flow.accept(outcome.accepted)
        return outcome

    def revoke(self, channels: Iterable[Channel]) -> None:
        """Undo the acceptance of these channels."""
        self._flow.revoke(channels)

    def prune(self, now: int) -> Outcome:
        """Close the incidents of groups that are no longer in the scope."""
        return self._stage.diagnosis.keep(self.scope.groups, now)

    def retrain(self) -> None:
        """During a training, this asks for another after it."""
        self._retraining.wanted = True

    def checkpoints(self) -> dict[str, bytes]:
        """To be stored whole, with the events so far. Then call `committed`."""
        if self._flow.checkpoints:  # the ticks before them will not come again
            self._history.flush()
        progress = self._flow.state() | {
            "retraining": self._retraining.state(),
            "model": [self._swapped_at, self._workers],
        }
        own = zip(checkpoint_names(self.scope.asset), (progress, self._stage.state()), strict=True)
        return self._flow.checkpoints | {name: pack(state) for name, state in own}

    def committed(self) -> None:
        if self._flow.checkpoints:
            self._flow.checkpoints = {}
            oldest = min(self._stage.version, self._flow.oldest_version)
            self._models.forget_before(oldest - 1)  # one more, to fall back on

    def status(self, now: int = 0) -> EngineStatus:
        model, training, groups = self.model, self._retraining, {}
        for partition in self._flow.partitions:
            lag = 0 if (oldest := partition.oldest) is None else max(0, now - oldest)
            for group in partition.groups:
                modelled, schedule = bool(model and group in model.groups), self.schedules[group]
                waiting = self._matching.complaints.get(group)
                if not (waiting or modelled):
                    refusal = training.refusals.get(group) or training.refusal
                    waiting = "Its first model is being trained." if training.running else refusal
                groups[group] = GroupProgress(
                    modelled,
                    schedule.progress,
                    None if modelled or not (left := schedule.time_left) else left / SECOND,
                    self._flow.processed[group],
                    lag / SECOND,
                    partition in self._flow.merger.behind,
                    waiting,
                )
        kept = [why for g, why in training.refusals.items() if model and g in model.groups]
        kept += [training.refusal] if model and training.refusal else []
        return EngineStatus(
            {self.scope.asset: self.version} if model else {},
            max(0, now - self._swapped_at) / SECOND,
            self._workers,
            training.running,
            self._flow.latency / SECOND,
            [f"the old model stays in use: {why}" for why in kept],
            dict(self.drops),
            groups,
        )

    def _dispatch(self, now: int) -> None:
        # With references, the first rows are worth the wait for the first model.
        if self.version != NO_MODEL or not self._retraining.references_unlearnt:
            self._flow.dispatch(now)

    def _diagnose(self, evidence: list[Evidence], version: int, turn: Turn) -> None:
        self._matching.check(evidence, self._models.get(version))
        turn.evidence += evidence
        if (outcome := self._stage.take(evidence, version)) is None:
            turn.outcome = Outcome()
            self.drops["ticks not diagnosed"] += sum(map(len, evidence))
        else:
            extend(turn.outcome, outcome)
        for part in evidence:
            alarmed = [name for group, name in turn.outcome.novel if group == part.group]
            self._retraining.advance(part.group, part.times, part.step, novel=part.novel + alarmed)

    def _request(self, withheld: Sequence[tuple[int, int]], normal: Collection[str]) -> Request:
        self._history.flush()
        exclusions = self._stage.diagnosis.exclusions()
        spans = tuple(span for span in exclusions.spans if span.incident not in normal)
        exclusions = replace(exclusions, spans=spans)
        first = self._retraining.references_unlearnt
        return Request(self.scope.asset, exclusions, self.version, first, tuple(withheld))


def extend(outcome: Outcome, more: Outcome) -> None:
    for name, found in vars(more).items():
        part = getattr(outcome, name)
        (part.update if isinstance(part, dict) else part.extend)(found)
