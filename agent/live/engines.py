"""The engines of a running site, one for each asset, over its state directory."""

from collections import Counter
from collections.abc import Sequence
from functools import partial

from agent.config.site import Site
from agent.engine.dataflow import checkpoint_name
from agent.engine.engine import Storage, checkpoint_names
from agent.engine.models import Models
from agent.engine.status import EngineStatus
from agent.incidents.events import Action, iso
from agent.live.asset import Asset, LiveExecutor, asset_of, stored_names
from agent.live.references import fingerprint
from agent.live.trending import Trending
from agent.storage import journal
from agent.storage.directory import StateDirectory
from agent.storage.incidents import IncidentStore
from agent.storage.packing import pack, recalled
from agent.storage.stored_history import StoredHistory
from agent.storage.ticks import JournalCursor
from agent.storage.trends import TrendWriter

_SITE = "site"
_VALUE_BYTES = 9  # with its share of the times and the index


class Engines:
    """The assets take turns at the coordinator: one training and one scan of back-fill at a time.

    After an error from the disk, make a new one: it recovers as from a crash.
    """

    def __init__(self, site: Site, executor: LiveExecutor, now: int) -> None:
        self._site, self._directory = site, StateDirectory(site.state_dir)
        self._store = IncidentStore(self._directory.database)
        room = site.storage
        values = (room.max_size - room.journal_size - room.trend_size) // _VALUE_BYTES
        self._trends = TrendWriter(self._directory.trends, room.trend_size, room.keep)
        self._trending = Trending()
        self._history = StoredHistory.recovered(self._directory.history, values)
        saved = recalled(_SITE, self._store.checkpoint(_SITE)) or {}
        # Where it is not known what has been diagnosed, nothing is diagnosed twice.
        used = any(map(self._store.checkpoint, (_SITE, checkpoint_names("")[0])))
        start = saved.get("position", journal.end(self._directory.ticks) if used else 0)
        self._assets = {
            name: Asset(site, name, self._storage(name, start), executor, self._store, now)
            for name in site.assets
        }
        self._queue = list(self._assets.values())
        names = [name for asset in site.assets for name in stored_names(asset)]
        names += [checkpoint_name(group.name) for group in site.groups]
        self._store.keep_checkpoints([_SITE, *names])
        self._close_forgotten(now)
        for asset in self._queue:
            self._commit(asset, now)

    def turn(self, now: int) -> bool:
        """Whether any ticks were judged."""
        self._history.now, judged = now, False
        for asset in self._assets.values():
            turn, changed = asset.turn(now)
            judged |= bool(turn.evidence)
            groups = model.groups if (model := asset.engine.model) else {}
            for evidence in turn.evidence:
                self._trends.add(self._trending.ticks(evidence, groups.get(evidence.group)))
            if asset.engine.wants_checkpoint:
                self._history.expire(now - self._site.storage.keep)
            if changed:
                self._commit(asset, now)
        for asset in list(self._queue):
            if not any(other.backfill.running for other in self._queue):
                asset.rescan_if_due(now)
                if asset.backfill.running:  # it goes last, so that a playback starves no other
                    self._queue.sort(key=lambda other: other.backfill.running)
            if not any(other.engine.training for other in self._queue):
                asset.train_if_due(now)
        self._trends.flush_if_due(now)
        return judged

    def act(self, action: Action, now: int) -> None:
        """Returns once the action is stored."""
        asset = self._assets.get(asset_of(action.incident), self._queue[0])
        asset.act(action, now)
        self._commit(asset, now)

    def retrain(self, now: int) -> None:
        for asset in self._assets.values():
            asset.engine.retrain()
            self._commit(asset, now)

    def flush(self) -> None:
        """Let other processes read all of the history so far."""
        self._history.flush()

    def status(self, now: int) -> EngineStatus:
        self._trends.flush(now)  # so that what is reported as processed can be looked at
        status = _together([asset.status(now) for asset in self._assets.values()])
        if self._trends.lost:
            status.drops["ticks missing from the trends"] = self._trends.lost
        return status

    def close(self) -> None:
        self._trends.close()
        self._history.close()
        self._store.close()

    def _storage(self, asset: str, start: int) -> Storage:
        groups = self._site.assets[asset]
        return Storage(
            partial(JournalCursor, self._directory.ticks, {group.name for group in groups}),
            self._history,
            Models(self._directory.models_of(asset)),
            fingerprint(self._site, groups),
            any(group.reference or group.model or self._site.model for group in groups),
            self._store.checkpoint,
            start,
        )

    def _commit(self, asset: Asset, now: int) -> None:
        position = max(other.engine.position for other in self._queue)
        asset.commit({_SITE: pack({"position": position})}, now)

    def _close_forgotten(self, now: int) -> None:
        """Nothing else could ever close an incident that no diagnosis knows."""
        events = []
        for latest in self._store.incidents(-1, open_only=True):
            asset = self._assets.get(asset_of(latest["id"]))
            if not (asset and asset.knows(latest["id"])):
                why = "its stored state was damaged" if asset else "its asset is gone"
                summary = f"Closed because {why}; the fault may still be there."
                closing = {"event": "closed", "state": "closed", "at": iso(now), "summary": summary}
                events.append(latest | closing | {"revision": latest["revision"] + 1})
        self._store.commit(now, events, {}, {})


def _together(parts: Sequence[EngineStatus]) -> EngineStatus:
    modelled = [part for part in parts if part.versions] or parts
    passes = (summary for part in parts for summary in part.passes)
    return EngineStatus(
        {asset: version for part in parts for asset, version in part.versions.items()},
        min(part.age for part in modelled),
        max(part.workers for part in parts),
        any(part.training for part in parts),
        max(part.latency for part in parts),
        [problem for part in parts for problem in part.problems],
        dict(sum((Counter(part.drops) for part in parts), Counter[str]())),
        {name: group for part in parts for name, group in part.groups.items()},
        {name: since for part in parts for name, since in part.silent.items()},
        sorted(passes, key=lambda summary: summary["contact"]["to"]),
        [notice for part in parts for notice in part.notices],
    )
