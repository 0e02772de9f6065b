"""One open incident: its channels, its clocks, and what has been said of it."""

from collections.abc import Collection
from dataclasses import astuple, dataclass, field, replace
from typing import Any, Self

from agent.blocks import Channel, State
from agent.incidents.events import (
    SEVERITIES,
    Edge,
    Event,
    Exhibit,
    Happening,
    Severity,
    Stage,
    Suspect,
    Trace,
)
from agent.incidents.policy import CALM_TICKS
from agent.incidents.summary import origins

RELAPSE_TICKS = 8
"""An alarm after this many calm ticks may be something else."""
ABRUPT = 1.5
"""A fault's late symptoms creep past the alarm level. What leaps to this score may be a new one."""
_WORSE = 1.3
_MAJOR_TICKS, _CRITICAL_TICKS, _CRITICAL_CHANNELS = 8, 30, 5


@dataclass
class Incident:
    """Ticks are counted per group, since groups keep different time."""

    id: str
    onset: int
    opened_at: int
    alarms: dict[Channel, int] = field(default_factory=dict)  # its tick at each one's latest alarm
    latest: dict[str, int] = field(default_factory=dict)  # and the newest of those in each group
    joined: dict[Channel, int] = field(default_factory=dict)  # the time of each one's first alarm
    rebased: set[Channel] = field(default_factory=set)
    stage: Stage = "active"
    age: int = 0  # ticks since it opened
    alarmed: int = 0  # how many of those had an alarm
    spread: int = 0  # its age when a channel last joined
    disturbed_until: int = 0
    score: float = 0.0  # of its latest alarm
    peak: float = 0.0
    abrupt: bool = False  # its score has leapt, with no command to account for that
    unfamiliar: bool = False  # it began in a mode, or at a setpoint, never seen before
    unsteady: bool = False  # it began in the transient of a command
    commanded: bool = False  # it began as a set channel stepped
    switched: bool = False  # or as a state did, which may be a command not yet known as one
    recurrence: int = 0  # the longest lull between its alarms, or since the incident before it
    consequence_of: str = ""  # the open incident that it repeats, and for which it is held back
    said: Event | None = None
    exhibit: Exhibit = field(default_factory=lambda: Exhibit((), ()))

    @property
    def severity(self) -> Severity:
        """A blip is minor, however large. What lasts is major, and what also spreads critical."""
        if self.alarmed >= _CRITICAL_TICKS and len(self.alarms) >= _CRITICAL_CHANNELS:
            return "critical"
        return "major" if self.alarmed >= _MAJOR_TICKS else "minor"

    @property
    def shelved(self) -> bool:
        return bool(self.said and self.said.shelved_until is not None)

    @property
    def origins(self) -> set[Channel]:
        """The suspects that its summary names."""
        named = origins(self.said.suspects) if self.said else ()
        return {Channel(suspect.group, suspect.channel) for suspect in named}

    @property
    def spreading(self) -> bool:
        return self.age - self.spread <= CALM_TICKS

    def announce(self, at: int) -> Event:
        """Its opening, which may have been held back until now."""
        assert self.said
        self.consequence_of, self.said = "", replace(self.said, revision=0)
        return self.tell("opened", at, opened_at=at, severity=self.severity)

    def note(self, channel: Channel, tick: int, time: int) -> None:
        """`channel` has raised an alarm."""
        if channel not in self.alarms:
            self.spread, self.joined[channel] = self.age, time
        self.alarms[channel] = self.latest[channel.group] = tick

    def scored(self, size: float, time: int) -> None:
        """`size` is the highest score of its alarms at this tick."""
        self.abrupt |= size >= max(ABRUPT, _WORSE * self.score) and not self.commanded
        self.alarmed, self.disturbed_until = self.alarmed + 1, time
        self.score, self.peak = size, max(self.peak, size)

    def repeats(self, earlier: "Incident") -> bool:
        """Whether it has the same origin, and is no worse. A rebased channel's alarm is news."""
        return (
            not (self.abrupt or self.origins.isdisjoint(earlier.origins))
            and (self.age > 0 or earlier.rebased.isdisjoint(self.alarms))
            and SEVERITIES.index(self.severity) <= SEVERITIES.index(earlier.severity)
            and self.peak <= max(ABRUPT, _WORSE * earlier.peak)
        )

    def admits(self, standing: Channel) -> bool:
        """Whether a lasting offset may be its origin: only of what crept, and from the start."""
        return standing in self.alarms or (
            not self.abrupt and (self.said is None or standing in self.origins)
        )

    def holds(self, channel: Channel, tick: int) -> bool:
        """Whether an alarm of `channel` is more of the same. A standing one hides no new fault."""
        lately = channel in self.alarms and tick - self.alarms[channel] <= CALM_TICKS
        return lately and channel not in self.rebased

    def resumes(self, channel: Channel, score: float) -> bool:
        """Whether this alarm, after a long lull, is the same fault again and not a worse one."""
        return self.stage == "active" and channel in self.alarms and score <= _WORSE * self.peak

    def receptive(self, ticks: dict[str, int]) -> bool:
        """Whether further channels may join. A blip that is over must not swallow a real fault."""
        lull = CALM_TICKS if self.alarmed >= _MAJOR_TICKS else RELAPSE_TICKS
        return self.stage == "active" and self.calm(ticks) <= lull

    def calm(self, ticks: dict[str, int]) -> int:
        """Ticks since its latest alarm."""
        return min(ticks[group] - tick for group, tick in self.latest.items())

    def resting(self, ticks: dict[str, int]) -> bool:
        """Whether only an alarm, or the return of a rebased channel, can move it on."""
        return self.stage == "standing" and bool(self.rebased) and self.calm(ticks) > 0

    def confine(self, groups: Collection[str]) -> None:
        """Forget its channels in all other groups."""
        self.alarms = {c: tick for c, tick in self.alarms.items() if c.group in groups}
        self.latest = {group: tick for group, tick in self.latest.items() if group in groups}
        self.rebased &= self.alarms.keys()

    def tell(self, happening: Happening, at: int, **changes: object) -> Event:
        """The next revision of what was last said."""
        assert self.said
        self.said = replace(
            self.said, revision=self.said.revision + 1, event=happening, state=self.stage, at=at,
            **changes,  # type: ignore[arg-type]
        )  # fmt: skip
        return self.said

    def state(self) -> State:
        assert self.said
        said = {
            "suspects": [vars(s) for s in self.said.suspects],
            "edges": _listed(self.said.edges),
        }
        return {
            **vars(self),
            "alarms": [[*channel, tick] for channel, tick in self.alarms.items()],
            "joined": [[*channel, time] for channel, time in self.joined.items()],
            "latest": dict(self.latest),
            "rebased": sorted(map(list, self.rebased)),
            "said": {**vars(self.said), **said},
            "exhibit": {
                "traces": [[list(part) for part in vars(t).values()] for t in self.exhibit.traces],
                "edges": _listed(self.exhibit.edges),
            },
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        said, exhibit = state["said"], state["exhibit"]
        suspects = tuple(Suspect(**suspect) for suspect in said["suspects"])
        traces = tuple(Trace(Channel(*c), *map(tuple, series)) for c, *series in exhibit["traces"])
        paths = tuple(tuple(Channel(*c) for c in path) for path in said.get("paths", ()))
        parts = {"suspects": suspects, "reasons": tuple(said.get("reasons", ())), "paths": paths}
        fields = {
            "alarms": {Channel(group, name): tick for group, name, tick in state["alarms"]},
            "joined": {Channel(g, name): time for g, name, time in state.get("joined", ())},
            "rebased": {Channel(*channel) for channel in state["rebased"]},
            "said": Event(**{**said, **parts, "edges": _edges(said["edges"])}),
            "exhibit": Exhibit(traces, _edges(exhibit["edges"])),
        }
        return cls(**{**state, **fields})


def _listed(edges: tuple[Edge, ...]) -> list[list[Any]]:
    return [[*edge.source, *edge.target, *astuple(edge)[2:]] for edge in edges]


def _edges(listed: list[list[Any]]) -> tuple[Edge, ...]:
    return tuple(Edge(Channel(a, b), Channel(c, d), *more) for a, b, c, d, *more in listed)
