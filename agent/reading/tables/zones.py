"""The time zone that a table names above its rows."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, timedelta, timezone, tzinfo

from agent.config.tables import find_zone
from agent.errors import InputError
from agent.reading.stamps import ZONE_HOURS
from agent.reading.tables.sheets import Sheet

_KEY = re.compile(r"\W*(time ?_?zone|tz|zeitzone|utc ?_?offset)\b", re.IGNORECASE)
_OFFSET = re.compile(r"(?:(?:UTC|GMT) ?|^\W*?)([-+])([01]?\d)(?::?([0-5]\d))?(?![\d.])", re.I)
_WORD = re.compile(r"[A-Z][a-z]+(?:/[A-Z][A-Za-z_-]+){1,2}|[A-Za-z]+")


def named_zone(text: str, abbreviated: bool = True) -> tzinfo | None:
    """The zone in a text such as "Time, GMT-07:00" or "Time (Europe/Berlin)"."""
    words = _WORD.findall(text := text[:200].replace("\N{MINUS SIGN}", "-"))
    for word in words:
        with suppress(InputError):
            if "/" in word:
                return find_zone(word)
    if match := _OFFSET.search(text):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(offset if match[1] == "+" else -offset)
    if "utc" in text.casefold() or "GMT" in words:
        return UTC
    hours = (ZONE_HOURS.get(word.lower()) for word in words if word.isupper() and abbreviated)
    return next((timezone(timedelta(hours=hour)) for hour in hours if hour), None)


def table_zone(sheet: Sheet, places: Sequence[int], given: str) -> tzinfo:
    """The zone in the time columns' names or units, or on a "Time zone" line; else `given`."""
    cells = [sheet.names[i] for i in places] + [c for i in places for c in sheet.above(i)[:2]]
    lines = [_KEY.sub("", line) for line in map(" ".join, sheet.preamble) if _KEY.match(line)]
    # "CET" is often written for the zone that has summer time too, so a setting goes before it.
    zone = next(filter(None, (named_zone(text, given == "UTC") for text in cells + lines)), None)
    if zone not in (None, UTC):
        sheet.notices.append(f"times were read in the zone that the file names, {zone}")
    elif not zone and lines and given == "UTC":
        sheet.notices.append(f"the zone {lines[0].strip(' :=')[:60]!r} is unknown: pass --timezone")
    return zone or find_zone(given)
