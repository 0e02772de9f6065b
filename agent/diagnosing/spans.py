"""The ticks of each incident that training must leave out."""

from collections.abc import Iterable, Iterator

from agent.blocks import SECOND
from agent.diagnosing.context import Context
from agent.incidents.incident import Incident
from agent.incidents.policy import CALM_TICKS, Span

_LONGEST_TRANSIENT = 3600 * SECOND
_WIDESPREAD = 0.25  # of a group's channels, as when a plant starts or stops


def spans_of(
    incidents: Iterable[Incident], context: Context, *, ended: bool = False
) -> Iterator[Span]:
    """Were every start and stop left out, they would never be learnt, and alarm for ever.

    So one that began in a transient is learnt once its alarms have `ended`. Before that, a model
    that had learnt it would close it.
    """
    for incident in incidents:
        if incident.unfamiliar or (ended and (incident.unsteady or incident.commanded)):
            continue
        groups, first = tuple(incident.latest), incident.onset
        step = max(map(context.buffer.step, groups), default=1)
        # One that comes and goes never stands, and must not keep its groups from learning.
        longest = 2 * context.settings.standing_after.ticks(step) * step
        last = min(incident.disturbed_until, incident.opened_at + longest)
        settled = incident.opened_at + min(CALM_TICKS * step, _LONGEST_TRANSIENT)
        channels = sum(len(context.graph.channels(group)) for group in groups)
        widespread = len(incident.alarms) > _WIDESPREAD * channels
        if incident.switched and widespread:
            first = settled
        if first <= last:
            yield Span(first, last, groups, incident.consequence_of or incident.id)
