"""Incidents as they stand now. An event is only sent when something changes, but values move on."""

from aiohttp import web

from agent.blocks import Channel
from agent.incidents.events import Json, iso
from agent.live.view import SiteView
from agent.reports.case import MOST_SUSPECTS
from agent.spelling import nanoseconds
from agent.storage.series import plain
from agent.storage.trends import Trends

_RECENT_TICKS = 60
_POINTS = 400


def reading(trends: Trends, channel: Channel) -> Json | None:
    """The channel's latest value, unless it has been silent for a while."""
    series = trends.latest(channel, _RECENT_TICKS)
    if series is None or (last := series.last) is None:
        return None
    observed, expected = plain(series.observed)[last], plain(series.expected)[last]
    return {"time": iso(series.times[last]), "observed": observed, "expected": expected}


def first_reading(trends: Trends, event: Json) -> Json | None:
    """That of the first suspect of an incident that is open."""
    return None if event["state"] == "closed" else reading(trends, _channel(event["suspects"][0]))


def incident(view: SiteView, id: str) -> Json:
    """As stored, with each suspect's reading `now` and its trace up to now, while it is open."""
    if (stored := view.incident(id)) is None:
        raise web.HTTPNotFound(text=f"no incident has the id {id!r}")
    event, exhibit = stored["events"][-1], stored["exhibit"] or {"traces": [], "edges": []}
    channels = [_channel(suspect) for suspect in event["suspects"][:MOST_SUSPECTS]]
    closed, onset = event["state"] == "closed", nanoseconds(event["onset"])
    traces = {_channel(trace): trace for trace in exhibit["traces"]}
    lead = min((t["times"][0] * 1_000_000 for t in traces.values() if t["times"]), default=onset)
    for channel in channels:
        if kept := view.trends.extent(channel.group):
            end = (
                min(kept[1], nanoseconds(event.get("closed_at") or event["at"]))
                if closed
                else kept[1]
            )
            start = min(lead, onset - (end - onset) // 3)
            series = view.trends.series(channel, start, end, _POINTS)
            # The trends of an old incident may have become coarser than what was stored with it.
            if series and len(series) >= min(len(traces.get(channel, {"times": ()})["times"]), 50):
                traces[channel] = series.to_trace(channel)
    now = [] if closed else [reading(view.trends, channel) for channel in channels]
    return stored | {"exhibit": exhibit | {"traces": list(traces.values())}, "now": now}


def _channel(named: Json) -> Channel:
    return Channel(named["group"], named["channel"])
