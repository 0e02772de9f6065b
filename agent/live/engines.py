"""The engines of a running site, one for each asset, and the storing of what they find."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from agent.config.site import Site
from agent.detecting.evidence import Evidence
from agent.diagnosing.diagnosis import Outcome
from agent.engine.dataflow import checkpoint_name
from agent.engine.engine import Engine, Storage, checkpoint_names
from agent.engine.executor import Executor
from agent.engine.models import Models
from agent.engine.scope import Scope
from agent.engine.status import EngineStatus
from agent.engine.trainer import Attempt
from agent.incidents.events import Action, Json, iso
from agent.live.references import fingerprint
from agent.storage import journal
from agent.storage.directory import StateDirectory
from agent.storage.incidents import IncidentStore
from agent.storage.packing import pack, recalled
from agent.storage.stored_history import StoredHistory
from agent.storage.ticks import JournalCursor
from agent.storage.trends import Ticks, TrendWriter

log = logging.getLogger(__name__)

_SITE = "site"
_VALUE_BYTES = 9  # with its share of the times and the index


class Engines:
    """Events are stored in one transaction with the checkpoints behind them.

    After an error from the disk, make a new one: it recovers as from a crash.
    """

    def __init__(self, site: Site, executor: Executor, now: int) -> None:
        self._site, self._directory = site, StateDirectory(site.state_dir)
        self._store = IncidentStore(self._directory.database)
        room = site.storage
        values = (room.max_size - room.journal_size - room.trend_size) // _VALUE_BYTES
        self._trends = TrendWriter(self._directory.trends, room.trend_size, room.keep)
        self._history = StoredHistory.recovered(self._directory.history, values)
        saved = recalled(_SITE, self._store.checkpoint(_SITE)) or {}
        # Where it is not known what has been diagnosed, nothing is diagnosed twice.
        used = any(map(self._store.checkpoint, (_SITE, checkpoint_names("")[0])))
        start = saved.get("position", journal.end(self._directory.ticks) if used else 0)
        self._engines = {asset: self._engine(asset, executor, start, now) for asset in site.assets}
        names = [name for asset in site.assets for name in checkpoint_names(asset)]
        self._store.keep_checkpoints(
            [_SITE, *names, *(checkpoint_name(g.name) for g in site.groups)]
        )
        self._close_forgotten(now)
        for engine in self._engines.values():
            self._commit(engine, engine.prune(now), now)

    def turn(self, now: int) -> None:
        self._history.now = now
        for engine in self._engines.values():
            turn = engine.turn(now)
            for evidence in turn.evidence:
                self._trends.add(_ticks(evidence))
            if turn.attempt:
                _log(engine.scope.asset, turn.attempt)
            if turn.outcome.events or turn.attempt or engine.wants_checkpoint:
                self._commit(engine, turn.outcome, now)
            elif turn.outcome.exhibits:  # nothing depends on a plot, so the state can wait
                self._store.commit(now, (), _exhibits(turn.outcome), {})
            engine.train_if_due(now)
        self._trends.flush_if_due(now)

    def act(self, action: Action, now: int) -> None:
        """Returns once the action is stored."""
        engine = self._engines.get(_asset_of(action.incident)) or next(iter(self._engines.values()))
        self._commit(engine, engine.act(action, now), now)

    def retrain(self, now: int) -> None:
        for engine in self._engines.values():
            engine.retrain()
            self._commit(engine, Outcome(), now)

    def status(self, now: int) -> EngineStatus:
        self._trends.flush(now)  # so that what is reported as processed can be looked at
        status = _together([engine.status(now) for engine in self._engines.values()])
        if self._trends.lost:
            status.drops["ticks missing from the trends"] = self._trends.lost
        return status

    def close(self) -> None:
        self._trends.close()
        self._history.close()
        self._store.close()

    def _engine(self, asset: str, executor: Executor, start: int, now: int) -> Engine:
        groups = self._site.assets[asset]
        storage = Storage(
            partial(JournalCursor, self._directory.ticks, {group.name for group in groups}),
            self._history,
            Models(self._directory.models_of(asset)),
            fingerprint(self._site, groups),
            any(group.reference for group in groups),
            self._store.checkpoint,
            start,
        )
        return Engine(Scope.of(self._site, asset), storage, executor, now)

    def _commit(self, engine: Engine, outcome: Outcome, now: int) -> None:
        periodic, events = engine.wants_checkpoint, [event.to_json() for event in outcome.events]
        position = max(other.position for other in self._engines.values())
        checkpoints = engine.checkpoints() | {_SITE: pack({"position": position})}
        self._store.commit(now, events, _exhibits(outcome), checkpoints)
        engine.committed()
        for event in events:
            log.info("%s %s: %s", event["id"], event["event"], event["summary"])
        if periodic:
            self._history.expire(now - self._site.storage.keep)
            if unsent := self._store.prune(now - self._site.storage.keep):
                engine.drops["events never sent"] += unsent

    def _close_forgotten(self, now: int) -> None:
        """Nothing else could ever close an incident that no diagnosis knows."""
        events = []
        for latest in self._store.incidents(-1, open_only=True):
            engine = self._engines.get(_asset_of(latest["id"]))
            if not (engine and engine.restored):
                why = "its stored state was damaged" if engine else "its asset is gone"
                summary = f"Closed because {why}; the fault may still be there."
                closing = {"event": "closed", "state": "closed", "at": iso(now), "summary": summary}
                events.append(latest | closing | {"revision": latest["revision"] + 1})
        self._store.commit(now, events, {}, {})


def _asset_of(incident: str) -> str:
    """An id is a time, a number and the asset if there is one, joined by hyphens."""
    return "".join(incident.split("-", 2)[2:])


def _ticks(evidence: Evidence) -> Ticks:
    value, expected, score = (evidence.findings[name] for name in ("value", "expected", "score"))
    band, mode = np.full(value.shape, np.nan), np.zeros(value.shape, np.int64)
    return Ticks(
        evidence.group, evidence.channels, evidence.times, value, expected, band, score, mode
    )


def _exhibits(outcome: Outcome) -> dict[str, Json]:
    return {id: exhibit.to_json() for id, exhibit in outcome.exhibits.items()}


def _log(asset: str, attempt: Attempt) -> None:
    whose = f"{asset}: " if asset else ""
    if attempt.version is None:
        log.warning("%sno new model: %s", whose, attempt.refusal)
    else:
        rows = max(attempt.rows.values(), default=0)
        log.info("%smodel %d is in use, from %d ticks", whose, attempt.version, rows)
    for notice in (*attempt.notices, *attempt.refusals.values()):
        log.info("%s%s", whose, notice)


def _together(parts: Sequence[EngineStatus]) -> EngineStatus:
    modelled = [part for part in parts if part.versions] or parts
    return EngineStatus(
        {asset: version for part in parts for asset, version in part.versions.items()},
        min(part.age for part in modelled),
        max(part.workers for part in parts),
        any(part.training for part in parts),
        max(part.latency for part in parts),
        [problem for part in parts for problem in part.problems],
        _summed(part.drops for part in parts),
        {name: group for part in parts for name, group in part.groups.items()},
    )


def _summed(counts: Iterable[dict[str, int]]) -> dict[str, int]:
    return dict(sum(map(Counter, counts), Counter[str]()))
