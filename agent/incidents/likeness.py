"""Whether two incidents look like the same fault."""

from collections.abc import Sequence

from agent.incidents.events import Json

_SHARED = 0.5  # of the evidence
_DIRECTIONS = ("high", "low")


def are_alike(first: Sequence[Json], second: Sequence[Json]) -> bool:
    """By their events: they have the same first suspect, or half their evidence, off alike."""
    ours, theirs = _signature(_at_height(first)), _signature(_at_height(second))
    shared = sum(min(ours[key], theirs[key]) for key in ours.keys() & theirs.keys())
    return next(iter(ours)) == next(iter(theirs)) or shared >= _SHARED


def _at_height(events: Sequence[Json]) -> Json:
    """The event in which its last first suspect was furthest off. A later one may read normal."""
    *origin, kind = symptom(events[-1]["suspects"][0])
    alike = {(*origin, same) for same in (_DIRECTIONS if kind in _DIRECTIONS else [kind])}
    own = [event for event in events if symptom(event["suspects"][0]) in alike]
    return max(reversed(own), key=lambda event: abs(deviation(event["suspects"][0])))


def deviation(suspect: Json) -> float:
    """How far it read above what was expected. Zero where that is unknown."""
    observed, expected = suspect["observed"], suspect["expected"]
    return 0.0 if observed is None or expected is None else observed - expected


def symptom(suspect: Json) -> tuple[str, str, str]:
    """Its group and channel, and what is wrong: the direction, for the kinds that are confused."""
    kind = suspect["kind"]
    if kind in ("biased sensor", "process shift", "changed dependency"):
        kind = "high" if deviation(suspect) > 0 else "low"
    return suspect["group"], suspect["channel"], kind


def _signature(event: Json) -> dict[tuple[str, str, str], float]:
    return {symptom(suspect): suspect["confidence"] for suspect in event["suspects"]}
