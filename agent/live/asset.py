"""One asset of a running site: its engine, its back-fill and its contacts, stored together."""

import logging
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

from agent.blocks import SECOND
from agent.config.site import Site
from agent.diagnosing.diagnosis import Outcome
from agent.engine.barriers import NO_MODEL
from agent.engine.engine import Engine, Storage, Turn, checkpoint_names
from agent.engine.executor import Executor
from agent.engine.rescan import Finding, LateSpan
from agent.engine.scope import Scope
from agent.engine.status import EngineStatus
from agent.engine.trainer import Attempt
from agent.errors import InputError
from agent.incidents.events import Action, iso
from agent.live.answers import Answers
from agent.live.backfill import BackfillQueue
from agent.live.passes import Passes
from agent.live.reconciling import Reconciler
from agent.live.silence import Silence
from agent.live.words import WordFile
from agent.spelling import printable, span
from agent.storage.directory import StateDirectory
from agent.storage.incidents import IncidentStore
from agent.storage.packing import pack, recalled

log = logging.getLogger(__name__)

_MOST_NOTICES = 10


@dataclass(frozen=True)
class Rescan:
    """Judge these spans of an asset's history, by the model of `version`."""

    asset: str
    version: int
    spans: Sequence[LateSpan]


class LiveExecutor(Executor, Protocol):
    def rescan(self, job: Rescan) -> Future[list[Finding]]:
        """Calls `jobs.judge`, beside the trainer."""


def asset_of(incident: str) -> str:
    """An id is a time, a number and the asset if there is one, joined by hyphens."""
    return "".join(incident.split("-", 2)[2:])


def stored_names(asset: str) -> list[str]:
    """Of its checkpoints, but for the groups'."""
    return [f"asset/{asset}/live", *checkpoint_names(asset)]


class Asset:
    """Events are stored in one transaction with the checkpoints behind them."""

    def __init__(
        self,
        site: Site,
        name: str,
        storage: Storage,
        executor: LiveExecutor,
        store: IncidentStore,
        now: int,
    ) -> None:
        self._name, self._executor, self._store = name, executor, store
        self._keep, self._words = site.storage.keep, WordFile(StateDirectory(site.state_dir).words)
        self.engine = Engine(Scope.of(site, name), storage, executor, now)
        own = stored_names(name)[0]
        state = recalled(own, store.checkpoint(own)) or {}
        self.backfill = BackfillQueue(state.get("backfill", {}), self.engine.drops)
        self._reconciler = Reconciler(name, store, state.get("incidents", {}))
        self._answers = Answers(store, state.get("answers", {}), self.engine.drops)
        self._passes = Passes(name, site.detection.gap, state.get("passes", {}))
        self._silences = {
            group.name: Silence(group.silence, state.get("silences", {}).get(group.name, {}), now)
            for group in site.assets[name]
        }
        self._judged = dict.fromkeys(self._silences, 0)
        self._notices: list[str] = state.get("notices", [])
        self._rescanned = False
        self._note(self.engine.prune(now), now)
        self._review()

    def knows(self, incident: str) -> bool:
        """Whether it could ever close an incident that the store has as open."""
        return self.engine.restored or incident in self._reconciler.unfinished

    def turn(self, now: int) -> tuple[Turn, bool]:
        """Also says whether to `commit`."""
        turn = self.engine.turn(now)
        changed = self._listen(turn, now)
        if turn.attempt:
            self._note_training(turn.attempt)
        for part in turn.evidence:
            changed |= self._notice([f"{part.group}: {notice}" for notice in part.notices])
        self._note(turn.outcome, now)
        self._reconciler.advance(turn.evidence, now)
        findings = self.backfill.collect(now, partial(self._executor.restart, None))
        if findings is not None:
            self._reconciler.add_findings(findings, lambda id: asset_of(id) == self._name)
            self._rescanned = changed = True
        self._answers.advance(turn.evidence)
        changed |= self._review()
        self._passes.note_events(self._reconciler.events)
        changed |= not self.backfill.spans and self._passes.end_contact(now)
        if changed or turn.attempt or self.engine.wants_checkpoint:
            return turn, True
        if self._reconciler.exhibits:  # nothing depends on a plot, so the state can wait
            self._store.commit(now, (), self._reconciler.exhibits, {})
            self._reconciler.exhibits = {}
        return turn, False

    def rescan_if_due(self, now: int) -> None:
        if not self._awaits_model:
            job = partial(Rescan, self._name, self.engine.version)
            self.backfill.dispatch(lambda spans: self._executor.rescan(job(spans)), now)

    def train_if_due(self, now: int) -> None:
        """Back-fill is judged before it is learnt, but an endless playback holds no training up."""
        if self._rescanned or self._awaits_model or not self.backfill.spans:
            withheld = [(late.first, late.last) for late in self.backfill.spans]
            extents, normal = self._reconciler.extents.items(), self._answers.learnt
            withheld += [(first, last) for id, (first, last) in extents if id not in normal]
            withheld += self._answers.faults
            self.engine.train_if_due(now, withheld, set(self._reconciler.live_ids(normal)))
            self._rescanned = False

    def act(self, action: Action, now: int) -> None:
        effect = self._answers.act(action, now)
        if effect.passed_on and (live := self._reconciler.act(effect.passed_on, now)):
            self._note(outcome := self.engine.act(live, now), now)
            if outcome.accepted:
                self._answers.note_accepted(action.incident, outcome.accepted)
        self.engine.revoke(effect.revoked)
        self._review()
        self._reconciler.events += effect.events
        if effect.retrain:
            self.engine.retrain()

    def commit(self, shared: dict[str, bytes], now: int) -> None:
        periodic, told = self.engine.wants_checkpoint, self._reconciler
        state = {
            "backfill": self.backfill.state(),
            "incidents": told.state(),
            "answers": self._answers.state(),
            "passes": self._passes.state(),
            "notices": self._notices,
            "silences": {group: silence.state() for group, silence in self._silences.items()},
        }
        checkpoints = self.engine.checkpoints() | {stored_names(self._name)[0]: pack(state)}
        told.events = list(map(self._words.spell, told.events))
        self._store.commit(now, told.events, told.exhibits, checkpoints | shared)
        self.engine.committed()
        for event in told.events:
            log.info("%s %s: %s", event["id"], event["event"], event["summary"])
        told.events, told.exhibits = [], {}
        if periodic and (unsent := self._store.prune(now - self._keep)):
            self.engine.drops["events never sent"] += unsent

    def status(self, now: int) -> EngineStatus:
        status, groups, silent = self.engine.status(now), {}, {}
        for name, group in status.groups.items():
            judged = group.processed - self.backfill.unjudged(name)
            self._judged[name] = max(self._judged[name], judged)
            groups[name] = replace(group, processed=self._judged[name])
            if (since := self._silences[name].since) is not None:
                silent[name] = since
        problems = [
            f"{name} has been silent since {iso(since // SECOND * SECOND)}, far longer than usual: "
            "check its devices and their link to the broker"
            for name, since in silent.items()
        ]
        return replace(
            status,
            groups=groups,
            problems=status.problems + problems,
            silent=silent,
            passes=self._passes.summaries,
            notices=self._notices,
        )

    @property
    def _awaits_model(self) -> bool:
        return self.engine.references_unlearnt and self.engine.version == NO_MODEL

    def _listen(self, turn: Turn, now: int) -> bool:
        """Whether a group has fallen silent, or is back."""
        for part in turn.evidence:
            self._silences[part.group].note_ticks(part.times)
            self._passes.note_ticks(part.group, part.times, part.step, now, late=False)
        for group, block in turn.late:
            self.backfill.add(group, block)
            self._passes.note_ticks(group, block.times, block.step, now, late=True)
        changed = False
        for group, silence in self._silences.items():
            if silence.look(self.engine.processed[group], now):
                changed, quiet = True, span(silence.quiet / SECOND)
                log.warning(
                    "%s %s", group, f"is silent for {quiet}" if silence.since else "is back"
                )
        return changed

    def _review(self) -> bool:
        """Whether there were events, if only ones that are held back."""
        found = self._reconciler.events
        self._reconciler.events = self._answers.review(found)
        return bool(found)

    def _note(self, outcome: Outcome, now: int) -> None:
        exhibits = {id: exhibit.to_json() for id, exhibit in outcome.exhibits.items()}
        events = [event.to_json() for event in outcome.events]
        for action in self._reconciler.add_live(events, exhibits, now):
            with suppress(InputError):  # it has closed already
                self._note(self.engine.act(action, now), now)

    def _notice(self, notices: Sequence[str]) -> bool:
        """Whether there were any. The log has them all, and the status the latest."""
        for notice in notices:
            log.info("%s", printable(notice))
        if notices:
            self._notices = list(dict.fromkeys([*self._notices, *notices]))[-_MOST_NOTICES:]
        return bool(notices)

    def _note_training(self, attempt: Attempt) -> None:
        whose = f"{self._name}: " if self._name else ""
        if attempt.version is None:
            log.warning("%sno new model: %s", whose, attempt.refusal)
        else:
            rows = max(attempt.rows.values(), default=0)
            log.info("%smodel %d is in use, from %d ticks", whose, attempt.version, rows)
            self._notices = []
        self._notice([whose + notice for notice in attempt.notices])
        for refusal in attempt.refusals.values():
            log.info("%s%s", whose, refusal)
        for group, gap in attempt.usual_gaps.items():
            self._silences[group].in_references = gap
