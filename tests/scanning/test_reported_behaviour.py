"""Signals shaped after public reports of false and missed alarms, each scanned with no setting."""

import json
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from tests.rig import CAUSEWATCH

FOLDER = Path(__file__).with_name("cases")


def scan(name, out):
    """The last event of each incident, and what the command said."""
    command = [*CAUSEWATCH, "scan", FOLDER / f"{name}.csv.xz", "--out", out]
    told = subprocess.check_output(command, stderr=subprocess.STDOUT, text=True)
    [file] = out.glob("*/incidents.jsonl")
    events = map(json.loads, file.read_text().splitlines())
    return list({event["id"]: event for event in events}.values()), told


def test_a_marker_for_no_data_is_reported_and_hides_no_later_fault(tmp_path):
    """After https://github.com/stanfordmlgroup/methane-gapfill-ml/pull/10."""
    [incident], told = scan("sentinel-hides-fault", tmp_path)
    assert incident["suspects"][0]["channel"] == "flow"
    error = pd.Timestamp(incident["onset"]) - pd.Timestamp("2026-03-17T04:00:00Z")
    assert abs(error) < pd.Timedelta("5min")
    assert "-9999 in 'flow'" in told


@pytest.mark.parametrize(
    "name",
    [
        "wind-direction-wrap",  # after https://github.com/NatLabRockies/flasc/issues/90
        "tasmota-yesterday",  # after https://github.com/arendst/Tasmota/issues/1677
        "healthy-smooth-noise",
    ],
)
def test_a_healthy_signal_opens_no_incident(name, tmp_path):
    incidents, _ = scan(name, tmp_path)
    assert [(event["onset"], event["suspects"][0]["channel"]) for event in incidents] == []
