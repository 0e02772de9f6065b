"""Ways in which a fault could go unreported, or be reported as over."""

import numpy as np
import pandas as pd
import pytest

import agent as api
from agent.config.detection import Detection
from agent.config.groups import Maintenance
from agent.learning.group_training import GroupTraining
from tests.engine.feeding import blocks, taught
from tests.operated import SHIFT, mixer
from tests.streams import Plant, fixed_model


@pytest.mark.parametrize("minutes", [10, 30])
@pytest.mark.parametrize("onset", [70, 200], ids=["before the window", "inside it"])
def test_a_bias_that_outlasts_a_maintenance_window_is_open_when_it_ends(minutes, onset):
    plant, start = Plant(groups=1), pd.Timestamp("2026-01-01T00:11:40Z")
    window = Maintenance(start=start, end=start + pd.Timedelta(minutes=minutes))
    inline, end = taught(plant, Detection(**fixed_model(600)), [window]), 100 + 60 * minutes
    rows = plant.run(end + 100)
    rows.iloc[onset:, 2] += 15
    outcome = inline.feed(blocks(plant, rows)).outcome
    assert all(verdict.alarm for verdict in outcome.verdicts[end + 10 :])
    assert len({event.id for event in outcome.events}) == 1
    assert "closed" not in {event.state for event in outcome.events}
    assert outcome.verdicts[-1].suspects[0].name == "c2"


def test_an_incident_closes_on_health_and_not_because_the_plant_stops():
    model, ticks = api.fit(mixer(0, 10 * SHIFT)), np.arange(3 * SHIFT)
    rows = mixer(1, len(ticks), "2026-02-01", clog=np.where((ticks > 200) & (ticks < 500), 2, 1),
                 running=(ticks < 400) | (ticks >= 2 * SHIFT))  # fmt: skip
    (incident,) = api.scan(rows[100:], model).incidents
    assert (incident["suspects"][0]["channel"], incident["state"]) == ("drop", "closed")
    assert rows.index.get_loc(pd.Timestamp(incident["at"]).tz_localize(None)) > 2 * SHIFT


def test_a_group_that_falls_silent_in_an_incident_costs_its_neighbour_no_history():
    plant = Plant(groups=2)
    inline = taught(plant, Detection())
    rows = pd.concat([plant.run(80), plant.run(30, "c7")])
    assert inline.feed(blocks(plant, rows)).outcome.events[-1].state == "active"
    later = inline.feed(blocks(plant, plant.run(2000), "unit0")).outcome
    inline.engine.retrain()
    inline.feed(blocks(plant, plant.run(1), "unit0"))
    assert inline.attempt.rows["unit0"] >= 600 + 2000
    assert "closed" not in {event.state for event in later.events}


@pytest.mark.filterwarnings("ignore:no graph was learnt")
@pytest.mark.parametrize("referenced", [True, False])
def test_one_wild_reading_does_not_blind_opuad(referenced):
    plant = Plant(groups=1)
    model = api.fit(plant.run(600), detectors=["opuad"], **fixed_model(600)) if referenced else None
    settings = {} if referenced else {"detectors": ["opuad"], "warmup": 10**6}
    clean = plant.run(9000)
    clean.iloc[-20:, 1] += 30
    wild = clean.copy()
    wild.iloc[900, 1] = 65_535
    usual, after = (
        api.scan(r, model, **settings).scores["score"][-20:].max() for r in (clean, wild)
    )
    assert after > max(1, 0.8 * usual)


def test_one_groups_failed_validation_keeps_no_other_from_its_new_model(monkeypatch):
    plant, learn = Plant(groups=2), GroupTraining.model
    inline = taught(plant, Detection(**fixed_model(2000)))
    old = inline.engine.model

    def spoilt(*arguments):
        model = learn(*arguments)
        if model.channels[0].group == "unit1":
            model.mechanisms.terms["weight"] += 50
        return model

    inline.feed(blocks(plant, plant.run(200)))
    monkeypatch.setattr(GroupTraining, "model", spoilt)
    inline.engine.retrain()
    inline.feed(blocks(plant, plant.run(1)))
    new = inline.engine.model
    assert (new.groups["unit0"].ticks, new.groups["unit1"]) == (800, old.groups["unit1"])
    (problem,) = inline.engine.status().problems
    assert "the new model of unit1 objects" in problem
