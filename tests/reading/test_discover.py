import json
import subprocess
import threading
from datetime import UTC, datetime

import pytest

from agent.blocks import SECOND
from agent.config.loading import load_site
from agent.reading.discovery.grouping import branches
from agent.reading.discovery.proposal import site_name
from agent.reading.discovery.survey import Heard, survey
from agent.reading.payloads import Decoder
from agent.topics import wildcard_levels
from tests.reading.discovering import written
from tests.reading.payloads.senders import FORMATS, send
from tests.rig import CAUSEWATCH, Peer

START = 1_767_225_600


def traffic(kinds=FORMATS, rows=range(8), root="plant"):
    return [
        Heard(topic, payload, (START + 5 * row) * SECOND, False)
        for row in rows
        for kind in kinds
        for topic, payload in send(kind, root, START + 5 * row, {"a": 1.5, "b": 2.5}, row)
    ]


@pytest.mark.parametrize(
    ("widths", "groups"),
    [
        ({"s/t": 1, "s/h": 1}, {"s": ["s/#"]}),
        ({"a/b/x/t": 1, "a/b/x/h": 1, "a/b/y": 9}, {"x": ["a/b/x/#"], "y": ["a/b/y/#"]}),
        ({"p/x": 2, "p/y": 2, "p/lone": 1}, {"x": ["p/x/#"], "y": ["p/y/#"], "p": ["p/lone"]}),
        ({"p": 2, "p/x": 2, "p/y": 2}, {"p": ["p/#"]}),
        ({f"meters/{i}": 3 for i in range(60)}, {"meters": ["meters/#"]}),
        ({"spBv1.0/g/NDATA/n": 1, "spBv1.0/g/DDATA/n/d": 0}, {"n": ["spBv1.0/g/+/n/#"]}),
    ],
)
def test_each_topic_falls_in_one_group(widths, groups):
    found = branches(widths)
    assert {title: list(filters) for title, filters in found} == groups
    for topic in widths:
        assert sum(wildcard_levels(f, topic) is not None for b in found for f in b.filters) == 1


def test_the_survey_shows_the_channels_that_the_written_groups_will_have(tmp_path):
    messages = traffic()
    findings, site = survey(messages, ("#",)).findings, written(messages, tmp_path)[1]
    assert sorted(kind for finding in findings for kind in finding.formats) == sorted(FORMATS)
    for finding, group in zip(findings, site.groups, strict=True):
        decoder = Decoder(group, site.limits)
        heard = [decoder.decode(*m) for m in messages if decoder.matches(m.topic)]
        assert {name for readings in heard for name in readings[0].names} == set(finding.times)
        assert (len(finding.times), group.step) == (2, 5 * SECOND)


def test_what_gave_no_values_is_listed_with_its_cause(tmp_path):
    others = [
        Heard("camera/still", b"\xff\xd8\xff", 0, False),
        Heard("old/level", b"4", 0, True),
        Heard("causewatch/site/status", b'{"samples": 3}', 0, False),
    ]
    text, site = written(traffic(["json"], range(2)) + others, tmp_path)
    assert [(group.topics, group.step) for group in site.groups] == [(("plant/json/#",), None)]
    assert "camera/still: it is neither text nor valid msgpack" in text
    assert "old/level: only a retained message came" in text


def test_a_node_whose_birth_was_missed_gets_a_group_but_rebirth_stays_off(tmp_path):
    text, site = written(traffic(["sparkplug"], range(1, 8)), tmp_path)
    assert [(g.topics, g.rebirth) for g in site.groups] == [(("spBv1.0/plant/+/edge/#",), False)]
    assert "#rebirth = true" in text


def test_names_from_the_broker_stay_text_in_the_file(tmp_path):
    topics = ['a"]\\/x', "a /x", "/x", "Öl/x", "b\n[console]/x"]
    messages = [Heard(t, json.dumps({'"\\ # [x]': 1}).encode(), 0, False) for t in topics]
    text, site = written(messages, tmp_path)
    assert {group.topics[0] for group in site.groups} == {f"{topic}/#" for topic in topics[:4]}
    assert "\n[console]" not in text


def documents(make, count=30, seconds=10, topic="plant/line"):
    return [
        Heard(topic, json.dumps(make(i)).encode(), (START + seconds * i) * SECOND, False)
        for i in range(count)
    ]


def iso(i):
    return datetime.fromtimestamp(START + 10 * i, UTC).isoformat()


@pytest.mark.parametrize(
    ("make", "keys"),
    [
        (lambda i: {"time": iso(i), "a": i % 7, "b": 0.5 * i}, {}),
        (lambda i: {"time": iso(1000 * i - 10**6), "b": 0.5 * i}, {}),
        (lambda i: {"ts": 10_000 * i, "b": 0.5 * i}, {"arrival_time": True}),
        (lambda i: {"timestamp": START - 99, "b": 0.5 * i}, {"arrival_time": True}),
        (lambda i: {"time": i, "rx": {"when": iso(i)}, "b": 0.5 * i}, {"time_field": "rx/when"}),
        (lambda i: {"booted": iso(0), "sent": iso(i), "b": 0.5 * i}, {"time_field": "sent"}),
        (lambda i: {"who": "xyz"[i % 3], "b": 20.0}, {"name_fields": ("who",)}),
        (lambda i: {"dev": {"n": i % 2}, "b": i % 2 * 9 + i / 50}, {"name_fields": ("dev/n",)}),
        (lambda i: {"tag": "xyz"[i % 3], "value": 0.5 * i}, {}),
        (lambda i: {"job": ["FILL", "WASH"][i // 8 % 2], "b": 0.5 * i}, {}),
    ],
)
def test_the_settings_that_a_topic_needs_are_proposed(tmp_path, make, keys):
    [finding] = survey(documents(make), ("#",)).findings
    assert finding.keys == keys
    assert written(documents(make), tmp_path)[1].groups[0].model_dump(include=set(keys)) == keys


@pytest.mark.parametrize(
    ("topic", "hosts", "name"),
    [
        ("brewery/line", ["broker.example", "edge7"], "brewery"),
        ("zigbee2mqtt/freezer", ["dairy.example", "edge7"], "dairy"),
        ("tele/plug", ["10.0.0.5", "edge7"], "edge7"),
    ],
)
def test_the_site_is_named_after_its_topics_its_broker_or_this_machine(topic, hosts, name):
    assert site_name(survey(documents(lambda i: {"a": i}, topic=topic), ("#",)), hosts) == name


def discover(broker, folder, *flags):
    command = [*CAUSEWATCH, "discover", "--url", broker, "--topic", "found/#", *flags]
    return subprocess.run(command, capture_output=True, text=True, cwd=folder, check=False)


@pytest.mark.live
def test_discover_writes_a_file_that_check_accepts_and_never_overwrites_it(broker, tmp_path):
    peer, done = Peer(broker), threading.Event()

    def talk():
        row = 0
        while not done.wait(0.05):
            for message in traffic(["influx", "kepware"], [row := row + 1], "found"):
                peer.send(message.topic, message.payload)

    talker = threading.Thread(target=talk)
    talker.start()
    first = discover(broker, tmp_path, "--listen", "2s")
    done.set()
    talker.join()
    peer.close()
    assert first.returncode == 0, first.stderr
    assert all(word in first.stdout for word in ("found/influx/#", "kepware", "5s", "2: a, b"))
    assert load_site(tmp_path / "site.toml").mqtt.url == broker
    subprocess.run([*CAUSEWATCH, "check", "--config", tmp_path / "site.toml"], check=True)
    second = discover(broker, tmp_path)
    assert (second.returncode, "exists already" in second.stderr) == (2, True)


@pytest.mark.live
def test_silence_is_explained_and_writes_nothing(broker, tmp_path):
    done = discover(broker, tmp_path, "--listen", "300ms")
    assert (done.returncode, "access rules" in done.stderr) == (2, True)
    assert not list(tmp_path.iterdir())
