"""What operators have answered, and what follows from it for events and for training.

A confirmed fault is never learnt. A false alarm is learnt, but one short stretch may weigh too
little in the history to end it. So an incident that looks like a false alarm is also held back and
learnt, for as long as it is not much worse.
"""

import logging
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace

from agent.blocks import Channel, State
from agent.detecting.evidence import Evidence
from agent.errors import InputError
from agent.incidents.events import Action, Json, iso
from agent.incidents.likeness import deviation, symptom
from agent.incidents.undoing import last_action
from agent.spelling import nanoseconds
from agent.storage.incidents import IncidentStore
from agent.storage.stretches import LATEST

log = logging.getLogger(__name__)

_WORSE = 1.5  # times the largest deviation of the false alarm
_MOST_REMEMBERED = 2000
_MOST_ACCEPTED = 100
_REVOKED = "Accepting it was undone. If the fault is still there, it opens a new incident."


@dataclass
class Effect:
    """What an action comes to. `passed_on` is for the diagnosis to carry out."""

    events: list[Json] = field(default_factory=list)
    passed_on: Action | None = None
    retrain: bool = False
    revoked: list[Channel] = field(default_factory=list)  # no longer accepted as normal


class Answers:
    """Every event of an asset passes through `review` once, on its way to the store."""

    def __init__(self, store: IncidentStore, state: State, drops: Counter[str]) -> None:
        self._store, self._drops = store, drops
        self._newest: int = state.get("newest", 0)  # the time of the latest tick
        # All by incident:
        self._faults: dict[str, list[int]] = state.get("faults", {})  # first and last time
        self._false: dict[str, State] = state.get("false", {})  # what it looked like
        self._held: dict[str, Json] = state.get("held", {})  # its latest event, while it lasts
        self._learnt: dict[str, str] = state.get("learnt", {})  # the false alarm that it is like
        self._accepted: dict[str, list[list[str]]] = state.get("accepted", {})  # its channels

    @property
    def faults(self) -> list[tuple[int, int]]:
        """Spans of time never to learn."""
        return [(first, last) for first, last in self._faults.values()]

    @property
    def learnt(self) -> Collection[str]:
        """Incidents whose ticks are normal after all."""
        return self._learnt.keys()

    def advance(self, evidence: Sequence[Evidence]) -> None:
        self._newest = max(
            (int(part.times[-1]) for part in evidence if len(part)), default=self._newest
        )

    def note_accepted(self, id: str, channels: Iterable[Channel]) -> None:
        self._accepted[id] = [list(channel) for channel in channels]
        self._accepted = dict(list(self._accepted.items())[-_MOST_ACCEPTED:])

    def review(self, events: Iterable[Json]) -> list[Json]:
        """Those that are to be told, each with the answer that its incident has."""
        told: list[Json] = []
        for event in events:
            id = event["id"]
            if id in self._held or event["event"] == "opened":
                if self._hold(event):
                    continue
                if self._held.pop(id, None):
                    del self._learnt[id]
                    event = _unheld(event)
            unstored = (other for other in reversed(told) if other["id"] == id)
            known = next(unstored, None) or self._store.latest(id) or {"revision": 0}
            if "answer" in event or "answer" in known:
                event = {"answer": known.get("answer"), **event, "revision": known["revision"] + 1}
            if event["state"] == "closed" and id in self._faults:
                self._faults[id][1] = min(self._faults[id][1], self._newest)
            told.append(event)
        return told

    def act(self, action: Action, now: int) -> Effect:
        if (stored := self._store.incident(action.incident)) is None:
            raise InputError(f"no incident has the id {action.incident!r}")
        events = stored["events"]
        if action.verb == "undo":
            return self._undo(action, events, now)
        if action.verb not in ("dismiss", "confirm"):
            if events[-1]["state"] == "closed":
                raise InputError(f"no open incident has the id {action.incident!r}")
            return Effect(passed_on=action)
        dismissed = action.verb == "dismiss"
        verdict = "false alarm" if dismissed else "confirmed"
        answer = {"verdict": verdict, "cause": action.cause, "note": action.note}
        return self._answer(events, answer, "dismissed" if dismissed else "confirmed", now)

    def state(self) -> State:
        for table in (self._faults, self._false, self._learnt):
            for id in list(table)[:-_MOST_REMEMBERED]:
                if id not in self._held:
                    del table[id]
        tables = {"faults": self._faults, "false": self._false, "learnt": self._learnt}
        return {"newest": self._newest, "held": self._held, "accepted": self._accepted, **tables}

    def _hold(self, event: Json) -> bool:
        id = event["id"]
        if event["state"] == "closed":
            return self._held.pop(id, None) is not None
        like = next((other for other, look in self._false.items() if _fits(event, look)), None)
        if like is None:
            return False
        if id not in self._held:
            log.info("%s is held back, since it looks like the false alarm %s", id, like)
            self._drops["incidents held back as false alarms"] += 1
        self._held[id], self._learnt[id] = event, like
        return True

    def _answer(
        self, events: Sequence[Json], answer: Json | None, happening: str, now: int
    ) -> Effect:
        known = events[-1]
        id, verdict = known["id"], answer and answer["verdict"]
        was_false = self._false.pop(id, None) is not None
        was_fault = self._faults.pop(id, None) is not None
        event, released = dict(known), []
        if verdict == "false alarm":
            if known["state"] != "closed":
                self._held[id] = known
                event |= {"state": "closed", "closed_at": iso(self._newest), "shelved_until": None}
            self._false[id], self._learnt[id] = _look(events, lasting=id in self._held), id
        else:
            for other in [other for other, like in self._learnt.items() if like == id]:
                del self._learnt[other]
                if (live := self._held.pop(other, None)) and other == id:
                    event = {key: value for key, value in live.items() if key != "closed_at"}
                elif live:
                    released.append(_unheld(live) | {"revision": 1})
        if event["state"] == "closed":
            event.setdefault("closed_at", known["at"])
        if verdict == "confirmed":
            ended = nanoseconds(event["closed_at"]) if event["state"] == "closed" else LATEST
            self._faults[id] = [nanoseconds(event["onset"]), ended]
        # What is still active has not been learnt, so confirming that changes no model.
        changed = was_false != (id in self._false) or (
            was_fault != (id in self._faults) and event["state"] != "active"
        )
        event |= {"revision": known["revision"] + 1, "event": happening, "at": iso(now)}
        return Effect([event | {"answer": answer}, *released], retrain=changed)

    def _undo(self, action: Action, events: Sequence[Json], now: int) -> Effect:
        if (place := last_action(events)) is None:
            raise InputError(f"incident {action.incident} has no action to undo")
        done, before, known = events[place]["event"], events[place - 1], events[-1]
        if done in ("dismissed", "confirmed"):
            return self._answer(events, before.get("answer"), "undone", now)
        if done == "accepted":
            self._faults[f"{known['id']} revoked"] = [nanoseconds(known["onset"]), self._newest]
            event = {"closed_at": known["at"], **known, "event": "undone", "summary": _REVOKED}
            event |= {"revision": known["revision"] + 1, "at": iso(now)}
            revoked = [Channel(*channel) for channel in self._accepted.pop(known["id"], ())]
            return Effect([event], retrain=True, revoked=revoked)
        changed = "acknowledged" if done == "acknowledged" else "shelved_until"
        restored = known | {changed: before[changed]}
        until = nanoseconds(restored["shelved_until"]) if restored["shelved_until"] else now
        passed_on = replace(action, acknowledged=restored["acknowledged"], duration=until - now)
        return Effect(passed_on=passed_on)


def _unheld(event: Json) -> Json:
    return event | {"event": "opened", "answer": None}


def _look(events: Sequence[Json], *, lasting: bool) -> State:
    """Each first suspect that it has had, with its deviation, and whether it may stand."""
    firsts = {(*symptom(s), abs(deviation(s))) for s in (e["suspects"][0] for e in events)}
    stood = lasting or any(event["state"] == "standing" for event in events)
    return {"suspects": [list(first) for first in sorted(firsts)], "stands": stood}


def _fits(event: Json, look: State) -> bool:
    first = event["suspects"][0]
    sizes = [size for *kind, size in look["suspects"] if tuple(kind) == symptom(first)]
    if not sizes or (event["state"] == "standing" and not look["stands"]):
        return False
    return abs(deviation(first)) <= _WORSE * max(sizes) or not max(sizes)
