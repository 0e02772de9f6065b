"""Why an incident names its suspect, in sentences that can be checked against the trends."""

from collections import deque
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from agent.blocks import SECOND, Channel
from agent.diagnosing.comparison import held_values
from agent.diagnosing.context import Context
from agent.incidents.events import Edge, Suspect, iso
from agent.incidents.incident import Incident
from agent.models.mechanisms import Form
from agent.models.roles import Role
from agent.spelling import moment, number, span

Path = tuple[Channel, ...]

_MOST_PATHS, _MOST_SENTENCES, _LONGEST_PATH = 10, 3, 5
_PROMPT_TICKS = 30  # a later alarm says more of its limit than of when the channel moved
_LINKS = {
    "lost": "{} no longer moves {}",
    "gained": "{} now moves {}",
    "weakened": "{} moves {} less than it did",
    "strengthened": "{} moves {} more than it did",
    "retimed": "{} moves {} with another delay than it did",
}


def explain(
    incident: Incident, suspects: Sequence[Suspect], edges: Sequence[Edge], context: Context
) -> tuple[tuple[str, ...], tuple[Path, ...]]:
    """The sentences, and the path from the first suspect to each symptom that it reaches."""
    first = Channel(suspects[0].group, suspects[0].channel)
    paths = _paths(first, incident, context)
    reasons = [_link(edge) for edge in edges if edge.detail][:2]
    reasons = reasons or [_origin(first, suspects[0], incident, context)]
    reasons += [_symptom(path, incident, context) for path in paths[:_MOST_SENTENCES]]
    if len(suspects) > 1:
        reasons.append(_against(suspects[0], suspects[1], incident, context))
    if incident.unfamiliar:
        reasons.append(
            "It began in a mode, or at a setpoint, never seen before, and will be learnt."
        )
    return tuple(reasons), tuple(paths)


def _link(edge: Edge) -> str:
    sentence = _LINKS[str(edge.detail)].format(edge.source.name, edge.target.name)
    if edge.gain_before is None or edge.detail == "retimed":
        return sentence + "."
    return f"{sentence} (gain {number(edge.gain_before)} → {number(edge.gain_after)})."


def _origin(first: Channel, suspect: Suspect, incident: Incident, context: Context) -> str:
    graph, since = context.graph, f"from {moment(iso(incident.onset))}"
    causes = " and ".join(cause.name for cause in graph.causes(first)[:2])
    if graph.role(first) == Role.DRIVER:
        return f"{first.name} comes from outside, and has moved further than it wanders, {since}."
    if suspect.kind in ("biased sensor", "noisy sensor"):
        return f"{first.name} has been off {since}, and what it drives has not followed it."
    if suspect.kind.endswith("sensor") or not causes:
        return f"{first.name} has been abnormal {since}, and no other channel accounts for that."
    return f"{first.name} has been off {since}, by more than {causes} can account for."


def _paths(first: Channel, incident: Incident, context: Context) -> list[Path]:
    """The shortest along the graph's edges, in the order in which the symptoms showed."""
    reached: dict[Channel, Path] = {first: (first,)}
    queue = deque([first])
    while queue and len(path := reached[queue.popleft()]) < _LONGEST_PATH:
        for effect in context.graph.effects(path[-1]):
            if effect not in reached:
                reached[effect] = (*path, effect)
                queue.append(effect)
    return [reached[c] for c in incident.alarms if c in reached and c != first][:_MOST_PATHS]


def _symptom(path: Path, incident: Incident, context: Context) -> str:
    origin, symptom = path[0], path[-1]
    moves = [_move(channel, incident.onset, context) for channel in (origin, symptom)]
    delay = incident.joined.get(symptom, 0) - incident.joined.get(origin, incident.onset)
    sentence = f"{symptom.name} {['was disturbed', 'rose', 'fell'][moves[1]]}"
    if delay <= _PROMPT_TICKS * context.buffer.step(symptom.group):
        sentence += f" {span(delay / SECOND)} later" if delay > 0 else " with it"
    sentence += "".join(f", by way of {channel.name}" for channel in path[1:-1][:1])
    forward = np.prod([_sign(source, target, context) for source, target in pairwise(path)])
    if forward * _sign(symptom, origin, context) < 0:
        return f"{sentence}: it acts back on {origin.name} in a control loop, and is compensating."
    return sentence + (", as it would." if moves[1] and forward * moves[0] == moves[1] else ".")


def _against(first: Suspect, second: Suspect, incident: Incident, context: Context) -> str:
    one, other = (Channel(suspect.group, suspect.channel) for suspect in (first, second))
    if second.confidence > first.confidence / 2:
        return f"The evidence cannot separate {one.name} from {other.name}."
    if other not in incident.alarms:
        return f"Against {other.name}: it has raised no alarm itself."
    delay = incident.joined.get(other, 0) - incident.joined.get(one, incident.onset)
    if delay > 0:
        return f"Against {other.name}: its alarm came {span(delay / SECOND)} later."
    if one in context.graph.sources(other):
        return f"Against {other.name}: its expected value rests on {one.name}, which is off."
    return f"Against {other.name}: a fault there would explain less of the residuals."


def _move(channel: Channel, onset: int, context: Context) -> int:
    """1 if it has risen since the onset by more than it varied before, -1 if fallen, else 0."""
    times = context.buffer.times(channel.group)
    (values,) = held_values([channel], times, context.buffer)
    before, after = values[times < onset][-30:], values[times >= onset]
    change = after.mean() - before.mean() if len(before) and len(after) else 0.0
    return int(np.sign(change)) if change and abs(change) > before.std() else 0


def _sign(source: Channel, target: Channel, context: Context) -> int:
    """Of the effect that the past of `source` has on `target`."""
    forecast = context.graph.equations(target).get(Form.FORECAST)
    return int(np.sign(forecast.step_response(source, 1))) if forecast else 0
