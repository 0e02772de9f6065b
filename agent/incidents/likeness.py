"""Whether two incidents look like the same fault."""

from agent.incidents.events import Json

_SHARED = 0.5  # of the evidence


def are_alike(first: Json, second: Json) -> bool:
    """They have the same first suspect, or share half their evidence, off in the same direction."""
    ours, theirs = _signature(first), _signature(second)
    shared = sum(min(ours[key], theirs[key]) for key in ours.keys() & theirs.keys())
    return next(iter(ours)) == next(iter(theirs)) or shared >= _SHARED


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
