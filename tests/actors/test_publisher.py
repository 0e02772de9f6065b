from contextlib import closing

import pytest

from actors.publisher import OUTLET, Publisher
from agent.config.site import Site
from agent.live.status import compose
from agent.storage.incidents import IncidentStore
from tests.rig import Mosquitto, Peer, needs_mosquitto, until

pytestmark = [pytest.mark.live, needs_mosquitto]

EVENTS = [{"id": "a", "revision": number, "state": "active"} for number in range(1, 31)]


@pytest.fixture
def store(tmp_path):
    with closing(IncidentStore(tmp_path / "incidents.db")) as store:
        store.open_outlets([OUTLET])
        store.commit(0, EVENTS, {}, {})
        yield store


def publisher(store, **mqtt):
    site = Site(site="out", mqtt=mqtt, groups=[{"name": "g", "topics": ["t"]}])
    return Publisher(site, "out", None, store, compose(site, None, None))


def test_events_wait_for_an_absent_broker_and_then_go_out_in_order(store, tmp_path):
    broker = Mosquitto(tmp_path)
    out = publisher(store, url=broker.url)
    until(lambda: out.turn(0.01) or out.problem, "the problem")
    assert store.count_unsent(OUTLET) == len(EVENTS)
    with broker, closing(Peer(broker.url, "causewatch/out/#")) as peer:
        until(lambda: out.turn(0.01) or not store.count_unsent(OUTLET), "an empty outbox")
        until(lambda: len(peer.received("causewatch/out/events")) >= len(EVENTS), "the events")
        assert peer.received("causewatch/out/events") == EVENTS


def test_events_that_the_broker_refuses_stay_in_the_outbox(store, tmp_path):
    with Mosquitto.with_rules(tmp_path, subscribe="t") as broker:
        out = publisher(store, url=broker.url, version="5")
        until(lambda: out.turn(0.01) or out.problem, "the refusal")
        assert "refuses to publish under causewatch/out/" in out.problem
        assert store.count_unsent(OUTLET) == len(EVENTS)
