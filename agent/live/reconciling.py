"""Making one incident of a fault that was seen in back-fill, in live data, or in both."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from agent.blocks import State
from agent.detecting.evidence import Evidence
from agent.engine.rescan import Finding
from agent.errors import InputError
from agent.incidents.events import Action, Json, iso
from agent.spelling import nanoseconds
from agent.storage.incidents import IncidentStore
from agent.storage.stretches import EARLIEST, LATEST

_MOST_REMEMBERED = 2000
_PROOF_TICKS = 300  # live, without the fault, that close one which ran to the end of the back-fill
_SUSPECTS_COMPARED = 3
_KEPT = ("id", "onset", "opened_at", "acknowledged", "shelved_until")


class Reconciler:
    """Turns findings into events, and amends the live diagnosis' events to agree with those.

    One that is still open where the back-fill ends is `unfinished`: the live diagnosis takes it
    over if it finds the same fault, and otherwise the live ticks close it. `events` and `exhibits`
    collect what is to be stored.
    """

    def __init__(self, asset: str, store: IncidentStore, state: State) -> None:
        self.events: list[Json] = []
        self.exhibits: dict[str, Json] = {}
        self.extents: dict[str, list[int]] = state.get("extents", {})  # onset and last alarm
        self.unfinished: dict[str, int] = state.get("unfinished", {})  # live ticks since
        self._aliases: dict[str, str] = state.get("aliases", {})  # by the live diagnosis' id
        self._opened: int = state.get("opened", 0)
        self._suffix, self._store = f"-{asset}" if asset else "", store

    def add_live(self, events: Iterable[Json], exhibits: dict[str, Json], now: int) -> list[Action]:
        """Returns what operators had done to incidents that the live diagnosis now takes over."""
        inherited = []
        for event in events:
            if event["event"] == "opened" and (known := self._take_over(event)):
                if known["acknowledged"]:
                    inherited.append(Action("acknowledge", event["id"]))
                if (left := nanoseconds(known["shelved_until"] or iso(0)) - now) > 0:
                    inherited.append(Action("shelve", event["id"], left))
                done = {key: known[key] for key in ("acknowledged", "shelved_until")}
                event = event | done | {"event": "updated"}
            known = self._latest(self._aliases.get(event["id"]) or event["id"])
            if known and known.get("backfilled"):
                kept = {key: known[key] for key in ("id", "onset", "opened_at")}
                self._tell(known, event | kept)
            else:
                self.events.append(event)
        self.exhibits |= {self._aliases.get(id, id): exhibit for id, exhibit in exhibits.items()}
        return inherited

    def add_findings(self, findings: Sequence[Finding], ours: Callable[[str], bool]) -> None:
        """`ours` says whether an incident's id is of this asset."""
        stored = self._store.incidents(_MOST_REMEMBERED) if findings else []
        known = [event["id"] for event in stored if ours(event["id"])]
        latest = {event["id"]: event for event in (*stored, *self.events)}
        # A scan that begins within an intermittent fault may split it. Its new part comes first.
        for finding in sorted(findings, key=lambda f: f.late_until == EARLIEST and not f.is_late):
            same = (id for id in reversed(known) if self._is_same(finding, latest[id]))
            if (id := next(same, None)) is not None:
                known.remove(id)
                self._revise(latest[id], finding)
            elif finding.is_late:
                self._open(finding)

    def advance(self, evidence: Sequence[Evidence], now: int) -> None:
        for id in list(self.unfinished):
            if (known := self._latest(id)) is None:
                del self.unfinished[id]
                continue
            own = [part for part in evidence if part.group == known["suspects"][0]["group"]]
            self.unfinished[id] += sum(map(len, own))
            if known["shelved_until"] and nanoseconds(known["shelved_until"]) <= now:
                self._tell(known, {"event": "unshelved", "at": iso(now), "shelved_until": None})
            elif own and self.unfinished[id] >= _PROOF_TICKS:
                name = known["suspects"][0]["channel"]
                summary = f"{name} was at fault in back-filled data; the live data shows no fault."
                self._close(known, "closed", int(own[-1].times[-1]), summary)

    def act(self, action: Action, now: int) -> Action | None:
        """Carry out an action on an unfinished incident, or return it for the live diagnosis."""
        if action.incident not in self.unfinished or not (known := self._latest(action.incident)):
            return replace(action, incident=self.live_ids([action.incident])[0])
        if action.verb == "acknowledge":
            self._tell(known, {"event": "acknowledged", "at": iso(now), "acknowledged": True})
        elif action.verb == "shelve" and action.duration > 0:
            until = iso(now + action.duration)
            self._tell(known, {"event": "shelved", "at": iso(now), "shelved_until": until})
        elif action.verb == "undo":
            seen, end = action.restored(now)
            restored = {"acknowledged": seen, "shelved_until": end and iso(end)}
            self._tell(known, {"event": "undone", "at": iso(now), **restored})
        elif action.verb == "accept":
            self.extents.pop(action.incident, None)
            self._close(known, "accepted", now, "The change was accepted as the new normal.")
        else:
            raise InputError("say for how long the incident is to be shelved")
        return None

    def live_ids(self, ids: Iterable[str]) -> list[str]:
        """What the live diagnosis calls these incidents."""
        live = {stored: live for live, stored in self._aliases.items()}
        return [live.get(id, id) for id in ids]

    def state(self) -> State:
        for table in (self.extents, self._aliases):
            for key in list(table)[:-_MOST_REMEMBERED]:
                del table[key]
        return {
            "extents": self.extents,
            "unfinished": self.unfinished,
            "aliases": self._aliases,
            "opened": self._opened,
        }

    def _take_over(self, opened: Json) -> Json | None:
        for id in self.unfinished:
            if (known := self._latest(id)) and _are_alike(opened, known):
                self._aliases[opened["id"]] = id
                del self.unfinished[id]
                return known
        return None

    def _is_same(self, finding: Finding, known: Json) -> bool:
        until = max(nanoseconds(known["opened_at"]), self.extents.get(known["id"], [0, 0])[1])
        overlaps = nanoseconds(known["onset"]) <= finding.end and finding.onset <= until
        return overlaps and any(_are_alike(event, known) for event in finding.events)

    def _open(self, finding: Finding) -> None:
        self._opened += 1
        id = f"{finding.events[0]['id'].partition('-')[0]}-b{self._opened}{self._suffix}"
        self.events += [event | {"id": id, "backfilled": True} for event in finding.events]
        self._note(id, finding, owned=True)

    def _revise(self, known: Json, finding: Finding) -> None:
        """More of a known fault has come. Of a live incident, only the onset can change."""
        id, found = known["id"], finding.events[-1]
        owned = id.split("-")[1].startswith("b") and id not in self._aliases.values()
        if owned and finding.late_until > self.extents.get(id, (0, LATEST))[1]:
            known = self._resume(known, finding)
        changes = {"onset": found["onset"]} if finding.is_late else {}
        # A scan that began after the onset has seen less than the one before it.
        if owned and (finding.onset <= nanoseconds(known["onset"]) or id in self.unfinished):
            closes = id in self.unfinished and found["state"] == "closed"
            if closes or (_gist(found) != _gist(known) and found["state"] == known["state"]):
                changes = found | {key: known[key] for key in _KEPT} | changes
        if any(known.get(key) != value for key, value in changes.items()):
            closed = changes.get("state", known["state"]) == "closed"
            self._tell(known, changes | {"event": "closed" if closed else "updated"})
        if finding.is_late or id in self.extents:
            self._note(id, finding, owned=owned and id in self.unfinished)

    def _resume(self, known: Json, finding: Finding) -> Json:
        """Its alarms go on in later back-fill. That opens it again, if they follow its close."""
        id, dismissed = known["id"], (known.get("answer") or {}).get("verdict") == "false alarm"
        closed_at = nanoseconds(known.get("closed_at") or known["at"])
        if id in self.unfinished:
            self.unfinished[id] = 0
        elif not dismissed and finding.late_until > closed_at:
            *_, active = (event for event in finding.events if event["state"] != "closed")
            again = active | {key: known[key] for key in _KEPT}
            known = {key: value for key, value in known.items() if key != "closed_at"}
            self._tell(known, again | {"event": "updated", "at": iso(finding.late_until)})
            self.unfinished[id], known = 0, self.events[-1]
        return known

    def _note(self, id: str, finding: Finding, *, owned: bool) -> None:
        first, last = self.extents.get(id, (finding.onset, finding.until))
        self.extents[id] = [min(first, finding.onset), max(last, finding.until)]
        if finding.exhibit and finding.onset <= first and finding.is_late:
            self.exhibits[id] = finding.exhibit
        if owned and finding.events[-1]["state"] == "closed":
            self.unfinished.pop(id, None)
        elif owned:
            self.unfinished.setdefault(id, 0)

    def _close(self, known: Json, happening: str, time: int, summary: str) -> None:
        del self.unfinished[known["id"]]
        closing = {"state": "closed", "at": iso(time), "summary": summary, "shelved_until": None}
        self._tell(known, closing | {"event": happening})

    def _tell(self, known: Json, changes: Json) -> None:
        self.events.append(
            known | changes | {"revision": known["revision"] + 1, "backfilled": True}
        )

    def _latest(self, id: str) -> Json | None:
        unstored = (event for event in reversed(self.events) if event["id"] == id)
        return next(unstored, None) or self._store.latest(id)


def _gist(event: Json) -> tuple[str, ...]:
    return *_suspects(event)[0], event["severity"]


def _suspects(event: Json) -> list[tuple[str, str]]:
    return [(s["group"], s["channel"]) for s in event["suspects"][:_SUSPECTS_COMPARED]]


def _are_alike(one: Json, other: Json) -> bool:
    return _suspects(one)[0] in _suspects(other) or _suspects(other)[0] in _suspects(one)
