"""Made-up incidents in a real store, behind a `SiteView`, for tests that need no engine."""

import time
from contextlib import closing
from dataclasses import replace

import numpy as np

from agent.blocks import SECOND, Channel
from agent.errors import InputError
from agent.incidents.events import Edge, Event, Exhibit, Suspect, Trace
from agent.storage.trends import Ticks, Trends, TrendWriter

ONSET = 1_767_254_400 * SECOND  # 2026-01-01 08:00 UTC
MARKUP = "<img src=x onerror=alert(1)>"
AWKWARD = (MARKUP, "=1+1", '"></title></svg><b>&amp;', "[red]a\x1b[2J\u202e\n{{7*7}}", "温度/#?%2F")


def opened(id="first", names=("flow", "level", "valve"), group="pump", **changes):
    """An event whose suspects are `names`, with an edge of each change."""
    channels = [Channel(group, name) for name in names]
    suspects = [
        Suspect(group, name, "biased sensor", 0.8 / rank**2, 14.0, 10.0)
        for rank, name in enumerate(names, 1)
    ]
    edges = (
        Edge(Channel("supply", "pressure"), channels[0], "lost"),
        Edge(channels[0], channels[-1], "changed", "weakened", 0.09, 0.01, 1e-9),
        Edge(channels[0], Channel(group, "current"), "gained"),
    )
    times = {"onset": ONSET, "opened_at": ONSET + 3 * SECOND, "at": ONSET + 3 * SECOND}
    event = Event(
        **{"id": id, "revision": 1, "event": "opened", "state": "active", **times},
        severity="major",
        summary=f"{names[0]} reads 14 where 10 was expected.",
        suspects=tuple(suspects),
        edges=edges,
        reasons=(f"{names[0]} moves {names[-1]} less than it did.",),
        paths=tuple(tuple(channels[:end]) for end in range(2, len(channels) + 1)),
    )
    return replace(event, **changes)


def exhibit(event, ticks=160):
    times = ONSET + SECOND * (np.arange(ticks) - ticks * 2 // 3)
    expected = 10 + np.sin(np.arange(ticks) / 9)
    observed = expected + np.random.default_rng(0).normal(0, 0.2, ticks) + 4 * (times >= ONSET)
    columns = [tuple(column.tolist()) for column in (times, observed, expected)]
    traces = [Trace(Channel(s.group, s.channel), *columns) for s in event.suspects]
    kept = [Edge(Channel("supply", "voltage"), trace.channel, "kept") for trace in traces]
    return Exhibit(tuple(traces), (*event.edges, *kept))


def incident(event):
    return {"events": [event.to_json()], "exhibit": exhibit(event).to_json()}


def graph(channels, groups=1, inputs=3):
    """Random edges, `inputs` into each channel."""
    random = np.random.default_rng(0)
    named = [Channel(f"unit{i * groups // channels}", f"tag{i}") for i in range(channels)]
    return [
        (named[source], target, float(random.random()))
        for i, target in enumerate(named)
        for source in (i + 1 + random.choice(min(channels - 1, 40), inputs, False)) % channels
    ]


class StandIn:
    def __init__(self, store, folder):
        self.trends, self._trend_file = Trends(folder / "trends.db"), folder / "trends.db"
        self.store, self.incidents, self.incident = store, store.incidents, store.incident
        self.edges, self.actions, self.retrainings, self._latest = graph(12), [], 0, {}
        group = {"channels": 12, "samples": 900, "processed": 880, "lag": 0.25, "waiting": None}
        self.report = {
            "site": "works",
            "state": "watching",
            "samples": 1800,
            "processed": 1760,
            "rejected": 2,
            "unsent_events": 0,
            "latency": 0.012,
            "training": False,
            "model": {"version": 3, "age": 7260.0, "workers": 2},
            "drops": {"unreadable": 2},
            "problems": [],
            "notices": [],
            "groups": {
                "pump": {**group, "state": "watching", "progress": 1.0, "drops": {"late": 5}},
                "supply": {**group, "state": "learning", "progress": 0.4, "drops": {}},
            },
        }

    def emit(self, event):
        self._latest[event.id] = event
        self.store.commit(0, [event.to_json()], {event.id: exhibit(event).to_json()}, {})
        return event.to_json()

    def record(self, names, values, first=ONSET, group="pump"):
        """Ticks a second apart, at each of which every channel was expected to read 10."""
        values = np.add.outer(np.asarray(values, float), np.zeros(len(names)))
        times, ones = first + SECOND * np.arange(len(values)), np.ones(values.shape)
        with closing(TrendWriter(self._trend_file, 10**9, 10**18)) as writer:
            writer.add(
                Ticks(group, names, times, values, 10 * ones, ones, abs(values - 10), 0 * ones)
            )
            writer.flush(0)

    def revise(self, id, happening, **changes):
        event = self._latest[id]
        return self.emit(replace(event, revision=event.revision + 1, event=happening, **changes))

    def status(self):
        return {**self.report, "open_incidents": self.store.count_open()}

    def passes(self):
        return []

    def graph(self):
        return self.edges

    def describe(self):
        return []

    def words(self):
        return []

    def act(self, action):
        if action.incident not in self._latest or self._latest[action.incident].state == "closed":
            raise InputError(f"no open incident has the id {action.incident!r}")
        self.actions.append(action)
        happening, changes = {
            "acknowledge": ("acknowledged", {"acknowledged": True}),
            "shelve": ("shelved", {"shelved_until": time.time_ns() + action.duration}),
            "accept": ("accepted", {"state": "closed"}),
        }[action.verb]
        return self.revise(action.incident, happening, **changes)

    def retrain(self):
        self.retrainings += 1
