from contextlib import ExitStack, closing

import pytest

from actors.publisher import OUTLET, Publisher
from agent.config.site import Site
from agent.live.status import compose
from agent.storage.incidents import IncidentStore
from tests.actors.old_broker import OldBroker
from tests.rig import DEEP_QUEUE, Mosquitto, Peer, needs_mosquitto, until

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
    until(lambda: out.turn(0.01) or out.problems, "the problem")
    assert store.count_unsent(OUTLET) == len(EVENTS)
    with broker, closing(Peer(broker.url, "causewatch/out/#")) as peer:
        until(lambda: out.turn(0.01) or not store.count_unsent(OUTLET), "an empty outbox")
        until(lambda: len(peer.received("causewatch/out/events")) >= len(EVENTS), "the events")
        assert peer.received("causewatch/out/events") == EVENTS


def test_events_that_the_broker_refuses_stay_in_the_outbox(store, tmp_path):
    with Mosquitto.with_rules(tmp_path, subscribe="t") as broker:
        out = publisher(store, url=broker.url, version="5")
        until(lambda: out.turn(0.01) or out.problems, "the refusal")
        assert "refuses to publish under causewatch/out/" in out.problems[0]
        assert store.count_unsent(OUTLET) == len(EVENTS)


LARGE = {
    "id": "b",
    "revision": 1,
    "state": "active",
    "summary": "c0 has left its normal behaviour.",
    "suspects": [{"channel": f"c{number}"} for number in range(5)],
    "edges": [{"source": "x" * 100, "target": str(number)} for number in range(50)],
}


def deliver(store, url, heard_at, version="3.1.1"):
    """Send a large event and a large status. Returns the publisher's problems, and the peer."""
    store.commit(0, [LARGE], {}, {})
    groups = [{"name": f"group-{number}", "topics": ["t"]} for number in range(40)]
    site = Site(site="out", mqtt={"url": url, "version": version}, groups=groups)
    status = compose(site, None, None)
    out = Publisher(site, "out", None, store, status)
    with closing(Peer(heard_at, "causewatch/out/#")) as peer:

        def arrived():
            out.report(status | {"problems": out.problems})
            for _ in range(20):
                out.turn(0.005)
            return not store.count_unsent(OUTLET) and LARGE["id"] in ids(peer)

        until(arrived, "the events", 60)
        problems = out.problems
        out.close(status)
    *small, large = {
        (e["id"], e["revision"]): e for e in peer.received("causewatch/out/events")
    }.values()
    assert small == EVENTS
    assert (large["suspects"], large["summary"]) == (LARGE["suspects"], LARGE["summary"])
    return " ".join(problems), peer


def ids(peer):
    return [event["id"] for event in peer.received("causewatch/out/events")]


@pytest.mark.parametrize("version", ["3.1.1", "5", "only 3.1.1"])
@pytest.mark.parametrize(
    ("setting", "named"),
    [
        ("max_packet_size 4096", "packets of only 4,096 bytes"),
        ("retain_available false", "retains no messages"),
        ("max_qos 0", "no QoS 1"),
        ("max_qos 0\nretain_available false\nmax_packet_size 2048", "no QoS 1"),
        ("max_inflight_messages 1", ""),
    ],
)
def test_events_and_the_status_get_through_a_brokers_limits(
    store, tmp_path, version, setting, named
):
    with ExitStack() as stack:
        broker = stack.enter_context(
            Mosquitto(tmp_path, f"{DEEP_QUEUE}allow_anonymous true\n{setting}")
        )
        old = stack.enter_context(closing(OldBroker(broker.port)))
        url = old.url if "only" in version else broker.url
        problems, peer = deliver(store, url, broker.url, version.removeprefix("only "))
    assert named in problems and bool(named) == bool(problems)
    assert "starting" in [status["state"] for status in peer.received("causewatch/out/status")]
    abridged = peer.received("causewatch/out/events")[-1].get("abridged", False)
    assert abridged == ("max_packet_size" in setting)


def test_a_refused_status_holds_up_no_event(store, tmp_path):
    (tmp_path / "acl").write_text("topic read #\ntopic write causewatch/out/events\n")
    with Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {tmp_path}/acl") as broker:
        problems, _ = deliver(store, broker.url, broker.url, "5")
    assert "refuses to publish under causewatch/out/status" in problems


def test_a_status_that_makes_the_broker_hang_up_holds_up_no_event(store, tmp_path):
    with Mosquitto(tmp_path) as broker:
        gate = OldBroker(broker.port, lambda _kind, _flags, body: b"out/status" in body)
        with closing(gate):
            problems, _ = deliver(store, gate.url, broker.url)
    assert "under causewatch/out/status" in problems and "refuses a last will" in problems
    assert "QoS" not in problems
