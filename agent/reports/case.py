"""One incident, arranged for its page."""

from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup

from agent.blocks import Channel
from agent.incidents.events import Edge, Json
from agent.reports.flow import Flow, flow
from agent.reports.plots import trace_plot
from agent.spelling import milliseconds

_MOST_SUSPECTS = 5
_CREDIBLE = 0.02


@dataclass(frozen=True)
class Case:
    """`events` and `exhibit` are as stored."""

    events: list[Json]
    exhibit: Json | None
    similar: Sequence[Json] = ()

    @property
    def latest(self) -> Json:
        return self.events[-1]

    @property
    def suspects(self) -> list[Json]:
        return self.latest["suspects"][:_MOST_SUSPECTS]

    @property
    def weighing(self) -> Json:
        """The event that gave the suspects' figures. Actions and the closing only repeat them."""
        return next(e for e in self.events if e["suspects"] == self.latest["suspects"])

    @property
    def credible(self) -> list[Json]:
        """The rest merely fill the ranking, and would crowd these out of the graph."""
        return self.suspects[:1] + [s for s in self.suspects[1:] if s["confidence"] >= _CREDIBLE]

    @property
    def edges(self) -> list[Edge]:
        """The event says what changed; the exhibit adds the edges round those."""
        listed = [*(self.exhibit["edges"] if self.exhibit else ()), *self.latest["edges"]]
        changes = {(_channel(e["source"]), _channel(e["target"])): e["change"] for e in listed}
        return [Edge(*ends, change) for ends, change in changes.items()]

    @property
    def flow(self) -> Flow | None:
        drawn = flow([_channel(suspect) for suspect in self.credible], self.edges)
        return drawn if drawn.arrows else None

    def plot(self, suspect: Json, size: str) -> Markup:
        """Empty if the exhibit has no values of this suspect."""
        for trace in self.exhibit["traces"] if self.exhibit else ():
            if _channel(trace) == _channel(suspect):
                return trace_plot(trace, milliseconds(self.latest["onset"]), size)
        return Markup()


def _channel(named: Json) -> Channel:
    return Channel(named["group"], named["channel"])
