"""From the journal of ticks to stored incidents: route, score, merge, diagnose, retrain."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial

from agent.blocks import SECOND, State
from agent.config.site import Site
from agent.incidents.events import Action
from agent.live.lanes import Answer, Lane, Submit
from agent.live.ledger import DIAGNOSIS, Ledger, recall
from agent.live.matching import Matching
from agent.live.merging import Merger
from agent.live.models import Models
from agent.live.orders import NO_MODEL, Orders
from agent.live.retraining import Attempt, Request, Retraining
from agent.live.routing import Checkpoint, Router
from agent.live.status import GroupProgress, PipelineStatus
from agent.storage import journal
from agent.storage.directory import StateDirectory
from agent.storage.incidents import IncidentStore
from agent.storage.packing import pack

log = logging.getLogger(__name__)

_PROGRESS = "progress"


class Pipeline:
    """Nothing in it blocks: each `turn` takes the answers that have come and sends more work.

    A group's checkpoint travels with its evidence, and is stored only once that evidence has been
    diagnosed. So after any crash each group can score again all that the diagnosis lacks. After an
    error from the disk, make a new pipeline.
    """

    def __init__(
        self,
        site: Site,
        scorers: Sequence[Submit],
        trainer: Callable[[Request], Future[Attempt]],
        now: int,
    ) -> None:
        self._site, self._directory = site, StateDirectory(site.state_dir)
        self._groups = [group.name for group in site.groups]
        self._store = IncidentStore(self._directory.database)
        self._models = Models(self._directory)
        self._ledger = Ledger(site, self._store, self._models, now)
        self._retraining = Retraining(site, trainer)
        self._fresh: dict[str, bytes] = {}  # group checkpoints that the next commit stores
        self._matching, self._latency = Matching(), 0
        self._restore(recall(self._store, _PROGRESS), now)
        self._store.keep_checkpoints([_PROGRESS, DIAGNOSIS, *map(_checkpoint_of, self._groups)])
        self._lanes = [
            Lane(groups, submit, partial(self._router, groups), site.storage, now)
            for groups, submit in zip(site.shares, scorers, strict=True)
        ]
        self._commit(now)

    def turn(self, now: int) -> None:
        for lane in self._lanes:
            lane.collect(now)
        attempt = self._retraining.collect(now)
        if attempt:
            self._swap(attempt, now)
        # With references, the first rows are worth the wait for the first model.
        if self._orders.newest != NO_MODEL or not self._retraining.references_unlearnt:
            for lane in self._lanes:
                lane.dispatch(now)
        self._diagnose(now)
        self._ledger.wake(now)
        if self._ledger.unsaved or self._fresh:
            self._commit(now)
        self._ledger.store_exhibits(now)
        self._retraining.start_if_due(self._request, now)

    def act(self, action: Action, now: int) -> None:
        """Returns once the action is stored."""
        self._ledger.act(action, now)
        self._commit(now)

    def retrain(self, now: int) -> None:
        self._retraining.wanted = True
        self._commit(now)

    def status(self, now: int) -> PipelineStatus:
        version = self._orders.newest
        model = self._models.get(version)
        groups = {}
        for lane in self._lanes:
            lag = 0 if (oldest := lane.oldest) is None else max(0, now - oldest)
            for group in lane.groups:
                groups[group] = GroupProgress(
                    bool(model and group in model.groups),
                    self._retraining.schedules[group].progress,
                    self._processed[group],
                    lag / SECOND,
                    lane in self._merger.behind,
                    self._matching.complaints.get(group),
                )
        return PipelineStatus(
            version if model else None,
            max(0, now - self._swapped_at) / SECOND,
            self._workers,
            self._retraining.running,
            self._retraining.refusal,
            self._latency / SECOND,
            dict(self._drops),
            groups,
        )

    def close(self) -> None:
        self._store.close()

    def _diagnose(self, now: int) -> None:
        horizon = self._merger.horizon(self._lanes, now)
        while any(lane.answers for lane in self._lanes):
            start = self._merger.position
            stop = min([horizon, *self._orders.after(start)])
            evidence, finished = self._merger.take(self._lanes, stop)
            version = self._orders.version_at(start)
            self._retraining.advance(evidence)
            self._matching.check(evidence, self._models.get(version))
            if evidence and not self._ledger.take(evidence, version, now):
                self._drops["ticks not diagnosed"] += sum(map(len, evidence))
            for answer in finished:
                self._finish(answer, now, repeated=answer.batch.stop <= start)
            if stop == horizon:
                return

    def _finish(self, answer: Answer, now: int, *, repeated: bool) -> None:
        batch = answer.batch
        self._processed |= batch.samples
        if batch.journalled_at is not None and not repeated:
            self._latency = max(0, now - batch.journalled_at)
        if batch.lost:
            log.warning("%d rounds were damaged, or deleted before they were scored", batch.lost)
            self._drops["rounds lost by a group actor"] += batch.lost
        for scores in answer.scores:
            for evidence, rounds in zip(
                scores.evidence, batch.rounds.get(scores.group, ()), strict=True
            ):
                if evidence is None:
                    self._drops["ticks not scored"] += len(rounds)
            if scores.state:
                self._fresh[_checkpoint_of(scores.group)] = scores.state
                self._saved[scores.group] = batch.stop, batch.version

    def _request(self) -> Request:
        diagnosed = min(self._merger.taken.values())
        return Request(diagnosed, self._ledger.disturbed(), self._orders.newest)

    def _swap(self, attempt: Attempt, now: int) -> None:
        if attempt.version is None:
            log.warning("no new model: %s", attempt.refusal)
        else:
            log.info(
                "model %d is in use, from %d ticks", attempt.version, max(attempt.rows.values())
            )
            self._orders.models.append((self._unsent_round(), attempt.version))
            self._swapped_at, self._workers = now, attempt.workers
        self._commit(now)

    def _unsent_round(self) -> int:
        sent = (max(lane.sent, lane.scored) for lane in self._lanes)
        return max(self._merger.position, *sent, *self._orders.after(-1))

    def _router(self, groups: tuple[str, ...]) -> Router:
        checkpoints = {
            group: Checkpoint(*self._saved[group], self._store.checkpoint(_checkpoint_of(group)))
            for group in groups
        }
        return Router(self._directory.ticks, checkpoints, self._groups, self._models, self._orders)

    def _commit(self, now: int) -> None:
        self._orders.accepts += [(self._unsent_round(), *c) for c in self._ledger.accepted]
        self._orders.forget_before(min(round for round, _ in self._saved.values()))
        progress = {
            "merger": self._merger.state(),
            "orders": self._orders.state(),
            "retraining": self._retraining.state(),
            "saved": self._saved,
            "processed": self._processed,
            "drops": dict(self._drops),
            "model": [self._swapped_at, self._workers],
        }
        self._ledger.commit({**self._fresh, _PROGRESS: pack(progress)}, now)
        if self._fresh:
            self._fresh = {}
            if unsent := self._store.prune(now - self._site.storage.keep):
                self._drops["events never sent"] += unsent
            used = [self._ledger.version, *(version for _, version in self._saved.values())]
            self._models.stored.forget_before(min(used) - 1)  # one more, to fall back on

    def _restore(self, saved: State | None, now: int) -> None:
        state = saved or {}
        # Where it is not known what has been diagnosed, nothing is diagnosed twice.
        start = journal.end(self._directory.ticks) if self._lost_progress(saved) else 0
        self._merger = Merger(self._groups, self._site.ray.patience, start)
        self._orders = Orders(**state.get("orders", {}))
        self._drops: Counter[str] = Counter(state.get("drops", {}))
        self._swapped_at, self._workers = state.get("model", (now, 0))
        if saved:
            self._merger.restore(saved["merger"])
            self._retraining.restore(saved["retraining"])
        self._processed = {g: state.get("processed", {}).get(g, 0) for g in self._groups}
        unseen = self._merger.position, NO_MODEL
        self._saved: dict[str, tuple[int, int]] = {
            group: state.get("saved", {}).get(group, unseen) for group in self._groups
        }
        if self._models.get(self._orders.newest) is None and self._models.stored.numbers():
            whole = self._models.stored.newest()
            self._orders.models = [(0, whole[0])] if whole else []
            self._retraining.wanted = True

    def _lost_progress(self, saved: State | None) -> bool:
        return saved is None and self._store.checkpoint(_PROGRESS) is not None


def _checkpoint_of(group: str) -> str:
    return f"group/{group}"
