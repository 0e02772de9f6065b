"""A fault that nobody repairs is one incident, and hides no other."""

import numpy as np
import pytest

from agent import api
from agent.config.detection import Detection
from agent.engine.inline import InlineEngine
from agent.engine.scope import Scope
from agent.engine.trainer import Reference
from agent.errors import InputError
from agent.incidents.events import Action
from agent.storage.packing import unpack
from benchmarks import line
from tests.engine.feeding import block_of
from tests.scanning.frames import during, later, plant

EVERY, HOUR = 6, line.DAY // 24
TUESDAY_MORNING, WEDNESDAY = 34 * HOUR, 48 * HOUR  # on Wednesday the other pump runs


@pytest.fixture(scope="module")
def taught():
    scope = Scope(Detection(standing_after=200, retrain="30d"), {"line": ()})
    return scope, Reference.learn(scope, {"line": [block_of(line.run(0, 7)[::EVERY])]})


def watch(taught, fault, spoil=None):
    rows = line.run(1, 3, fault, TUESDAY_MORNING, 7)[: WEDNESDAY + 12 * HOUR : EVERY].copy()
    if spoil:
        rows.iloc[-200:, rows.columns.get_loc(spoil)] += 5
    inline = InlineEngine(*taught, frozen=True)
    return inline.engine, inline.feed({"line": block_of(rows)}).outcome


def origins(outcome):
    return list({event.id: event.suspects[0].channel for event in outcome.events}.values())


def held_back(engine):
    cases = unpack(engine.checkpoints()["diagnosis"])["state"]["cases"]
    return [case["incident"]["id"] for case in cases if case["incident"]["consequence_of"]]


def test_its_later_symptoms_belong_to_it(taught):
    engine, outcome = watch(taught, "pressure gauge drifts")
    assert origins(outcome) == ["pressure"]
    assert held_back(engine)
    assert {v.incident for v in outcome.verdicts if v.alarm} == {outcome.events[0].id}
    assert np.count_nonzero([v.novelty for v in outcome.verdicts]) == 1
    assert set(outcome.exhibits) == {outcome.events[0].id}


@pytest.mark.parametrize("channel", ["inlet_flow", "far_temperature", "steam_flow", "level"])
def test_another_fault_opens_all_the_same(taught, channel):
    _, outcome = watch(taught, "pressure gauge drifts", spoil=channel)
    assert origins(outcome) == ["pressure", channel]


def test_accepting_it_accepts_those_symptoms(taught):
    engine, outcome = watch(taught, "pressure gauge drifts")
    with pytest.raises(InputError, match="no open incident"):
        engine.act(Action("acknowledge", held_back(engine)[0]), 0)
    accepted = engine.act(Action("accept", outcome.events[0].id), 0)
    assert [event.event for event in accepted.events] == ["accepted"]
    assert held_back(engine) == []


def test_a_stuck_sensor_stays_one_open_incident_through_setpoints_and_stops(taught):
    _, outcome = watch(taught, "far thermometer sticks")
    assert origins(outcome) == ["far_temperature"]
    assert outcome.events[-1].state == "standing"


def test_a_fault_at_the_alarm_level_does_not_close_and_open_again():
    rows = later(1100)
    rows["vapour"] += during(1100, 50, 900, 0.45)
    (incident,) = api.scan(rows, api.fit(plant(2000), retrain="30d")).incidents
    assert incident["state"] == "closed"
