"""Stored incidents made from the real event classes, for the tests of what shows them."""

import math
from dataclasses import replace

from agent.blocks import SECOND, Channel
from agent.incidents.events import Edge, Event, Exhibit, Suspect, Trace

MARKUP = "<img src=x onerror=alert(1)>"
FORMULA = "=1+1"
ONSET = 1_767_225_600 * SECOND  # 2026-01-01


def opened(id="a-1", channel="flow", group="reactor", **changes):
    origin, neighbour = Channel(group, channel), Channel(group, "level")
    event = Event(
        id=id,
        revision=1,
        event="opened",
        state="active",
        onset=ONSET,
        opened_at=ONSET + SECOND,
        at=ONSET + SECOND,
        severity="major",
        summary=f"{channel} in {group} has left its normal behaviour.",
        suspects=(
            Suspect(*origin, "process shift", 0.9, 45.2, 41.0),
            Suspect(*neighbour, "silent sensor", 0.1, None, 7.5),
        ),
        edges=(Edge(origin, neighbour, "lost"), Edge(Channel("feed", "valve"), origin, "gained")),
    )
    return replace(event, **changes)


def revised(event, happening, **changes):
    return replace(event, revision=event.revision + 1, event=happening, **changes)


def exhibit(event):
    """Traces of 60 ticks before the onset and 60 after."""
    times = tuple(event.onset + tick * SECOND for tick in range(-60, 60))
    expected = tuple(41 + math.sin(tick / 9) for tick in range(120))
    observed = tuple(value + 4 * (tick >= 60) for tick, value in enumerate(expected))
    channels = [Channel(suspect.group, suspect.channel) for suspect in event.suspects]
    return Exhibit(tuple(Trace(c, times, observed, expected) for c in channels), event.edges)


def stored(*events):
    return {"events": [e.to_json() for e in events], "exhibit": exhibit(events[-1]).to_json()}


def chain(channels, groups=1):
    """A graph in which each channel drives the next and the tenth after it."""
    nodes = [Channel(f"unit{n * groups // channels}", f"T{n}") for n in range(channels)]
    return [(a, b, 1 / hop) for hop in (1, 10) for a, b in zip(nodes, nodes[hop:], strict=False)]
