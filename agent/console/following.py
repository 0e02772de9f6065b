"""Every new event of a site, once each, from asking for its incidents again and again."""

from itertools import count

from agent.console.client import Client
from agent.incidents.events import Json
from agent.incidents.likeness import deviation

_AT_ONCE = 20
_MOVED = 0.2  # of the deviation that was last told


class Follower:
    """An ask that fails changes nothing, so what happened during an outage comes after it."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._known: dict[str, Json] | None = None  # the open incidents and the newest
        self._read: dict[str, Json] = {}

    def news(self) -> list[Json]:
        """First the latest event of each open incident; from then on, whatever has happened."""
        known, client = self._known, self._client
        now = {event["id"]: event for event in self._newest()}
        now |= {event["id"]: event for event in client.incidents(-1, open_only=True)}
        if known is None:
            self._known = now
            return [event for event in reversed(now.values()) if event["state"] != "closed"]
        ended = [id for id, event in known.items() if event["state"] != "closed" and id not in now]
        news = []
        for id in [*ended, *reversed(now)]:
            told = known[id]["revision"] if id in known else -1
            if (id in ended or now[id]["revision"] > told) and (stored := client.incident(id)):
                news += [event for event in stored["events"] if event["revision"] > told]
                if id in now:
                    now[id] = stored["events"][-1]
        self._known = now
        return news

    def readings(self) -> list[tuple[str, Json]]:
        """What the first suspect of each open incident reads now, where that has moved."""
        moved, told = [], self._read
        self._read = {}
        for id, event in (self._known or {}).items():
            stored = event["state"] != "closed" and self._client.incident(id)
            if stored and (now := next(iter(stored.get("now", ())), None)):
                before = self._read[id] = told.get(id, event["suspects"][0])
                if abs(deviation(now) - deviation(before)) > _MOVED * abs(deviation(before)):
                    self._read[id] = now
                    moved.append((id, now))
        return moved

    def _newest(self) -> list[Json]:
        """Back to the incident that was newest last time."""
        mark = next(iter(self._known or ()), None)
        found: list[Json] = []
        for offset in count(0, _AT_ONCE):
            page = self._client.incidents(_AT_ONCE, offset)
            for event in page:
                found.append(event)
                if self._known is None or event["id"] == mark:
                    return found
            if len(page) < _AT_ONCE:
                break
        return found
