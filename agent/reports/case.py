"""One incident, arranged for its page."""

from collections.abc import Sequence
from dataclasses import dataclass

from agent.blocks import Channel
from agent.incidents.events import Edge, Json
from agent.reports.charts import channel_plot, incident_stretch
from agent.reports.flow import Flow, layouts
from agent.reports.plots import Plot
from agent.storage.series import Series

MOST_SUSPECTS = 5
_CREDIBLE = 0.02


@dataclass(frozen=True)
class Case:
    """`events` and `exhibit` are as stored."""

    events: list[Json]
    exhibit: Json | None
    similar: Sequence[Json] = ()
    now: Sequence[Json | None] = ()  # each suspect's latest reading

    @property
    def latest(self) -> Json:
        return self.events[-1]

    @property
    def suspects(self) -> list[Json]:
        return self.latest["suspects"][:MOST_SUSPECTS]

    @property
    def weighing(self) -> Json:
        """The event that gave the suspects' figures. Actions and the closing only repeat them."""
        return next(e for e in self.events if e["suspects"] == self.latest["suspects"])

    @property
    def credible(self) -> list[Json]:
        """The rest merely fill the ranking, and would crowd these out of the graph."""
        return self.suspects[:1] + [s for s in self.suspects[1:] if s["confidence"] >= _CREDIBLE]

    @property
    def changes(self) -> list[Json]:
        """The links that differ from normal, with the event's details of each."""
        listed = [*(self.exhibit["edges"] if self.exhibit else ()), *self.latest["edges"]]
        edges = {(_channel(e["source"]), _channel(e["target"])): e for e in listed}
        return [edge for edge in edges.values() if edge["change"] != "kept"]

    @property
    def edges(self) -> list[Edge]:
        """The event says what changed; the exhibit adds the edges round those."""
        listed = [*(self.exhibit["edges"] if self.exhibit else ()), *self.latest["edges"]]
        changes = {(_channel(e["source"]), _channel(e["target"])): e["change"] for e in listed}
        return [Edge(*ends, change) for ends, change in changes.items()]

    @property
    def flow(self) -> dict[str, Flow] | None:
        drawn = layouts([_channel(suspect) for suspect in self.credible], self.edges)
        return drawn if drawn["wide"].arrows else None

    def plot(self, suspect: Json) -> Plot | None:
        """None if the exhibit has no trace of this suspect."""
        for trace in self.exhibit["traces"] if self.exhibit else ():
            if _channel(trace) == _channel(suspect) and (series := Series.of_trace(trace)):
                span = int(series.times[0]), int(series.times[-1])
                return channel_plot(series, span, [incident_stretch(self.latest, span[1])])
        return None


def _channel(named: Json) -> Channel:
    return Channel(named["group"], named["channel"])
