"""An incident with the inquiry into it: when it is ranked again, and what is then worth saying."""

from dataclasses import dataclass
from typing import Self

from agent.blocks import Channel, State
from agent.config.detection import Detection
from agent.diagnosing.exhibits import traces
from agent.diagnosing.graph import SiteGraph
from agent.diagnosing.ranking import Inquiry, onset, rank
from agent.diagnosing.recollection import Recollection
from agent.incidents.events import Event, Exhibit, Happening, Suspect
from agent.incidents.incident import RELAPSE_TICKS, Incident
from agent.incidents.summary import SURE, summarise

# Ticks into a window at which it is weighed: often at first, when each tick adds the most.
_WEIGHINGS = frozenset({0, 1, 3, 6, 10, 15, 20})
_WINDOW = 32
_CLOSELY_WATCHED_WINDOWS = 6
_LATER_WINDOW = 256
_MOST_EDGES = 20


@dataclass(frozen=True)
class Scene:
    """All that an inquiry may look at."""

    graph: SiteGraph
    recollection: Recollection
    settings: Detection


@dataclass
class Case:
    incident: Incident
    inquiry: Inquiry
    window: int = 0  # the incident's age when the present window began
    suspects: tuple[Channel, ...] = ()

    @property
    def due(self) -> bool:
        """Whether to rank again now."""
        ticks, first = self.incident.age - self.window, self.inquiry.windows == 0
        joined = first and self.incident.spread == self.incident.age and ticks < max(_WEIGHINGS)
        return joined or (first and ticks in _WEIGHINGS) or ticks >= self._length

    def relapse(self, calm: int, channel: Channel, scene: Scene) -> None:
        """`channel` has raised an alarm after `calm` ticks, which may be weighed as a first one."""
        if calm > RELAPSE_TICKS:
            inquiry = self.inquiry
            inquiry.banked = {suspect: 0.5 * value for suspect, value in inquiry.banked.items()}
            inquiry.since, inquiry.windows = onset(channel, scene.recollection), 0
            self.window = self.incident.age

    def review(self, happening: Happening, at: int, scene: Scene) -> Event | None:
        """Rank the suspects. An update is told only if it would change what an engineer does."""
        incident, said = self.incident, self.incident.said
        bank = incident.age - self.window >= self._length
        ranking = rank(
            self.inquiry,
            incident.alarms,
            scene.graph,
            scene.recollection,
            scene.settings,
            bank=bank,
        )
        self.window = incident.age if bank else self.window
        self.suspects = tuple(Channel(s.group, s.channel) for s in ranking.suspects)
        drawn = traces(self.suspects, incident.onset, incident.exhibit.traces, scene.recollection)
        compared, first = ranking.edges, self.suspects[0]
        if ranking.suspects[0].kind == "changed dependency":  # perhaps seen in an earlier window
            earlier = {(e.source, e.target): e for e in incident.exhibit.edges if e.target == first}
            compared = tuple(
                earlier.get((e.source, e.target), e) if e.change == "kept" else e for e in compared
            )
        incident.exhibit = Exhibit(drawn, compared)

        edges = tuple(edge for edge in compared if edge.change != "kept")[:_MOST_EDGES]
        rate = scene.graph.is_counter(first)
        grouped, disturbed = scene.recollection.grouped, len(incident.alarms)
        summary = summarise(
            ranking.suspects, edges, disturbed, incident.stage, rate=rate, grouped=grouped
        )
        news = {
            "severity": incident.severity,
            "summary": summary,
            "suspects": ranking.suspects,
            "edges": edges,
        }
        if said is None:
            incident.said = Event(
                incident.id, 1, "opened", "active", incident.onset, incident.opened_at, at,
                incident.severity, summary, ranking.suspects, edges,
            )  # fmt: skip
            return incident.said
        same = (
            _gist(said.suspects[0]) == _gist(ranking.suspects[0])
            and said.severity == incident.severity
        )
        settled = bank and self.inquiry.windows == 1 and said.edges != edges
        if happening == "updated" and ((same and not settled) or incident.shelved):
            return None
        return incident.tell(happening, at, **news)

    def state(self) -> State:
        parts = {"incident": self.incident.state(), "inquiry": self.inquiry.state()}
        return {**parts, "window": self.window, "suspects": [list(c) for c in self.suspects]}

    @classmethod
    def from_state(cls, state: State) -> Self:
        suspects = tuple(Channel(*channel) for channel in state["suspects"])
        incident = Incident.from_state(state["incident"])
        return cls(incident, Inquiry.from_state(state["inquiry"]), state["window"], suspects)

    @property
    def _length(self) -> int:
        return _WINDOW if self.inquiry.windows < _CLOSELY_WATCHED_WINDOWS else _LATER_WINDOW


def _gist(suspect: Suspect) -> tuple[object, ...]:
    return suspect.group, suspect.channel, suspect.kind, suspect.confidence >= SURE
