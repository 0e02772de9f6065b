"""Which open incident an alarm is a symptom of."""

from collections.abc import Sequence

from agent.blocks import Channel
from agent.diagnosing.graph import SiteGraph
from agent.incidents.incident import Incident
from agent.incidents.policy import CALM_TICKS

MOST_OPEN = 100
"""Past this many open incidents, new alarms join the latest."""
_HOPS = 3
# While a fault is still spreading, an alarm further off is taken for one more of its symptoms.
_SPREADING_TICKS = 20
# The late symptoms of a fault creep past the alarm level. What leaps to this score, and
# past the fault's own, is a new one.
_ABRUPT = 1.5
# A fault of this score may reach anything, by links too weak to have been learnt.
_GROSS = 3.0


def owner_of(
    channel: Channel,
    score: float,
    incidents: Sequence[Incident],
    ticks: dict[str, int],
    graph: SiteGraph,
) -> Incident | None:
    """None for a new fault. `incidents` are oldest first, and `ticks` has each group's count."""
    newest_first = incidents[::-1]
    for incident in newest_first:
        if incident.holds(channel, ticks[channel.group]):
            return incident
    open_to_it = [
        incident
        for incident in newest_first
        if (
            incident.receptive(ticks) or (incident.stage == "active" and channel in incident.alarms)
        )
        and (score < _ABRUPT or incident.age <= CALM_TICKS or incident.score >= score)
    ]
    near = graph.around([channel], _HOPS)
    related = [incident for incident in open_to_it if not near.isdisjoint(incident.alarms)] or [
        incident
        for incident in open_to_it
        if (incident.age - incident.spread <= _SPREADING_TICKS or incident.score >= _GROSS)
        and not all(graph.separate(channel, other) for other in incident.alarms)
    ]
    return related[0] if related else incidents[-1] if len(incidents) >= MOST_OPEN else None
