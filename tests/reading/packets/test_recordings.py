"""Files of packets: read as tables, and replayed through a broker."""

import json
import struct
import subprocess
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from agent.blocks import SECOND
from agent.config.reading import Intake
from agent.errors import InputError
from agent.reading.tables import open_table, to_block
from tests.public_data import DATA, needs_data
from tests.reading.packets.satellite import FLAGS, GROUP, SECONDS, attitude, packet, thermal
from tests.reading.payloads.catalogue import NOW, new_decoder
from tests.rig import CAUSEWATCH, Peer, until

CLOCKS = {
    "jpss1": (1958, {"DOY": "1d", "MSEC": "1ms", "USEC": "1us"}),
    "imap-swapi": (2010, {"SHCOARSE": "1s"}),
}
MIXED = b"".join(attitude(t, t) + thermal(t // 5, t) * (t % 5 == 0) for t in range(20))


def mission(name):
    year, fields = CLOCKS[name]
    clock = {"epoch": datetime(year, 1, 1, tzinfo=UTC), "fields": fields}
    return {"format": "ccsds", "xtce": str(DATA / "packets" / name / "xtce.xml"), "clock": clock}


def read(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    return open_table(tmp_path / "file", Intake(topics=("a",), **GROUP).table_options())


def replay(broker, file, topic, *flags):
    command = [*CAUSEWATCH, "replay", file, "--url", broker, "--topic", topic, "--rate", "5000"]
    subprocess.run([*command, *flags], check=True)


def test_apids_at_different_rates_keep_their_samples(tmp_path):
    block = to_block(read(tmp_path, MIXED))
    assert (block.step, block.times[0]) == (SECOND, 1_767_225_600 * SECOND)
    assert (~np.isnan(block.values)).sum(axis=0).tolist() == [20] * 4 + [4] * 4


def test_unknown_packets_and_a_damaged_end_are_told_as_losses(tmp_path):
    table = read(tmp_path, MIXED + packet(9, 0, SECONDS, b"?") * 9 + b"\xff" * 6 + bytes(70_000))
    assert len(table) == 20
    assert "bytes follow a damaged packet" in table.losses[0]
    assert "unknown APID 9: 9" in table.losses[1]


def test_packets_without_their_definition_are_refused_with_the_flags(tmp_path):
    (tmp_path / "file").write_bytes(MIXED)
    with pytest.raises(InputError, match=r"space packets: pass --xtce .* --clock"):
        open_table(tmp_path / "file")


def test_an_export_with_labels_agrees_with_the_packets(tmp_path):
    block = to_block(read(tmp_path, b"time,attitude/mode\n0,POINTING\n1,SAFE\n"))
    assert block.values.ravel().tolist() == [2, 0]


def test_scan_takes_packets(tmp_path):
    (tmp_path / "pass.bin").write_bytes(MIXED)
    subprocess.run(
        [*CAUSEWATCH, "scan", tmp_path / "pass.bin", "--out", tmp_path, *FLAGS], check=True
    )
    scores = pd.read_csv(tmp_path / "pass" / "scores.csv")
    assert (len(scores), scores["time"][0]) == (20, "2026-01-01T00:00:00Z")


@needs_data
@pytest.mark.live
@pytest.mark.parametrize("name", CLOCKS)
def test_public_packets_decode_as_expected_through_a_broker(broker, name):
    folder, (year, units) = DATA / "packets" / name, CLOCKS[name]
    expected = json.loads((folder / "expected.json").read_text())
    peer, decoder = Peer(broker, f"packets/{name}"), new_decoder(**mission(name))
    replay(broker, folder / "packets.bin", f"packets/{name}")
    until(lambda: len(peer.messages) == expected["packets"], "the packets")
    peer.close()
    decoded = [decoder.decode("plant", message.payload, NOW) for message in peer.messages]
    odd = {"packets of the unknown APID 1187": 140, "packets longer than their definition": 17}
    assert (decoder.drops, decoded.count([])) == ((odd, 140) if name == "imap-swapi" else ({}, 0))
    for wanted in (w for w in expected["first"] if w["apid"] != 1187):
        [reading], values = (
            decoded[wanted["index"]],
            wanted["values"] | wanted["raw_where_different"],
        )
        since = sum(
            (values.pop(f) * pd.Timedelta(u.replace("d", "D")).value for f, u in units.items())
        )
        assert abs(reading.time - pd.Timestamp(year, 1, 1).value - since) < 1000
        found = [
            (n.partition("/")[2], v) for n, v in zip(reading.names, reading.values, strict=True)
        ]
        assert found == list(values.items())[7:]


@needs_data
def test_a_stuck_velocity_of_jpss_1_is_named_with_no_reference(run_agent, broker, tmp_path):
    size, velocity_y, first, count = 71, 39, 3000, 3600
    packets = bytearray((DATA / "packets/jpss1/packets.bin").read_bytes()[: count * size])
    stuck = packets[first * size + velocity_y :][:4]
    for start in range(first * size + velocity_y, len(packets), size):
        packets[start : start + 4] = stuck
    (tmp_path / "first.bin").write_bytes(packets[: 2400 * size])
    (tmp_path / "rest.bin").write_bytes(packets[2400 * size :])
    agent = run_agent("jpss", groups=[{"name": "bus", "topics": ["jpss"], **mission("jpss1")}])
    replay(broker, tmp_path / "first.bin", "jpss")
    agent.until(lambda: agent.status["state"] == "watching", "the first model", 240)
    replay(broker, tmp_path / "rest.bin", "jpss")
    agent.settle(17 * count)
    day, millisecond = struct.unpack_from(">HI", packets, first * size + 6)
    onset = pd.Timestamp("1958-01-01T00:00Z") + pd.Timedelta(days=day, milliseconds=millisecond)
    named = [e for e in agent.events if e["suspects"][0]["channel"].endswith("/ADGPSVELY")]
    assert onset.year == 2021
    assert min(abs(pd.Timestamp(e["onset"]) - onset) for e in named) < pd.Timedelta("30s")
