"""The routes for programs: JSON, Prometheus metrics and the health check."""

import asyncio

from aiohttp import web
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4

from agent.console.access import HEALTH_PATH
from agent.console.client import PAGE
from agent.console.metrics import exposition
from agent.console.viewing import Viewing, stored_incident, whole_number
from agent.live.commands import obey
from agent.live.view import SiteView


class Api:
    """The status is in memory, so its routes answer however busy the pages are."""

    def __init__(self, viewing: Viewing) -> None:
        self._viewing = viewing

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get(HEALTH_PATH, self._health),
            web.get("/metrics", self._metrics),
            web.get("/api/status", self._status),
            web.get("/api/incidents", self._viewing.handler(_incidents)),
            web.get("/api/incidents/{id}", self._viewing.handler(_incident)),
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
    limit, offset = whole_number(request, "limit", 100, PAGE), whole_number(request, "offset", 0)
    open_only = bool(whole_number(request, "open", 0, 1))
    return web.json_response(view.incidents(limit, offset, open_only))


def _incident(view: SiteView, request: web.Request) -> web.Response:
    return web.json_response(stored_incident(view, request.match_info["id"]))
