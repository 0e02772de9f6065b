"""How names, numbers and times are spelt, in events, pages and terminals alike."""

import math
import unicodedata
from datetime import UTC, datetime, tzinfo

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


def moment(time: str, zone: tzinfo = UTC) -> str:
    """An event's time, to the second."""
    return f"{datetime.fromisoformat(time).astimezone(zone):%Y-%m-%d %H:%M:%S %Z}"


def nanoseconds(time: str) -> int:
    """An event's time in the unit of ticks."""
    return round(datetime.fromisoformat(time).timestamp() * 1_000_000) * 1000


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
