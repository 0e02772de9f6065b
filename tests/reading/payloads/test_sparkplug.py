"""The cases' bytes were written by the npm package sparkplug-payload. These tests run it too."""

import gzip
import json
import random
import shutil
import subprocess
from math import nan
from pathlib import Path

import numpy as np
import pytest

from agent.blocks import SECOND
from agent.errors import InputError
from agent.reading.payloads.sparkplug_schema import Payload
from tests.reading.payloads.catalogue import CASES, NOW, new_decoder, payload_of, values_of

ENCODER = Path(__file__).with_name("encoder")
BIRTH, _, _, DATA = map(payload_of, CASES["sparkplug/aliases"]["messages"])
NODE = "spBv1.0/plant/{}/edge"

needs_encoder = pytest.mark.skipif(
    not (shutil.which("node") and (ENCODER / "node_modules").is_dir()),
    reason="run: npm install --no-package-lock --prefix tests/reading/payloads/encoder",
)


def convert(items):
    command = ["node", ENCODER / "convert.js"]
    return json.loads(subprocess.check_output(command, input=json.dumps(items), text=True))


@needs_encoder
def test_the_cases_hold_what_the_independent_encoder_writes():
    messages = [m for case in CASES.values() for m in case["messages"] if "source" in m]
    assert len(messages) > 20
    encoded = convert([json.loads(message["source"]) for message in messages])
    assert encoded == [payload_of(message).hex() for message in messages]


def random_value(kind, chance):
    if kind == "Boolean":
        return chance.random() < 0.5
    if kind in ("Float", "Double"):
        return chance.gauss(0, 1) * 10 ** chance.randint(-9, 9)
    bits = min(int(kind.lstrip("UInt")), 53)  # JavaScript's numbers are exact that far
    low, high = (0, 2**bits - 1) if kind[0] == "U" else (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
    return chance.choice([low, high, 0, chance.randint(low, high)])


@needs_encoder
def test_random_sessions_from_the_independent_encoder():
    chance = random.Random(0)
    kinds = [f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64)]
    kinds += ["Float", "Double", "Boolean"]
    payloads, truths = [], []
    for row in range(600):
        metrics, truth = [], {}
        for kind in chance.sample(kinds, 4) if row else kinds:
            value = random_value(kind, chance) if not row or chance.random() < 0.9 else None
            quality = chance.choice([192, 192, 192, 0, 500]) if row else 192
            metric = {"alias": kinds.index(kind), "type": kind, "value": value}
            metric["properties"] = {"Quality": {"type": "Int32", "value": quality}}
            metrics.append(metric if row else {"name": kind, **metric})
            truth[f"edge/{kind}"] = nan if value is None or quality != 192 else float(value)
        payloads.append({"timestamp": NOW // 10**6 + row, "seq": row % 256, "metrics": metrics})
        truths.append(truth)
    decoder = new_decoder()
    for row, (content, truth) in enumerate(zip(convert(payloads), truths, strict=True)):
        topic = NODE.format("NDATA" if row else "NBIRTH")
        (reading,) = decoder.decode(topic, bytes.fromhex(content), NOW)
        assert (reading.time, reading.names) == (NOW + row * 10**6, tuple(truth))
        for name, value in values_of([reading]).items():
            exact = np.float32 if name == "edge/Float" else float
            np.testing.assert_equal(exact(value), exact(truth[name]))
    assert set(decoder.drops) == {"bad quality"}


def after_a_missed_birth(**keys):
    decoder = new_decoder(**keys)
    with pytest.raises(InputError, match="rebirth = true"):
        decoder.decode(NODE.format("NDATA"), DATA, NOW)
    return decoder


@needs_encoder
def test_the_independent_decoder_reads_the_rebirth_command():
    ((topic, content),) = after_a_missed_birth(rebirth=True).requests(NOW)
    (metric,) = convert([content.hex()])[0]["metrics"]
    assert topic == NODE.format("NCMD")
    assert (
        metric.items() >= {"name": "Node Control/Rebirth", "type": "Boolean", "value": True}.items()
    )


def test_nothing_is_written_to_a_node_unless_rebirth_is_set():
    assert after_a_missed_birth().requests(NOW) == []


def test_a_node_is_asked_once_a_minute_until_its_birth_comes():
    decoder, asked = after_a_missed_birth(rebirth=True), []
    for second in range(130):
        with pytest.raises(InputError):
            decoder.decode(NODE.format("NDATA"), DATA, NOW + second * SECOND)
        asked += [second] * len(decoder.requests(NOW + second * SECOND))
    assert asked == [0, 60, 120]
    decoder.decode(NODE.format("NBIRTH"), BIRTH, NOW)
    assert decoder.requests(NOW + 999 * SECOND) == []
    assert values_of(decoder.decode(NODE.format("NDATA"), DATA, NOW)) == {"edge/Supply": 23.9}


def test_a_sequence_gap_asks_for_a_rebirth_only_if_all_of_the_node_is_heard():
    for topics, requests in ((["spBv1.0/#"], 1), (["spBv1.0/plant/+/edge"], 0)):
        decoder = new_decoder(topics=topics, rebirth=True)
        decoder.decode(NODE.format("NBIRTH"), BIRTH, NOW)
        decoder.decode(NODE.format("NDATA"), DATA, NOW)
        assert len(decoder.requests(NOW)) == requests


def test_a_compressed_payload():
    wrapped = Payload(uuid=b"SPBV1.0_COMPRESSED", body=gzip.compress(BIRTH)).SerializeToString()
    readings = new_decoder().decode(NODE.format("NBIRTH"), wrapped, NOW)
    assert values_of(readings) == {"edge/Supply": 24.1}
    with pytest.raises(InputError, match="decompressed_bytes"):
        new_decoder({"decompressed_bytes": 20}).decode(NODE.format("NBIRTH"), wrapped, NOW)


def test_endless_new_nodes_meet_the_sites_limit():
    decoder = new_decoder({"site_channels": 5})
    with pytest.raises(InputError, match="site_channels"):
        for number in range(100):
            decoder.decode(NODE.format("NDEATH") + str(number), b"\x08\x01", NOW)


def send(decoder, verb, *metrics, device=""):
    payload = Payload()
    for metric in metrics:
        payload.metrics.add(**metric)
    return values_of(decoder.decode(NODE.format(verb) + device, payload.SerializeToString(), NOW))


def session(number):
    return {"name": b"bdSeq", "datatype": 8, "long_value": number}


FLOW = {"name": b"flow", "alias": 1, "datatype": 10, "double_value": 1}


@pytest.mark.parametrize(("kind", "device"), [("N", ""), ("D", "/pump")])
def test_a_death_ends_its_aliases(kind, device):
    decoder = new_decoder()
    send(decoder, kind + "BIRTH", session(4), FLOW, device=device)
    send(decoder, kind + "DEATH", session(4), device=device)
    with pytest.raises(InputError, match="birth that was not heard"):
        send(decoder, kind + "DATA", {"alias": 1, "double_value": 7}, device=device)


@pytest.mark.parametrize(("born", "deaths"), [(4, [4, 5]), (4, [5]), (255, [0]), (9, [9, 0])])
def test_the_death_of_a_session_whose_birth_was_missed_counts(born, deaths):
    decoder = new_decoder()
    send(decoder, "NBIRTH", session(born), FLOW)
    for death in deaths:
        assert send(decoder, "NDATA", {"name": b"flow", "double_value": 7}) == {"edge/flow": 7}
        assert np.isnan(send(decoder, "NDEATH", session(death))["edge/flow"])


def test_without_a_datatype_an_integer_is_read_unless_it_could_be_negative():
    decoder = new_decoder()
    sent = {b"rpm": 1500, b"short": 65_535, b"wide": 4_294_967_295}
    metrics = [{"name": name, "int_value": value} for name, value in sent.items()]
    assert send(decoder, "NDATA", *metrics, {"name": b"file", "datatype": 18}) == {"edge/rpm": 1500}
    assert sorted(decoder.drops.values()) == [1, 2]
