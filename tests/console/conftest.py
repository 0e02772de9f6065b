from contextlib import closing

import pytest

from agent.config.console import Console
from agent.console.server import ConsoleServer
from agent.storage.incidents import IncidentStore
from tests.console.stand_in import StandIn


@pytest.fixture
def site(tmp_path):
    with closing(IncidentStore(tmp_path / "incidents.db")) as store:
        yield StandIn(store)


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
