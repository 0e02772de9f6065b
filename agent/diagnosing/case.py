"""An incident and its suspects: when they are ranked again, and what is then worth saying."""

from dataclasses import dataclass, field, replace
from typing import Self

from agent.blocks import Channel, State
from agent.diagnosing.comparison import Comparison
from agent.diagnosing.context import Context
from agent.diagnosing.exhibits import traces
from agent.diagnosing.onset import onset
from agent.diagnosing.ranking import Tally, rank
from agent.diagnosing.reasons import explain
from agent.incidents.events import Edge, Event, Exhibit, Happening, Suspect
from agent.incidents.incident import RELAPSE_TICKS, Incident
from agent.incidents.summary import SURE, summarise
from agent.models.roles import Role

# Ticks into a window at which it is weighed: often at first, when each tick adds the most.
_WEIGHINGS = frozenset({0, 2, 6, 12, 20})
_AFTER_JOINING = 6  # and so many after a channel has joined, since later windows are long
_WINDOW = 32
_LONGEST_WINDOW = 256
_MOST_EDGES = 20
_MUCH_WORSE = 2.0


@dataclass
class Case:
    incident: Incident
    tally: Tally
    window: int = 0  # the incident's age when the present window began
    suspects: tuple[Channel, ...] = ()
    unproven: set[Channel] = field(default_factory=set)  # not seen healthy since their alarms

    @property
    def due(self) -> bool:
        """Whether to rank again now."""
        ticks, first = self.incident.age - self.window, self.tally.windows == 0
        joined = not first and self.incident.age - self.incident.spread == _AFTER_JOINING
        return (first and ticks in _WEIGHINGS) or joined or ticks >= self._length

    def relapse(self, calm: int, channel: Channel, context: Context) -> None:
        """`channel` has raised an alarm after `calm` ticks, which may be weighed as a first one."""
        if calm > RELAPSE_TICKS:
            tally = self.tally
            tally.banked = {suspect: 0.5 * value for suspect, value in tally.banked.items()}
            tally.since, tally.windows = onset(channel, context), 0
            self.window = self.incident.age

    def review(self, happening: Happening, at: int, context: Context) -> Event | None:
        """Rank the suspects. An update is told only if it would change what an engineer does."""
        incident, said = self.incident, self.incident.said
        bank = incident.age - self.window >= self._length
        self.window = incident.age if bank else self.window
        if said and incident.disturbed_until < self.tally.since and happening == "updated":
            # The fault has been away for this whole window: what was said at its height holds.
            self._draw(incident.exhibit.edges, context)
            return None
        comparison = Comparison(self.tally.began, context.graph, context.buffer, context.settings)
        suspects = rank(
            self.tally, incident.alarms, context, comparison, incident.admits, bank=bank
        )
        suspects = tuple(_at_height(s, said.suspects if said else ()) for s in suspects)
        self.suspects = tuple(Channel(s.group, s.channel) for s in suspects)
        compared = comparison.round(self.suspects, misread=suspects[0].kind.endswith("sensor"))
        if all(edge.change == "kept" for edge in compared):  # an earlier window may have seen it
            earlier = (e for e in incident.exhibit.edges if e.change != "kept")
            seen = {(e.source, e.target): e for e in earlier if e.target == self.suspects[0]}
            compared = tuple(({(e.source, e.target): e for e in compared} | seen).values())
        self._draw(compared, context)

        edges = tuple(edge for edge in compared if edge.change != "kept")[:_MOST_EDGES]
        rate = context.graph.role(self.suspects[0]) in (Role.COUNTER, Role.ANGLE)
        grouped, disturbed = context.buffer.grouped, len(incident.alarms)
        summary = summarise(suspects, edges, disturbed, incident.stage, rate=rate, grouped=grouped)
        if said and happening == "updated":
            same = (
                _gist(said.suspects[0]) == _gist(suspects[0]) and said.severity == incident.severity
            )
            rewired = bank and _ends(said.edges) != _ends(edges)
            worse = bank and _departure(suspects[0]) > _MUCH_WORSE * _departure(said.suspects[0])
            if (same and not rewired and not worse) or incident.shelved:
                return None
        reasons, paths = explain(incident, suspects, edges, context)
        news = {
            "severity": incident.severity, "summary": summary, "suspects": suspects,
            "edges": edges, "reasons": reasons, "paths": paths,
        }  # fmt: skip
        if said:
            return incident.tell(happening, at, **news)
        opening = incident.id, 1, "opened", "active", incident.onset, incident.opened_at, at
        incident.said = Event(*opening, **news)  # type: ignore[arg-type]
        return incident.said

    def state(self) -> State:
        parts: State = {"incident": self.incident.state(), "inquiry": self.tally.state()}
        parts["unproven"] = sorted(map(list, self.unproven))
        return {**parts, "window": self.window, "suspects": [list(c) for c in self.suspects]}

    @classmethod
    def from_state(cls, state: State) -> Self:
        suspects = tuple(Channel(*channel) for channel in state["suspects"])
        unproven = {Channel(*channel) for channel in state.get("unproven", ())}
        incident = Incident.from_state(state["incident"])
        return cls(
            incident, Tally.from_state(state["inquiry"]), state["window"], suspects, unproven
        )

    def _draw(self, edges: tuple[Edge, ...], context: Context) -> None:
        incident = self.incident
        drawn = traces(self.suspects, incident.onset, incident.exhibit.traces, context.buffer)
        incident.exhibit = Exhibit(drawn, edges)

    @property
    def _length(self) -> int:
        return min(_WINDOW << self.tally.windows // 2, _LONGEST_WINDOW)


def _at_height(suspect: Suspect, earlier: tuple[Suspect, ...]) -> Suspect:
    """With its earlier readings, if those were further apart."""
    same = (s for s in earlier if (s.group, s.channel) == (suspect.group, suspect.channel))
    height = max((suspect, *same), key=_departure)
    return replace(suspect, observed=height.observed, expected=height.expected)


def _gist(suspect: Suspect) -> tuple[object, ...]:
    return suspect.group, suspect.channel, suspect.kind, suspect.confidence >= SURE


def _ends(edges: tuple[Edge, ...]) -> set[tuple[object, ...]]:
    return {(edge.source, edge.target, edge.change) for edge in edges}


def _departure(suspect: Suspect) -> float:
    if suspect.observed is None or suspect.expected is None:
        return 0.0
    return abs(suspect.observed - suspect.expected)
