"""Inputs shaped after public reports and vendors' exports, each read with no setting of ours."""

import json
import lzma
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from agent.blocks import SECOND
from agent.reading.discovery.survey import Heard
from agent.reading.payloads import Decoder
from agent.reading.tables import from_frame, open_table, to_block
from tests.reading.discovering import written
from tests.rig import CAUSEWATCH

FOLDER = Path(__file__).with_name("cases")
EXPECTED = json.loads((FOLDER / "expected.json").read_text("utf-8"))
PATHS = {name: next(FOLDER.glob(f"{name}.*")) for name in EXPECTED}
MESSAGES = [name for name, path in PATHS.items() if ".jsonl" in path.suffixes]
FILES = [name for name in PATHS if name not in MESSAGES]


def check(frame, expected):
    """`frame` has a row for each tick. A channel's name may hold more than the expected one."""
    channels = expected.get("channels", list(frame))
    assert channels in (len(frame.columns), list(frame))
    assert abs(frame.index[0] - pd.Timestamp(expected["first_time"]).value) < SECOND
    for name, value in expected.get("first_values", {}).items():
        [channel] = [c for c in frame if c == name or c.endswith(f"/{name}")]
        assert frame[channel].iloc[0] == value
    if "missing_values" in expected:
        assert frame.isna().sum().sum() == expected["missing_values"]


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_read(name):
    table = open_table(PATHS[name])
    block = to_block(table)
    check(pd.DataFrame(block.values, block.times, block.channels), EXPECTED[name])
    assert (len(table), table.losses) == (EXPECTED[name].get("rows", len(table)), ())


def test_scan_finds_the_faults_in_the_files_and_nothing_else(tmp_path):
    names = [name for name in FILES if {"culprit", "incidents"} & set(EXPECTED[name])]
    files = [tmp_path / f"{name}.dat" for name in names]
    for name, file in zip(names, files, strict=True):
        file.write_bytes(PATHS[name].read_bytes())
    subprocess.run([*CAUSEWATCH, "scan", *files, "--out", tmp_path], check=True)
    for name in names:
        lines = (tmp_path / name / "incidents.jsonl").read_text().splitlines()
        incidents, expected = {e["id"]: e for e in map(json.loads, lines)}, EXPECTED[name]
        assert len(incidents) == expected.get("incidents", len(incidents)), name
        if "culprit" in expected:
            onsets = [
                pd.Timestamp(event["onset"])
                for event in incidents.values()
                if expected["culprit"] in event["suspects"][0]["channel"]
            ]
            assert onsets, name
            wanted = pd.Timestamp(expected.get("fault_time", onsets[0]))
            assert min(abs(onset - wanted) for onset in onsets) < pd.Timedelta("5min"), name


def test_mixed_rates_in_wide_form_keep_the_fast_tags_samples():
    wide = pd.read_csv(PATHS["mixed-rates-slow-majority"]).pivot(index="time", columns="tag")
    block = to_block(from_frame(wide["value"]))
    assert (block.step, np.isfinite(block.values).sum()) == (10 * SECOND, 6150)


def test_a_large_loss_is_told_with_the_result(tmp_path):
    rows = [f"{t},a,{t % 7}" for t in range(40) for _ in range(2)]
    (file := tmp_path / "twice.csv").write_text("\n".join(["time,tag,value", *rows]))
    told = subprocess.check_output([*CAUSEWATCH, "scan", file, "--out", tmp_path], text=True)
    assert "no incidents in the part that was used" in told
    assert "50% of the input went unused" in told
    assert "--name-field" in told


@pytest.mark.parametrize("name", MESSAGES)
def test_messages_are_read_with_what_discover_writes(name, tmp_path):
    lines = map(json.loads, lzma.decompress(PATHS[name].read_bytes()).splitlines())
    messages = [
        Heard(m["topic"], m["payload"].encode(), pd.Timestamp(m["arrival"]).value, False)
        for m in lines
    ]
    site = written(messages, tmp_path)[1]
    [group], ticks = site.groups, {}
    decoder = Decoder(group, site.limits)
    for message in messages:
        for time, names, values, _ in decoder.decode(*message):
            tick = ticks.setdefault((time or message.arrival) // group.step * group.step, {})
            assert tick.keys().isdisjoint(names)
            tick.update(zip(names, values, strict=True))
    frame = pd.DataFrame.from_dict(ticks, "index")
    check(frame, EXPECTED[name])
    assert len(frame) == EXPECTED[name]["rows"]
    assert (np.diff(frame.index) == group.step).all()
