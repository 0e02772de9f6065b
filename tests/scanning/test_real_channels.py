"""Channels and clocks as sites have them."""

import numpy as np
import pandas as pd
import pytest

import agent
from tests.scanning.frames import during, firsts, later, plant, timed


def test_a_counter_that_resets_is_no_fault_but_one_that_races_is():
    def counted(frame, steps):
        return frame.assign(packets=np.cumsum(steps) % 120)  # ..., 100, 110, 0, 10, ...

    model = agent.fit(counted(plant(600), np.full(600, 10)))
    assert not agent.scan(counted(later(300), np.full(300, 10)), model).incidents
    racing = agent.scan(counted(later(300), during(300, 200, 300, 20, 10)), model)
    assert [name for name, _ in firsts(racing)] == ["packets"]
    assert "rose by 20" in racing.incidents[0]["summary"]


def test_six_flat_hours_are_one_incident_and_no_endless_alarm():
    noise = np.random.default_rng(0).normal(size=(1000 + 6 * 360, 2))
    noise[1000:, 0] = noise[999, 0]
    result = agent.scan(timed(pd.DataFrame(noise, columns=["flat", "lively"]), step="10s"))
    assert firsts(result) == [("flat", "stuck sensor")]
    assert result.incidents[0]["state"] == "standing"
    assert not result.scores["alarm"][-1000:].any()


def test_silence_between_passes_raises_nothing_and_detection_resumes_at_once(model):
    rows = later(1500, push={"flow": during(1500, 1320, 1500, 6)})
    rows = pd.concat([rows[:60], rows[1320:1380]])  # an hour, then 21 hours of nothing
    alarms = np.flatnonzero(agent.scan(rows, model).scores["alarm"])
    assert 60 <= alarms[0] <= 65
    healthy = later(1500)
    assert not agent.scan(pd.concat([healthy[:60], healthy[1320:]]), model).incidents


def test_constants_states_copies_and_slow_channels_stay_quiet():
    def dressed(frame):
        ticks = np.arange(len(frame))
        return frame.assign(
            constant=5.0,
            valve=(frame["pump"] > 0) * 1.0,
            copy=frame["heat"],
            coarse=frame["level"].round(),
            slow=frame["vapour"].where(ticks % 10 == 0),
        )

    assert not agent.scan(dressed(later(500)), agent.fit(dressed(plant(2000)))).incidents


def test_a_constant_that_moves_is_named():
    rows = later(200).assign(mode=during(200, 150, 200, 2, 1))
    result = agent.scan(rows, agent.fit(plant(600).assign(mode=1.0)))
    assert [name for name, _ in firsts(result)] == ["mode"]


def test_columns_that_differ_from_the_reference_are_named_and_raise_nothing(model):
    rows = later(200).rename(columns={"vapour": "steam"})
    with pytest.warns(UserWarning, match="reference") as notices:
        result = agent.scan(rows, model)
    assert ["'steam'" in str(n.message) for n in notices] == [True, False]
    assert "'vapour'" in str(notices[1].message)
    assert not result.incidents


def test_a_missing_daily_peak_is_seen_by_its_season():
    day = 144
    peak = 10.0 * (np.abs(np.arange(20 * day) % day - 72) < 20)
    peak[18 * day :] = 0
    load = peak + np.random.default_rng(0).normal(0, 0.3, len(peak))
    alarms = agent.scan(timed(pd.DataFrame({"load": load}), step="10min")).scores["alarm"]
    assert not alarms[5 * day : 18 * day].any()
    assert alarms[18 * day + 52 : 18 * day + 92].any()


def test_a_sensor_that_plays_its_past_again_is_named_as_looping(model):
    rows = later(400)
    rows.iloc[300:, rows.columns.get_loc("vapour")] = rows["vapour"].to_numpy()[100:200]
    assert firsts(agent.scan(rows, model)) == [("vapour", "looping sensor")]


def test_a_whole_table_played_again_is_no_looping_sensor(model):
    twice = timed(pd.concat([later(300)] * 2), start="2026-02-01")
    assert "looping sensor" not in dict(firsts(agent.scan(twice, model))).values()


def test_schedules_and_coarse_steps_repeat_without_looping():
    def dressed(frame):
        schedule = np.random.default_rng(5).normal(size=24)[np.arange(len(frame)) % 24]
        return frame.assign(schedule=schedule, coarse=frame["level"].round())

    assert not agent.scan(dressed(later(500)), agent.fit(dressed(plant(1200)))).incidents
