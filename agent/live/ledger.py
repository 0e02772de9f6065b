"""The diagnosis together with its store, so that the two never disagree."""

import logging
from collections.abc import Mapping, Sequence

from agent.blocks import Channel, State
from agent.config.site import Site
from agent.detecting.evidence import Evidence
from agent.diagnosing.diagnosis import Diagnosis, Outcome
from agent.incidents.events import Action, Json, iso
from agent.live.models import Models
from agent.live.orders import NO_MODEL
from agent.storage.incidents import IncidentStore
from agent.storage.packing import Damaged, pack, unpack

log = logging.getLogger(__name__)

DIAGNOSIS = "diagnosis"


def recall(store: IncidentStore, name: str) -> State | None:
    """A checkpoint, or None if it is absent or damaged."""
    packed = store.checkpoint(name)
    try:
        return None if packed is None else unpack(packed)
    except Damaged as error:
        log.warning("the %s checkpoint is damaged (%s): carrying on without it", name, error)
        return None


class Ledger:
    """Collects what the diagnosis finds until `commit` stores it, with the state behind it."""

    def __init__(self, site: Site, store: IncidentStore, models: Models, now: int) -> None:
        self._site, self._store, self._models = site, store, models
        self._groups = {group.name: group for group in site.groups}
        self._events: list[Json] = []
        self._exhibits: dict[str, Json] = {}
        self.accepted: list[Channel] = []
        self._start(recall(store, DIAGNOSIS), now)

    @property
    def unsaved(self) -> bool:
        return bool(self._events or self.accepted)

    def take(self, evidence: Sequence[Evidence], version: int, now: int) -> bool:
        """False if the diagnosis failed on this evidence, and has gone back to its last commit."""
        self._adopt(version)
        try:
            self._note(self._diagnosis.take(evidence))
        except Exception:  # replaying this evidence would fail again, for ever
            log.exception("diagnosis failed; it goes on from its last checkpoint")
            self._events, self._exhibits, self.accepted = [], {}, []
            self._start(recall(self._store, DIAGNOSIS), now)
            return False
        return True

    def act(self, action: Action, now: int) -> None:
        self._note(self._diagnosis.act(action, now))

    def wake(self, now: int) -> None:
        self._note(self._diagnosis.wake(now))

    def disturbed(self) -> list[tuple[int, int]]:
        return self._diagnosis.disturbed()

    def commit(self, checkpoints: Mapping[str, bytes], now: int) -> None:
        own = pack({"version": self.version, "state": self._diagnosis.state()})
        self._store.commit(now, self._events, self._exhibits, {**checkpoints, DIAGNOSIS: own})
        for event in self._events:
            log.info("%s %s: %s", event["id"], event["event"], event["summary"])
        self._events, self._exhibits, self.accepted = [], {}, []

    def store_exhibits(self, now: int) -> None:
        """Without the state, which is large: nothing depends on a plot, and replay redraws it."""
        if self._exhibits:
            self._store.commit(now, (), self._exhibits, {})
            self._exhibits = {}

    def _start(self, saved: State | None, now: int) -> None:
        maintenance = {group.name: group.maintenance for group in self._site.groups}
        self._diagnosis = Diagnosis(self._site.detection, maintenance)
        self.version = NO_MODEL
        if saved:
            self._adopt(saved["version"])
            self._diagnosis.restore(saved["state"])
            self._note(self._diagnosis.keep(self._groups, now))
        else:  # nothing else could ever close what is open
            self._events = [_abandoned(e, now) for e in self._store.incidents(-1, open_only=True)]

    def _adopt(self, version: int) -> None:
        if version != self.version and (model := self._models.get(version)):
            self._diagnosis.adopt(model)
        self.version = version

    def _note(self, outcome: Outcome) -> None:
        self._events += [event.to_json() for event in outcome.events]
        self._exhibits |= {id: exhibit.to_json() for id, exhibit in outcome.exhibits.items()}
        self.accepted += outcome.accepted


def _abandoned(latest: Json, now: int) -> Json:
    return latest | {
        "revision": latest["revision"] + 1,
        "event": "closed",
        "state": "closed",
        "at": iso(now),
        "summary": "Closed because its stored state was damaged; the fault may still be there.",
    }
