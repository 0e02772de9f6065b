"""The routes for programs: JSON, Prometheus metrics and the health check."""

import asyncio

from aiohttp import web
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4

from agent.console import current, query
from agent.console.access import HEALTH_PATH
from agent.console.channel_pages import USUAL_TICKS
from agent.console.client import PAGE
from agent.console.metrics import exposition
from agent.console.period_pages import Periods
from agent.console.viewing import Viewing
from agent.incidents.events import iso
from agent.live.commands import obey
from agent.live.view import SiteView
from agent.storage.series import plain

_MOST_POINTS = 10_000
_TREND_COLUMNS = ("observed", "expected", "band", "low", "high")


class Api:
    """The status is in memory, so its routes answer however busy the pages are."""

    def __init__(self, viewing: Viewing, periods: Periods) -> None:
        self._viewing, self._periods = viewing, periods

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get(HEALTH_PATH, self._health),
            web.get("/metrics", self._metrics),
            web.get("/api/status", self._status),
            web.get("/api/incidents", self._viewing.handler(_incidents)),
            web.get("/api/incidents/{id}", self._viewing.handler(_incident)),
            web.get("/api/trend", self._viewing.handler(_trend)),
            web.get("/api/period", self._viewing.handler(self._periods.as_json)),
            web.post("/api/commands", self._command),
        ]

    async def _health(self, _: web.Request) -> web.Response:
        """A lost broker or a full disk is no failure here, since a restart would cure neither."""
        state = self._viewing.view.status()["state"]
        return web.json_response({"state": state}, status=503 if state == "starting" else 200)

    async def _metrics(self, _: web.Request) -> web.Response:
        body = exposition(self._viewing.view.status())
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    async def _status(self, _: web.Request) -> web.Response:
        return web.json_response(self._viewing.view.status())

    async def _command(self, request: web.Request) -> web.Response:
        payload = await request.read()
        event = await asyncio.to_thread(obey, self._viewing.view, payload)
        return web.json_response(event or {})


def _incidents(view: SiteView, request: web.Request) -> web.Response:
    limit = query.whole_number(request, "limit", 100, PAGE)
    offset = query.whole_number(request, "offset", 0)
    open_only = bool(query.whole_number(request, "open", 0, 1))
    return web.json_response(view.incidents(limit, offset, open_only, query.search(request)))


def _incident(view: SiteView, request: web.Request) -> web.Response:
    return web.json_response(current.incident(view, request.match_info["id"]))


def _trend(view: SiteView, request: web.Request) -> web.Response:
    channel, span = query.channel(request), query.bounds(request)
    points = query.whole_number(request, "points", USUAL_TICKS, _MOST_POINTS, 1)
    if span == (None, None):
        series = view.trends.latest(channel, points)
    else:
        series = view.trends.series(channel, *span, points)
    if series is None:
        raise web.HTTPNotFound(text=f"no channel {channel.name!r} has come in {channel.group!r}")
    columns = {name: plain(getattr(series, name)) for name in _TREND_COLUMNS}
    return web.json_response({"time": list(map(iso, series.times.tolist())), **columns})
