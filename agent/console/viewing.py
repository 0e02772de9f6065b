"""From a request on the event loop to the site's view, whose methods block."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from aiohttp import web
from aiohttp.typedefs import Handler

from agent.live.view import SiteView

Reader = Callable[[SiteView, web.Request], web.Response]

_MOST_WAITING = 50


class Viewing:
    """Holds the view, and bounds the work that onlookers can make for the agent's process."""

    def __init__(self) -> None:
        self._view: SiteView | None = None
        self._threads = ThreadPoolExecutor(2, "console")
        self._waiting = 0

    def show(self, view: SiteView) -> None:
        self._view = view

    @property
    def view(self) -> SiteView:
        if self._view is None:
            raise web.HTTPServiceUnavailable(text="the agent is starting")
        return self._view

    def handler(self, read: Reader) -> Handler:
        """`read`, off the event loop."""

        async def handle(request: web.Request) -> web.Response:
            if self._waiting >= _MOST_WAITING:
                raise web.HTTPTooManyRequests(text="the console is busy: try again")
            self._waiting += 1
            try:
                loop = asyncio.get_running_loop()
                return await loop.run_in_executor(self._threads, read, self.view, request)
            finally:
                self._waiting -= 1

        return handle
