"""What causewatch tells people: events, and the exhibits that let them check one."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, get_args

from agent.blocks import Channel

SCHEMA = 1

Kind = Literal[
    "stuck sensor",
    "looping sensor",
    "silent sensor",
    "biased sensor",
    "noisy sensor",
    "process shift",
    "changed dependency",
]
Change = Literal["lost", "gained", "changed", "kept"]
Happening = Literal[
    "opened", "updated", "standing", "acknowledged", "shelved", "unshelved", "accepted", "closed",
    "confirmed", "dismissed", "undone",
]  # fmt: skip
Stage = Literal["active", "standing", "closed"]
Severity = Literal["minor", "major", "critical"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
Json = dict[str, Any]


def iso(time: int) -> str:
    """A time as RFC 3339 in UTC, with a fraction only where there is one."""
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=int(time) // 1000)
    return moment.isoformat().replace("+00:00", "Z")


def _named(channel: Channel) -> Json:
    return {"group": channel.group, "channel": channel.name}


@dataclass(frozen=True)
class Suspect:
    """A channel that may be the origin. `observed` and `expected` are in its own units."""

    group: str
    channel: str
    kind: Kind
    confidence: float
    observed: float | None
    expected: float | None


@dataclass(frozen=True)
class Edge:
    """`source` helps to predict `target`; `change` compares the incident with the reference."""

    source: Channel
    target: Channel
    change: Change
    detail: str | None = None  # lost, gained, weakened, strengthened or retimed
    gain_before: float | None = None  # the target's units for each of the source's
    gain_after: float | None = None
    p_value: float | None = None

    def to_json(self) -> Json:
        known = {name: value for name, value in vars(self).items() if value is not None}
        return known | {"source": _named(self.source), "target": _named(self.target)}


@dataclass(frozen=True)
class Event:
    """One change of an incident. `id` and `revision` identify it, so a repeat is harmless."""

    id: str
    revision: int
    event: Happening
    state: Stage
    onset: int
    opened_at: int
    at: int
    severity: Severity
    summary: str
    suspects: tuple[Suspect, ...]
    edges: tuple[Edge, ...]
    acknowledged: bool = False
    shelved_until: int | None = None
    reasons: tuple[str, ...] = ()
    paths: tuple[tuple[Channel, ...], ...] = ()  # from the first suspect to each symptom

    def to_json(self) -> Json:
        """The payload of the `events` topic."""
        return {
            "schema": SCHEMA,
            **vars(self),
            "onset": iso(self.onset),
            "opened_at": iso(self.opened_at),
            "at": iso(self.at),
            "suspects": [dict(vars(suspect)) for suspect in self.suspects],
            "edges": [edge.to_json() for edge in self.edges],
            "reasons": list(self.reasons),
            "paths": [list(map(_named, path)) for path in self.paths],
            "shelved_until": None if self.shelved_until is None else iso(self.shelved_until),
        }


@dataclass(frozen=True)
class Trace:
    """A suspect's readings round the onset, beside what the model expected of it."""

    channel: Channel
    times: tuple[int, ...]
    observed: tuple[float | None, ...]
    expected: tuple[float | None, ...]


@dataclass(frozen=True)
class Exhibit:
    """What an incident's page draws: the suspects' traces and the graph round them."""

    traces: tuple[Trace, ...]
    edges: tuple[Edge, ...]

    def to_json(self) -> Json:
        """Trace times are in milliseconds, which a browser can hold exactly."""
        return {
            "traces": [
                {
                    **_named(trace.channel),
                    "times": [time // 1_000_000 for time in trace.times],
                    "observed": list(trace.observed),
                    "expected": list(trace.expected),
                }
                for trace in self.traces
            ],
            "edges": [edge.to_json() for edge in self.edges],
        }


@dataclass(frozen=True)
class Action:
    """What an operator does to an incident. A shelving lasts `duration` from when it is done."""

    verb: Literal["acknowledge", "shelve", "accept", "confirm", "dismiss", "undo"]
    incident: str
    duration: int = 0
    cause: str = ""
    note: str = ""
    acknowledged: bool = False  # with `duration`, what an undo goes back to

    def restored(self, now: int) -> tuple[bool, int | None]:
        """After an undo: whether it is acknowledged, and until when it is shelved."""
        return self.acknowledged, now + self.duration if self.duration > 0 else None
