"""Fixtures for the tests that need a broker or a running agent."""

from contextlib import ExitStack

import pytest


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that start Ray run one after another, beside the rest: two at once would starve."""
    for item in items:
        starts_ray = "run_agent" in item.fixturenames or item.path.parent.name in (
            "actors",
            "console",
        )
        if starts_ray or item.get_closest_marker("live"):
            item.add_marker(pytest.mark.xdist_group("live"))


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """The URL of a broker on loopback: Mosquitto where it is on PATH, else the embedded one."""
    from actors.broker import embedded_broker, free_port
    from tests.rig import MOSQUITTO, Mosquitto

    if MOSQUITTO:
        with Mosquitto(tmp_path_factory.mktemp("broker")) as mosquitto:
            yield mosquitto.url
    else:
        port = free_port()
        with embedded_broker(port):
            yield f"mqtt://127.0.0.1:{port}"


@pytest.fixture
def run_agent(broker, tmp_path):
    """Call it with the configuration's keys to get a started `Agent`, whose folder is `tmp_path`.

    Tests share the broker, so each needs a site name and topics of its own.
    """
    from tests.rig import Agent

    with ExitStack() as agents:
        yield lambda site, **keys: agents.enter_context(
            Agent(tmp_path, broker, site, **keys)
        ).start()
