"""An incident in one plain sentence."""

from collections.abc import Sequence

from agent.blocks import SECOND, Channel
from agent.incidents.events import Edge, Kind, Stage, Suspect
from agent.spelling import number, span

SURE = 0.7
"""Below this confidence the summary names the runner-up too."""

_FAULTS: dict[Kind, str] = {
    "stuck sensor": "has stopped moving, like a stuck sensor",
    "looping sensor": "repeats its own earlier readings exactly, like a looping sensor",
    "silent sensor": "has gone silent while its neighbours still report",
    "biased sensor": "looks like a biased sensor",
    "noisy sensor": "looks like a noisy sensor",
    "process shift": "has left its normal behaviour",
    "changed dependency": "no longer follows {} as it did",
}


def origins(suspects: Sequence[Suspect]) -> Sequence[Suspect]:
    """The first suspect, and the runner-up if the evidence cannot rule it out."""
    return suspects[: 2 if suspects[0].confidence < SURE else 1]


def summarise(
    suspects: Sequence[Suspect],
    edges: Sequence[Edge],
    disturbed: int,
    stage: Stage,
    *,
    rate: bool,
    grouped: bool,
) -> str:
    """`disturbed` counts the channels that raised an alarm. With `rate`, the first is a counter.

    Groups are named only on a site that is `grouped` into several.
    """
    first = suspects[0]
    origin = Channel(first.group, first.channel)
    broken = [
        e.source.name for e in edges if e.target == origin and e.change in ("lost", "changed")
    ]
    fault = _FAULTS[first.kind].format(" and ".join(broken[:2]) or "its causes")
    sentence = f"{named(first, grouped)} {fault}"
    if first.observed is not None:
        sentence += f": it {'rose by' if rate else 'read'} {number(first.observed, first.expected)}"
        if first.expected is not None and first.kind not in ("stuck sensor", "looping sensor"):
            sentence += f" where {number(first.expected, first.observed)} was expected"
    if disturbed > 1:
        sentence += f"; {disturbed} channels are disturbed"
    for rival in origins(suspects)[1:]:
        second = named(rival, rival.group != first.group)
        sentence += f"; the evidence cannot rule out {second} as the origin"
    if stage == "standing":
        sentence += "; it has lasted, and stands until it is accepted or ends"
    return sentence + "."


def closing_summary(first: Suspect, lasted: int, *, grouped: bool) -> str:
    """For an incident that has ended. It is all that a list of past incidents shows."""
    after = f" after {span(lasted // SECOND)}" if lasted >= SECOND else ""
    return f"{named(first, grouped)} is back to normal{after}; it looked like a {first.kind}."


def named(suspect: Suspect, grouped: bool) -> str:
    return f"{suspect.channel} in {suspect.group}" if grouped else suspect.channel
