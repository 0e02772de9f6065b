"""Against Mosquitto: backlogs, overlapping filters, many filters and a client id in use."""

import time
from contextlib import closing, contextmanager

import pytest

from actors import link, mqtt
from actors.listener import Listener
from agent.config.site import Site
from agent.errors import InputError
from agent.live.gateway import Gateway
from agent.storage.directory import StateDirectory
from tests.rig import DEEP_QUEUE, Mosquitto, Peer, needs_mosquitto, until

pytestmark = [pytest.mark.live, needs_mosquitto]
both_versions = pytest.mark.parametrize("version", ["3.1.1", "5"])


@contextmanager
def listening(folder, url, *filters, version="3.1.1", proven=False, **keys):
    groups = [{"name": "g", "topics": filters}]
    settings = {"url": url, "version": version}
    site = Site(site="s", state_dir=folder / "state", groups=groups, mqtt=settings, **keys)
    with (
        StateDirectory(site.state_dir).claimed(),
        closing(Gateway(site, time.time_ns())) as gateway,
        closing(Listener(site, folder.name, None, gateway, proven=proven)) as listener,
    ):
        yield listener, gateway
        gateway.checkpoint(time.time_ns())


def turn_until(listener, condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, listener.problem
        listener.turn()


def test_a_backlog_that_outlasts_every_timeout_is_drained(tmp_path, monkeypatch):
    count, limits = 30_000, {"topic_rate": 10_000}
    settings = DEEP_QUEUE + "allow_anonymous true\nqueue_qos0_messages true"
    with Mosquitto(tmp_path, settings) as broker:
        with listening(tmp_path, broker.url, "t", limits=limits) as (listener, _):
            turn_until(listener, lambda: listener.subscribed)
        with closing(Peer(broker.url)) as peer:
            for number in range(count):
                peer.client.publish("t", f'{{"time": {1_767_225_600 + number}, "x": {number}}}')
            peer.send("done", "").wait_for_publish(60)
        monkeypatch.setattr(mqtt, "_KEEPALIVE_SECONDS", 3)
        with listening(tmp_path, broker.url, "t", limits=limits) as (listener, gateway):
            listener.turn()
            monkeypatch.setattr(mqtt, "_ANSWER_SECONDS", 0)
            assert gateway.status().samples < count / 10  # it is taken in batches
            while not listener.subscribed:
                time.sleep(0.25)
                listener.turn()
                assert listener.problem is None
            assert (gateway.status().samples, gateway.status().rejected) == (count, 0)


@both_versions
@pytest.mark.parametrize("filters", [("a/#", "a/b/+"), ("a/+/c", "a/b/+", "+/b/#")])
def test_overlapping_filters_count_each_sample_once(tmp_path, broker, version, filters):
    with (
        listening(tmp_path, broker, *filters, version=version) as (listener, gateway),
        closing(Peer(broker)) as peer,
    ):
        turn_until(listener, lambda: listener.subscribed)
        for number in range(10):
            peer.send("a/b/c", str(number))
        peer.send("a/b/end", "no number")
        turn_until(listener, lambda: gateway.status().rejected)
        assert gateway.status().samples == 10
        assert bool(listener.problem) == (version == "3.1.1" and len(filters) == 3)


def test_many_filters_pass_a_limit_on_the_packet(tmp_path):
    filters = [f"plant/line-{number}/#" for number in range(40)]
    with (
        Mosquitto(tmp_path, "allow_anonymous true\nmax_packet_size 200") as broker,
        listening(tmp_path, broker.url, *filters) as (listener, gateway),
        closing(Peer(broker.url)) as peer,
    ):
        turn_until(listener, lambda: listener.subscribed)
        peer.send("plant/line-39/flow", "1")
        turn_until(listener, lambda: gateway.status().samples)


@both_versions
def test_a_refused_filter_stops_the_first_start_and_later_no_other_filter(tmp_path, version):
    with Mosquitto.with_rules(tmp_path, subscribe="plant/#") as broker:
        arguments = tmp_path, broker.url, "office/#", "plant/#"
        with pytest.raises(InputError, match="office/#:"), listening(*arguments) as (listener, _):
            turn_until(listener, lambda: False)
        with listening(*arguments, version=version, proven=True) as (listener, _):
            turn_until(listener, lambda: listener.subscribed)
            assert "refused the subscription to office/#:" in listener.problem


def test_telemetry_at_qos_0_only_is_named(tmp_path):
    with (
        Mosquitto(tmp_path, "allow_anonymous true\nmax_qos 0") as broker,
        listening(tmp_path, broker.url, "t") as (listener, _),
    ):
        turn_until(listener, lambda: listener.subscribed)
        assert "only at QoS 0" in listener.problem


@both_versions
def test_two_clients_with_one_id_back_off_and_name_it(tmp_path, broker, version):
    settings, connections = mqtt.Mqtt(url=broker, version=version), []
    twins = [link.Link(settings, None, tmp_path.name, connections.append) for _ in range(2)]
    with closing(twins[0]), closing(twins[1]):

        def named():
            for twin in twins:
                twin.poll(0)
            return any("[mqtt] client_id" in (twin.problem or "") for twin in twins)

        until(named, "the takeover to be named")
        assert len(connections) <= 7
