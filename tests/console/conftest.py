import json
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from agent.config.console import Console
from agent.console.server import ConsoleServer
from agent.storage.incidents import IncidentStore
from tests.console.stand_in import StandIn


@pytest.fixture
def site(tmp_path):
    with closing(IncidentStore(tmp_path / "incidents.db")) as store:
        yield StandIn(store, tmp_path)


@pytest.fixture
def console(site, tmp_path):
    with ConsoleServer(Console(port=0), tmp_path) as server:
        server.show(site)
        yield server


@pytest.fixture
def exposed(site, tmp_path):
    """The local URL and token of a console that stands behind a proxy."""
    with ConsoleServer(Console(port=0, url="https://console.invalid"), tmp_path) as server:
        server.show(site)
        yield (tmp_path / "console.url").read_text(), server.token_file.read_text()


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = self.server.status
        self.server.posts.append((self.path, self.headers["Authorization"]))
        if status == 200:
            self.server.taken.append(body)
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def receiver():
    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.status, server.posts, server.taken = 200, [], []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()
