"""The console's web server, on a thread of its own in the agent's process."""

import asyncio
import errno
import socket
import threading
from concurrent.futures import Future
from contextlib import ExitStack
from ipaddress import ip_address
from pathlib import Path
from typing import Self

from aiohttp import web

from agent.config.console import Console
from agent.console.access import guard
from agent.console.api import Api
from agent.console.exchange import read_token
from agent.console.pages import Pages
from agent.console.period_pages import Periods
from agent.console.refusals import explain
from agent.console.viewing import Viewing
from agent.console.whereabouts import address_file, token_file
from agent.errors import InputError
from agent.live.view import SiteView
from agent.storage.directory import token
from agent.storage.packing import write_whole

_MOST_REQUEST_BYTES = 16_384


class ConsoleServer:
    """It listens from when it is entered, and says "starting" until it has a site to `show`."""

    def __init__(self, settings: Console, state_dir: Path) -> None:
        self._settings, self._address_file = settings, address_file(state_dir)
        self._viewing = Viewing()
        self.token_file = token_file(state_dir)
        token(self.token_file)  # made at the first start; then checked, as people may edit it
        self._token = read_token(self.token_file)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            listener = stack.enter_context(_listen(self._settings))
            local = _local_url(listener)
            self.url = self._settings.url or local
            write_whole(self._address_file, local.encode())
            stack.callback(self._address_file.unlink, missing_ok=True)
            stopping: Future[None] = Future()
            serving = _serve(self._application(), listener, stopping)
            thread = threading.Thread(target=asyncio.run, args=[serving], name="console")
            thread.start()
            stack.callback(thread.join)
            stack.callback(stopping.set_result, None)
            self._running = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    @property
    def signed_in_url(self) -> str:
        """The token is in the fragment, which a browser does not send and no proxy logs."""
        return f"{self.url}/#token={self._token}"

    def show(self, view: SiteView) -> None:
        self._viewing.show(view)

    def _application(self) -> web.Application:
        app = web.Application(
            middlewares=[explain, guard(self._token, exposed=self._settings.exposed)],
            client_max_size=_MOST_REQUEST_BYTES,
        )
        shared = self._viewing, Periods()
        app.add_routes([*Pages(*shared).routes(), *Api(*shared).routes()])
        return app


async def _serve(app: web.Application, listener: socket.socket, stopping: Future[None]) -> None:
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    await web.SockSite(runner, listener).start()
    await asyncio.wrap_future(stopping)
    await runner.cleanup()


def _listen(settings: Console) -> socket.socket:
    """A port that was asked for must be free. The default gives way to a second agent's."""
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        return socket.create_server((settings.host, settings.port), family=family)
    except OSError as error:
        taken = error.errno == errno.EADDRINUSE
        if taken and "port" not in settings.model_fields_set:
            return _listen(settings.model_copy(update={"port": 0}))
        cause = "something else listens there" if taken else error.strerror
        raise InputError(
            f"the console cannot listen on {settings.host} port {settings.port}: {cause}. "
            "Set [console] host or port"
        ) from None


def _local_url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if listener.family == socket.AF_INET6:
        return f"http://[{'::1' if ip_address(host).is_unspecified else host}]:{port}"
    return f"http://{'127.0.0.1' if ip_address(host).is_unspecified else host}:{port}"
