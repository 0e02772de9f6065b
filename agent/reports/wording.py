"""What is said of incidents and of the agent's state, in pages and terminals alike."""

from datetime import UTC, tzinfo

from agent.incidents.events import Json, Kind
from agent.live.view import GroupStatus, Status
from agent.spelling import count, moment, number, percent, span, whole

_MOST_PATHS = 5

CHECKS: dict[Kind, str] = {
    "stuck sensor": "Its value has stopped moving. Check the sensor and whatever relays it.",
    "looping sensor": "Old readings are being sent again. Check the buffers of whatever relays it, "
    "and whether someone is replaying a recording.",
    "silent sensor": "It has stopped reporting. Check its power, its link and its publisher.",
    "biased sensor": "It reads off, and what it drives has not followed. Check its calibration; "
    "if it is a controller's output, look for the upset that it is making up for.",
    "noisy sensor": "It scatters more than usual. Check its wiring, mounting and shielding.",
    "process shift": "The quantity itself seems to have moved. Check the equipment behind it.",
    "changed dependency": "It no longer follows what drives it. Check what connects them.",
}


def condition(event: Json, zone: tzinfo = UTC) -> str:
    """An incident's state, with what operators have done about it."""
    verdict = [event["answer"]["verdict"]] if event.get("answer") else []
    if event["state"] == "closed":
        return (
            "accepted as normal"
            if event["event"] == "accepted"
            else ", ".join(["closed", *verdict])
        )
    words = [event["state"], *verdict]
    if event["acknowledged"]:
        words.append("acknowledged")
    if event["shelved_until"]:
        words.append(f"shelved until {moment(event['shelved_until'], zone)}")
    return ", ".join(words)


def headline(event: Json) -> str:
    """The first suspect and what seems wrong with it."""
    return "{channel}: {kind}".format_map(event["suspects"][0])


def ranking(event: Json) -> str:
    """The headline with its confidence, which is often all that an update changes."""
    return f"{headline(event)}, {percent(event['suspects'][0]['confidence'])}"


def present(reading: Json, zone: tzinfo = UTC) -> str:
    """What an open incident's first suspect reads by now."""
    observed, expected = reading["observed"], reading["expected"]
    beside = "" if expected is None else f" where {number(expected, observed)} is expected"
    return f"At {moment(reading['time'], zone)} it reads {number(observed, expected)}{beside}."


def explanation(event: Json) -> list[str]:
    """Why the first suspect is blamed, a sentence each. Events of earlier releases have none."""
    return list(event.get("reasons", ()))


def furthest_paths(event: Json) -> list[list[Json]]:
    """The first few paths to its symptoms, but for those that are the start of another."""
    paths = event.get("paths", ())
    whole = [p for p in paths if not any(len(o) > len(p) and o[: len(p)] == p for o in paths)]
    return whole[:_MOST_PATHS]


def routes(event: Json) -> list[str]:
    """How the fault has spread, a sentence for each path."""
    steps = (" -> ".join(step["channel"] for step in path) for path in furthest_paths(event))
    return [f"It spread {route}." for route in steps]


def link_change(edge: Json) -> str:
    """How a link differs from normal, with its gain where that is known."""
    before, after = edge.get("gain_before"), edge.get("gain_after")
    known = before is not None and after is not None and edge.get("detail") != "retimed"
    gains = f", gain {before:.3g} to {after:.3g}" if known else ""
    return f"{edge.get('detail') or edge['change']}{gains}"


def significance(edge: Json) -> str:
    """How likely so large a change of a link would be by chance, if that is known."""
    if (p := edge.get("p_value")) is None:
        return ""
    return "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


def finding(period: Json) -> str:
    """What asking about a period has shown."""
    score = f"Its highest score is {period['score']:.2f}, where 1 is the alarm level."
    if period["score"] < 1:
        return f"{score} The suspects are merely the least normal channels."
    return f"{score} The likeliest origin is {period['suspects'][0]['channel']}."


def answer(event: Json) -> str:
    """What an operator has said of it, if anything."""
    if not (given := event.get("answer")):
        return ""
    cause = f", caused by {given['cause']}" if given["cause"] else ""
    return given["verdict"] + cause + (f": {given['note']}" if given["note"] else "")


def precedent(earlier: Json) -> str:
    said = answer(earlier)
    return f"It looks like incident {earlier['id']}" + (f" ({said})." if said else ".")


def verdict(status: Status) -> str:
    """Silence is good news only from a site that is being judged."""
    if status["open_incidents"]:
        return count(status["open_incidents"], "open incident")
    return "No open incident" if status["state"] == "watching" else "Nothing is judged yet"


def group_state(group: GroupStatus) -> str:
    if group["state"] != "learning":
        return group["state"]
    left = group.get("time_left")  # an agent of an earlier release does not say
    return f"learning {percent(group['progress'])}" + (f", {span(left)} left" if left else "")


def drops(counts: dict[str, int]) -> str:
    listed = (f"{cause}: {many:,}" for cause, many in counts.items() if many)
    return "; ".join(listed) or "none"


def vitals(status: Status) -> dict[str, str]:
    """How the agent itself is doing, by caption."""
    model = status["model"]
    in_use = f"version {model['version']}, {span(round(model['age']))} old" if model else "none yet"
    return {
        "Model": in_use + ("; training" if status["training"] else ""),
        "Time to a verdict": span(status["latency"]),
        "Messages refused": whole(status["rejected"]),
        "Events unsent": whole(status["unsent_events"]),
        "Other drops": drops(status["drops"]),
    }
