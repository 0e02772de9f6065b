"""Reading the parameters of a request."""

import re
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from typing import Any, get_args
from zoneinfo import ZoneInfo

from aiohttp import web

from agent.blocks import Channel
from agent.config.section import parse_duration
from agent.errors import InputError
from agent.incidents.events import SEVERITIES, iso
from agent.reading.stamps import epoch_unit, from_number, to_number
from agent.storage.search import Search, Verdict

Span = tuple[int, int]

_MOST_WORDS = 20
_UNESCAPED_OFFSET = re.compile(r"(:[\d.]+) (\d\d:?\d\d)$")  # a bare + in a query is a space


def whole_number(
    request: web.Request, name: str, default: int, most: int = 1_000_000, least: int = 0
) -> int:
    text = request.query.get(name, str(default))
    if not (text.isascii() and text.isdigit() and len(text) < 10 and least <= int(text) <= most):
        raise InputError(f"{name} must be a whole number from {least} to {most:,}")
    return int(text)


def zone(request: web.Request) -> tzinfo:
    """The browser's, which the console's script sends."""
    with suppress(ValueError, LookupError, OSError):
        return ZoneInfo(request.headers.get("Time-Zone", "")[:64])
    return UTC


def time(request: web.Request, name: str) -> int | None:
    """RFC 3339, or a number since 1970 in seconds or in a thousandth of them, and so on."""
    if not (text := request.query.get(name, "")):
        return None
    with suppress(ValueError, OverflowError):
        if re.fullmatch(r"[\d.]{1,30}", text):
            return from_number(number := to_number(text), epoch_unit(number))
        moment = datetime.fromisoformat(_UNESCAPED_OFFSET.sub(r"\1+\2", text))
        moment = moment if moment.tzinfo else moment.replace(tzinfo=zone(request))
        return from_number(moment.timestamp(), 10**9)
    raise InputError(f"{name} must be a time such as 2026-03-01T06:00:00Z")


def bounds(request: web.Request) -> tuple[int | None, int | None]:
    start, end = time(request, "from"), time(request, "to")
    if start is not None and end is not None and start > end:
        raise InputError("from must not be later than to")
    return start, end


def span(request: web.Request, kept: Span, usual: int) -> Span:
    """What a page is to show: `from` and `to`, the `last` so long, or what came since `usual`."""
    start, end = bounds(request)
    if last := request.query.get("last"):
        start = kept[0] if last == "all" else kept[1] - parse_duration(last)
    elif start is None:
        start = usual if end is None else min(kept[0], end)
    return start, max(kept[1], start) if end is None else end


def channel(request: web.Request) -> Channel:
    if not (request.query.get("group") and request.query.get("channel")):
        raise InputError("give the group and the channel")
    return Channel(request.query["group"], request.query["channel"])


def search(request: web.Request) -> Search:
    if len((find := request.query.get("find", "")).split()) > _MOST_WORDS:
        raise InputError(f"find takes at most {_MOST_WORDS} words")
    since, until = (None if time is None else iso(time) for time in bounds(request))
    severity = _choice(request, "severity", SEVERITIES)
    return Search(find, severity, _choice(request, "verdict", get_args(Verdict)), since, until)


def _choice(request: web.Request, name: str, choices: tuple[str, ...]) -> Any:
    if (given := request.query.get(name)) and given not in choices:
        raise InputError(f"{name} must be one of: {', '.join(choices)}")
    return given or None
