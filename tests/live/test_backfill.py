"""Stored telemetry that comes after, or among, the live frames."""

import json
import random
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import agent as api
from agent.blocks import SECOND
from agent.incidents.events import Action
from agent.storage.stored_history import StoredHistory
from tests.live.inline import Inline
from tests.public_data import DATA, needs_data
from tests.streams import Plant, fixed_model


def recording(plant, *stretches):
    return pd.concat([plant.run(*np.atleast_1d(np.array(s, object))) for s in stretches])


def dump(agent, messages):
    """Back-fill is taken in once it pauses."""
    agent.send(messages, batch=200)
    agent.wait(3)
    agent.settle()


def incidents(agent):
    """The latest event of each, in order of onset."""
    return sorted({event["id"]: event for event in agent.events}.values(), key=lambda e: e["onset"])


def culprits(events):
    return [event["suspects"][0]["channel"] for event in events]


def row_of(rows, time):
    return rows.index.get_loc(pd.Timestamp(time))


def history(agent, group):
    """Training stores what the engine still holds in memory."""
    agent.engines.retrain(agent.now)
    agent.wait(1)
    with closing(StoredHistory(agent.directory.history)) as stored:
        (block,) = stored.read(group)
    return block


def test_a_fault_in_a_dump_is_marked_has_its_true_onset_and_is_not_learnt(start):
    plant, agent = start()
    rows = recording(plant, 250, (40, "c3"), 250)
    agent.play(plant.messages(pd.concat([rows[:100], rows[450:]])))
    assert agent.events == []
    dump(agent, plant.messages(rows[100:450]))
    (incident,) = incidents(agent)
    assert (culprits([incident]), incident["state"]) == (["c3"], "closed")
    assert abs(row_of(rows, incident["onset"]) - 250) <= 2
    assert [event["backfilled"] for event in agent.events] == [True] * len(agent.events)
    assert agent.status["processed"] == agent.status["samples"] == rows.size
    agent.engines.retrain(agent.now)
    agent.turn()
    learnt = agent.executor.trainings[-1][0].learnable("unit0", rows.index.as_unit("ns").asi8)
    assert (learnt[100:245].all(), learnt[252:290].any()) == (True, False)


def test_a_fault_that_runs_on_into_live_data_is_the_same_incident(start):
    plant, agent = start()
    rows = recording(plant, 250, (150, "c3"), 200)
    agent.play(plant.messages(pd.concat([rows[:100], rows[350:390]])))
    assert abs(row_of(rows, agent.events[-1]["onset"]) - 250) > 50
    dump(agent, plant.messages(rows[100:350]))
    agent.restart()
    agent.play(plant.messages(rows[390:]))
    (incident,) = incidents(agent)
    assert abs(row_of(rows, incident["onset"]) - 250) <= 2
    assert (incident["state"], incident["backfilled"]) == ("closed", True)
    assert [event["revision"] for event in agent.events] == list(range(1, len(agent.events) + 1))


def test_live_data_takes_over_an_incident_that_the_dump_found_first(start):
    plant, agent = start()
    rows = recording(plant, 600)
    rows.iloc[250:450, 1] = rows.iloc[250, 1]  # it takes some ticks to see that it is stuck
    agent.play(plant.messages(pd.concat([rows[:100], rows[350:352]])))
    dump(agent, plant.messages(rows[100:350]))
    (incident,) = incidents(agent)
    assert (culprits([incident]), incident["state"]) == (["c1"], "active")
    agent.engines.act(Action("acknowledge", incident["id"]), agent.now)
    agent.play(plant.messages(rows[352:440]))
    agent.engines.act(Action("shelve", incident["id"], SECOND), agent.now)
    agent.play(plant.messages(pd.concat([rows[440:], plant.run(250)])))
    assert [(e["id"], e["state"]) for e in incidents(agent)] == [(incident["id"], "closed")]
    assert incidents(agent)[0]["acknowledged"]


def test_a_playback_in_real_time_gives_one_incident_and_leaves_live_verdicts_alone(start):
    (plant, agent), (_, undisturbed) = start(), start()
    rows = recording(plant, 130, (30, "c9"), 160, (20, "c3"), 110)
    live, stored = rows[310:], rows[100:240]
    for each in (agent, undisturbed):
        each.play(plant.messages(pd.concat([rows[:100], rows[240:310]])))
    undisturbed.play(plant.messages(live))
    for row in range(140):
        agent.send(plant.messages(pd.concat([live[row : row + 1], stored[row : row + 1]])))
        agent.turn()
    agent.settle()
    assert culprits(incidents(agent)) == ["c9", "c3"]
    assert [event for event in agent.events if "backfilled" not in event] == undisturbed.events
    assert agent.status["samples"] == rows.size


@pytest.mark.parametrize("seed", range(2))
def test_parts_in_any_order_with_repeats_and_a_kill_give_what_scan_gives(start, seed):
    plant, agent = start()
    chance, reference = random.Random(seed), Plant(groups=3).run(600)
    faults = chance.sample(["c3", None, "c9", None, "c6", None], 6)
    parts = [recording(plant, 60, (30, fault), 110) for fault in faults]
    rows, order = pd.concat(parts), chance.sample(parts + chance.sample(parts, 2), 8)
    kill = chance.randrange(len(order))
    for number, part in enumerate(order):
        messages = list(plant.messages(part))
        cut = chance.randrange(len(messages))
        agent.send(messages[:cut], batch=100)
        if number == kill:
            agent.restart()
        agent.send(messages[max(0, cut - 20) :], batch=100)
        agent.wait(chance.choice([0, 3, 10]))
    agent.wait(3)
    agent.settle()
    scanned = api.scan(rows, api.fit(reference, **fixed_model(600))).incidents
    assert culprits(incidents(agent)) == culprits(scanned) == list(filter(None, faults))
    assert agent.status["samples"] == rows.size
    for group, channels in plant.groups.items():
        block = history(agent, group)
        np.testing.assert_array_equal(block.times, rows.index.as_unit("ns").asi8)
        np.testing.assert_array_equal(block.values, rows[channels])


def test_a_pass_is_summarised_once_the_contact_has_ended(start):
    plant, agent = start()
    rows = recording(plant, 200, (30, "c3"), 270)
    agent.play(plant.messages(rows[:100]))
    agent.wait(31)
    agent.play(plant.messages(rows[450:]))
    dump(agent, plant.messages(rows[100:400]))
    assert len(agent.engines.status(agent.now).passes) == 1
    agent.wait(31)
    agent.restart()
    first, second = agent.engines.status(agent.now).passes
    assert (first["missing"], first["incidents"], second["number"]) == ([], [], 2)
    assert [row_of(rows, time) for time in second["received"].values()] == [100, 499]
    assert (second["ticks"], second["backfilled_ticks"]) == (3 * 350, 3 * 300)
    missing = [
        (m["group"], row_of(rows, m["from"]), row_of(rows, m["to"])) for m in second["missing"]
    ]
    assert missing == [(group, 399, 450) for group in plant.groups]
    assert [(i["channel"], i["backfilled"]) for i in second["incidents"]] == [("c3", True)]


def test_back_fill_that_cannot_be_judged_is_counted_in_the_end(start, monkeypatch):
    plant, agent = start()
    rows = plant.run(60)
    monkeypatch.setattr("agent.live.jobs.judge", lambda *_: 1 / 0)
    agent.play(plant.messages(pd.concat([rows[:20], rows[40:]])))
    agent.send(plant.messages(rows[20:40]))
    agent.wait(130)
    assert agent.status["drops"] == {"back-filled values not judged": 20 * 12}
    assert agent.status["processed"] == rows.size


@needs_data
def test_lightsail_2_in_order_of_arrival_loses_no_beacon_and_accounts_for_the_rest(tmp_path):
    table = pd.read_parquet(DATA / "lightsail2" / "as-received.parquet")
    times, values = table["time"].dt.as_unit("ms").astype("int64"), table.iloc[:, 4:10]
    group = {"name": "sail", "topics": ["sail"]}
    with closing(Inline(tmp_path, groups=[group], detection={"warmup": 10**6})) as agent:
        rows = zip(times, values.to_dict("records"), strict=True)
        agent.send(("sail", json.dumps({"time": time, **row}).encode()) for time, row in rows)
        agent.wait(20)
        agent.settle()
        status, kept = agent.status["groups"]["sail"], history(agent, "sail")
    beacons = values.set_index(times)[table["time"].dt.year.to_numpy() == 2019].sort_index()
    beacons = beacons[~beacons.index.duplicated()]
    np.testing.assert_array_equal(kept.values, beacons)
    assert np.abs(kept.times / 1e6 - beacons.index).max() <= 7000
    rows = {cause: count // 6 for cause, count in status["drops"].items()}
    assert status["samples"] // 6 == 5550 + rows["clock not set, arrival time used"]
    assert status["samples"] // 6 + rows["older than what is kept"] + rows["repeated"] == len(table)


def test_a_fault_that_comes_and_goes_over_many_dumps_is_in_an_incident_each_time(start):
    plant, agent = start()
    for _ in range(7):
        before, stored = plant.run(120), recording(plant, 40, (20, "c3"), 100)
        agent.play(plant.messages(pd.concat([before, plant.run(10)])))
        dump(agent, plant.messages(stored))
        last = incidents(agent)[-1]
        assert last["state"] == "active" or pd.Timestamp(last["at"]) > stored.index[40]
    assert set(culprits(incidents(agent))) == {"c3"}


def test_later_back_fill_reopens_an_intermittent_fault_that_live_ticks_have_closed(start):
    plant, agent = start()
    rows = recording(plant, 100, (20, "c3"), 220, (20, "c3"), 450, (20, "c3"), 50)
    agent.play(plant.messages(pd.concat([rows[:50], rows[390:400]])))
    dump(agent, plant.messages(rows[50:390]))
    agent.play(plant.messages(pd.concat([rows[400:770], rows[870:]])))
    assert [incident["state"] for incident in incidents(agent)] == ["closed", "closed"]
    dump(agent, plant.messages(rows[770:870]))
    last = incidents(agent)[-1]
    assert (last["state"], last["event"], culprits([last])) == ("active", "updated", ["c3"])
    assert row_of(rows, last["at"]) > 810
