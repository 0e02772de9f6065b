import json
import subprocess
import threading

import pytest

from agent.blocks import SECOND
from agent.config.loading import load_site
from agent.config.mqtt import Mqtt
from agent.reading.discovery.grouping import branches
from agent.reading.discovery.proposal import configuration
from agent.reading.discovery.survey import Heard, survey
from agent.reading.payloads import Decoder
from agent.topics import wildcard_levels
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


def written(messages, folder):
    text = configuration(survey(messages, ("#",)), "site", Mqtt(url="mqtt://127.0.0.1:1"), 40)
    (folder / "site.toml").write_text(text, "utf-8")
    return text, load_site(folder / "site.toml")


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
