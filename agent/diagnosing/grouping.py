"""Which open incident an alarm is a symptom of."""

from collections.abc import Sequence

from agent.blocks import Channel
from agent.diagnosing.context import Context
from agent.diagnosing.graph import EXPERIENCE, SiteGraph
from agent.incidents.incident import ABRUPT, Incident
from agent.incidents.policy import CALM_TICKS

MOST_OPEN = 100
"""Past this many open incidents, new alarms join the latest."""
_HOPS = 3


def owner_of(
    channel: Channel,
    score: float,
    time: int,
    incidents: Sequence[Incident],
    ticks: dict[str, int],
    context: Context,
) -> Incident | None:
    """None for a new fault. `incidents` are oldest first, and `ticks` has each group's count."""
    newest_first, graph = incidents[::-1], context.graph
    for incident in newest_first:
        if incident.holds(channel, ticks[channel.group]):
            return incident
    open_to_it = [
        incident
        for incident in newest_first
        if _open_to(incident, channel, score, ticks, graph)
        and (channel.group in incident.latest or _is_recent(incident, time, context))
    ]
    # Two faults at once are rarer than a link too weak to have been learnt.
    near = graph.around([channel], _HOPS)
    related = [incident for incident in open_to_it if not near.isdisjoint(incident.alarms)] or [
        incident
        for incident in open_to_it
        if not all(graph.separate(channel, other) for other in incident.alarms)
    ]
    # A model that has hardly seen this channel's range, and is out of date, knows of nothing new.
    if not related and near != {channel} and graph.experience(channel) < EXPERIENCE:
        related = [incident for incident in newest_first if incident.stage == "standing"]
    return related[0] if related else incidents[-1] if len(incidents) >= MOST_OPEN else None


def _open_to(
    incident: Incident, channel: Channel, score: float, ticks: dict[str, int], graph: SiteGraph
) -> bool:
    if incident.resumes(channel, score):
        return True
    if incident.consequence_of:  # nobody hears of what joins it, so that must be a plain symptom
        likely = score < ABRUPT and not incident.alarms.keys().isdisjoint(graph.sources(channel))
    else:
        likely = score < ABRUPT or incident.spreading or incident.score >= score
    return likely and incident.receptive(ticks)


def _is_recent(incident: Incident, time: int, context: Context) -> bool:
    """Its own ticks cannot tell, since they stand still while its groups are silent."""
    step = max(map(context.buffer.step, incident.latest))
    return time - incident.disturbed_until <= CALM_TICKS * step
