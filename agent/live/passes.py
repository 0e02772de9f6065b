"""A summary of each contact with an asset: what came, what is still missing, and what was found."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from agent.blocks import SECOND, Ints, State
from agent.config.section import Length
from agent.incidents.events import Json, iso

_SHORTEST_PAUSE = 30 * SECOND  # that ends a contact
_MOST_SPANS = 256
_MOST_LISTED = 20


class Passes:
    """A contact ends when nothing has come for 30 seconds, or for `gap` if that is longer."""

    def __init__(self, asset: str, gap: Length, state: State) -> None:
        self.summaries: list[Json] = state.get("summaries", [])  # oldest first
        self._asset, self._gap = asset, gap
        self._received: dict[str, list[list[int]]] = state.get("received", {})  # spans, by group
        self._contact: State | None = state.get("contact")
        self._pause: int = state.get("pause", _SHORTEST_PAUSE)

    def note_ticks(self, group: str, times: Ints, step: int, now: int, *, late: bool) -> None:
        gap = self._gap.ticks(step) * step
        first, last = int(times[0]), int(times[-1])
        contact = self._contact = self._contact or {
            "start": now, "from": first, "to": last, "ticks": 0, "backfilled": 0, "incidents": {},
        }  # fmt: skip
        contact |= {"end": now, "from": min(contact["from"], first), "to": max(contact["to"], last)}
        contact["ticks"] += len(times)
        contact["backfilled"] += len(times) * late
        self._pause = max(_SHORTEST_PAUSE, gap)
        spans = self._received.setdefault(group, [])
        cuts = np.flatnonzero(np.diff(times) > gap) + 1
        new = [[int(run[0]), int(run[-1])] for run in np.split(times, cuts)]
        if late:
            new, spans[:] = sorted(spans + new), []
        for start, end in new:
            if spans and start - spans[-1][1] <= gap:
                spans[-1][1] = max(spans[-1][1], end)
            else:
                spans.append([start, end])
        del spans[:-_MOST_SPANS]

    def note_events(self, events: Iterable[Json]) -> None:
        for event in events if self._contact else ():
            assert self._contact
            incidents = self._contact["incidents"]
            incidents[event["id"]] = {
                **{key: event[key] for key in ("id", "onset", "severity", "state")},
                **{key: event["suspects"][0][key] for key in ("group", "channel", "kind")},
                "backfilled": event.get("backfilled", False),
            }
            if len(incidents) > _MOST_LISTED:
                del incidents[next(iter(incidents))]

    def end_contact(self, now: int) -> bool:
        """Whether a contact has ended, and has been summarised."""
        if (contact := self._contact) is None or abs(now - contact["end"]) < self._pause:
            return False
        missing = sorted(
            (before[1], after[0], group)
            for group, spans in self._received.items()
            for before, after in pairwise(spans)
        )
        summary = {
            "asset": self._asset or None,
            "number": self.summaries[-1]["number"] + 1 if self.summaries else 1,
            "contact": {"from": iso(contact["start"]), "to": iso(contact["end"])},
            "received": {"from": iso(contact["from"]), "to": iso(contact["to"])},
            "ticks": contact["ticks"],
            "backfilled_ticks": contact["backfilled"],
            "missing": [
                {"group": group, "from": iso(start), "to": iso(end)}
                for start, end, group in missing[-_MOST_LISTED:]
            ],
            "incidents": list(contact["incidents"].values()),
        }
        self.summaries, self._contact = [*self.summaries, summary][-_MOST_LISTED:], None
        return True

    def state(self) -> State:
        return {
            "summaries": self.summaries,
            "received": self._received,
            "contact": self._contact,
            "pause": self._pause,
        }
