"""Incidents that only repeat an open one, and are held back.

An unrepaired fault shows on other channels at each new setpoint, or when the standby pump starts.
Such alarms are diagnosed on their own, so that the old evidence cannot hide a new fault.
"""

from collections.abc import Iterable

from agent.incidents.events import Event
from agent.incidents.incident import Incident


def screened(
    incident: Incident, event: Event | None, others: Iterable[Incident], time: int
) -> Event | None:
    """What to tell of `incident` at this tick. `others` are the open ones, oldest first.

    It opens late if it comes to name another origin, gets worse, or outlives the one it repeated.
    """
    if not (incident.consequence_of or (event and event.event == "opened")):
        return event
    if incident.stage == "closed":
        return None
    told = (other for other in others if not other.consequence_of)
    incident.consequence_of = next((other.id for other in told if incident.repeats(other)), "")
    return None if incident.consequence_of else incident.announce(time)


def consequences(incident: Incident, incidents: Iterable[Incident]) -> list[Incident]:
    return [other for other in incidents if other.consequence_of == incident.id]
