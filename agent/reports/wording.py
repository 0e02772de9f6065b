"""How names, numbers and times are spelt, in pages and terminals alike."""

import math
import unicodedata
from datetime import datetime

from agent.incidents.events import Json, Kind
from agent.live.view import Status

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

_SPANS = ((86_400, "d"), (3600, "h"), (60, "min"), (1, "s"))


def printable(text: str) -> str:
    """`text` with escapes for what could steer a terminal or reorder the line round it."""
    if text.isprintable():
        return text
    return "".join(
        c if c.isprintable() or unicodedata.category(c) == "Zs" else ascii(c)[1:-1] for c in text
    )


def number(value: float | None, beside: float | None = None) -> str:
    """Four digits, or as many more as it takes to tell `value` from the one `beside` it."""
    if value is None or not math.isfinite(value):
        return "no value"
    digits = 4
    if value and beside is not None and 0 < abs(value - beside) < abs(value):
        digits = max(digits, 2 + math.ceil(math.log10(abs(value) / abs(value - beside))))
    if 1 <= abs(value) < 1e12:
        digits = max(digits, len(str(round(abs(value)))))  # whole numbers need no exponent
    return f"{value + 0.0:.{min(digits, 12)}g}"


def percent(share: float) -> str:
    return f"{share:.0%}"


def whole(many: int) -> str:
    return f"{many:,}"


def count(many: int, noun: str) -> str:
    return f"{many:,} {noun}{'' if many == 1 else 's'}"


def moment(time: str) -> str:
    """An event's time, to the second."""
    return f"{time[:10]} {time[11:19]} UTC"


def milliseconds(time: str) -> int:
    """An event's time in the unit of traces."""
    return round(datetime.fromisoformat(time).timestamp() * 1000)


def span(seconds: float) -> str:
    """A length of time in its two largest units, such as "3 h 20 min"."""
    if 0 < seconds < 1:
        return f"{seconds * 1000:.0f} ms"
    if seconds < 10:
        return f"{round(seconds, 1):g} s"
    left, parts = round(seconds), list[str]()
    for size, unit in _SPANS:
        whole, left = divmod(left, size)
        if whole or parts:
            parts.append(f"{whole} {unit}" if whole else "")
    return " ".join(parts[:2]).strip()


def condition(event: Json) -> str:
    """An incident's state, with what operators have done about it."""
    if event["state"] == "closed":
        return "accepted as normal" if event["event"] == "accepted" else "closed"
    words = [event["state"]]
    if event["acknowledged"]:
        words.append("acknowledged")
    if event["shelved_until"]:
        words.append(f"shelved until {moment(event['shelved_until'])}")
    return ", ".join(words)


def headline(event: Json) -> str:
    """The first suspect and what seems wrong with it."""
    return "{channel}: {kind}".format_map(event["suspects"][0])


def ranking(event: Json) -> str:
    """The headline with its confidence, which is often all that an update changes."""
    return f"{headline(event)}, {percent(event['suspects'][0]['confidence'])}"


def verdict(status: Status) -> str:
    """Silence is good news only from a site that is being judged."""
    if status["open_incidents"]:
        return count(status["open_incidents"], "open incident")
    return "No open incident" if status["state"] == "watching" else "Nothing is judged yet"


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
