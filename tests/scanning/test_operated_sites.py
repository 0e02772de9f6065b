"""Sites that people start, stop and give setpoints, and what they may tell the agent."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from agent import api
from tests.operated import SHIFT, mixer

TICKS = np.arange(3 * SHIFT)


@pytest.fixture(scope="module")
def model():
    return api.fit(mixer(0, 12 * SHIFT))


def later(seed=1, **faults):
    """From a stop on, so that the first start is seen whole."""
    return mixer(seed, len(TICKS), "2026-02-01", **faults)[SHIFT - 60 :]


def first_suspects(scan):
    return [incident["suspects"][0]["channel"] for incident in scan.incidents]


def roles(model):
    return model.describe().reset_index().set_index("channel")["role"].to_dict()


def test_commands_are_found_from_the_data(model):
    assert {name for name, role in roles(model).items() if role == "set"} == {"running", "setpoint"}


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_starts_stops_and_setpoints_are_no_incidents(model, seed):
    assert api.scan(later(seed), model).incidents == []


@pytest.mark.parametrize("every", [1, 3])
def test_a_clog_is_named_at_either_sample_rate(every):
    model = api.fit(mixer(0, 12 * SHIFT)[::every])
    scan = api.scan(later(clog=np.where(TICKS > SHIFT + 200, 1.5, 1))[::every], model)
    assert first_suspects(scan) == ["drop"]
    assert any("drop" in reason for reason in scan.incidents[0]["reasons"])


def test_a_lasting_offset_is_not_taken_into_the_expected_value(model):
    rows = later(bias=np.where(TICKS > SHIFT + 150, 3, 0))[:400]
    [incident] = api.scan(rows, model).incidents
    suspect = incident["suspects"][0]
    assert suspect["channel"] == "warmth"
    assert suspect["observed"] - suspect["expected"] == pytest.approx(3, abs=0.7)
    assert api.scan(rows, model).scores["alarm"][-100:].all()


def test_hard_limits_and_markers_hold_without_a_model():
    values = 5 + np.random.default_rng(0).normal(size=60)
    values[10], values[40] = -1, 12
    known = [{"match": "le*", "low": 0, "high": 10, "missing": [-1]}]
    scan = api.scan(pd.DataFrame({"level": values}), channels=known)
    assert np.flatnonzero(scan.scores["alarm"]).tolist() == [40]


def test_edges_can_be_required_and_forbidden():
    a, b, c = np.random.default_rng(0).normal(size=(3, 1000))
    known = [
        {"source": "a", "target": "b", "exists": False},
        {"source": "c", "target": "a", "exists": True},
    ]
    rows = pd.DataFrame({"a": a, "b": b + 2 * np.roll(a, 1), "c": c})
    edges = [
        api.fit(rows, edges=e).edges()[["source", "target"]].values.tolist() for e in ([], known)
    ]
    assert edges == [[["a", "b"]], [["c", "a"]]]


def test_a_dropped_contact_outranks_the_alarm_flag_that_reports_it():
    model = api.fit(mixer(0, 4 * SHIFT).assign(alarm=0.0, oil_ok=1.0))
    rows = later()[:200].assign(alarm=0.0, oil_ok=1.0)
    rows.loc[rows.index[150:], ["alarm", "oil_ok"]] = 1.0, 0.0
    [incident] = api.scan(rows, model).incidents
    assert [suspect["channel"] for suspect in incident["suspects"][:2]] == ["oil_ok", "alarm"]


def test_a_bit_that_does_not_follow_its_command_is_named():
    rows = mixer(0, 12 * SHIFT)
    told = [{"match": "running", "role": "set"}]
    model = api.fit(rows.assign(contact=rows["running"].shift(2).fillna(0)), channels=told)
    assert first_suspects(api.scan(later()[:300].assign(contact=0.0), model)) == ["contact"]


def air_handler(seed, rows, leak=0.0):
    """One controller heats or cools the air to a setpoint. `leak` passes the heating valve."""
    random, demand, air, table = np.random.default_rng(seed), 0.0, 20.0, []
    weather = lfilter([0.1], [1, -0.98], random.normal(size=rows))
    for t, extra in enumerate(np.broadcast_to(leak, rows)):
        setpoint = (24, 16)[t // 300 % 2] + t // 600 % 2
        demand = np.clip(demand + 0.01 * (setpoint - air), -1, 1)
        heating, cooling = max(demand, 0), max(-demand, 0)
        air += 0.3 * (20 + weather[t] + 15 * (heating + extra - cooling) - air)
        table.append((setpoint, heating, cooling, air + 0.05 * random.normal()))
    times = pd.date_range("2026-01-01", periods=rows, freq="min")
    return pd.DataFrame(table, times, ["setpoint", "heating", "cooling", "air"])


def test_a_passing_valve_is_named_before_the_valve_that_compensates():
    model = api.fit(air_handler(0, 6000), channels=[{"match": "setpoint", "role": "set"}])
    assert [roles(model)[name] for name in ("heating", "cooling")] == ["actuator"] * 2
    scan = api.scan(air_handler(1, 1190, np.where(np.arange(1190) > 1000, 0.5, 0)), model)
    assert first_suspects(scan)[-1] == "heating"


def test_an_intermittent_fault_does_not_open_an_incident_each_time():
    random = np.random.default_rng(0)
    normal, rows = (
        pd.DataFrame(random.normal(size=(n, 2)), columns=["a", "b"]) for n in (3000, 1400)
    )
    rows.loc[200::150, "a"] = 15
    scan = api.scan(rows, api.fit(normal, detectors=["forecast"]))
    assert scan.scores["alarm"][200::150].all()
    assert first_suspects(scan) == ["a", "a"]
