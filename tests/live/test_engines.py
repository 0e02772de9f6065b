import random
import sqlite3
import threading
from contextlib import closing

import pandas as pd
import pytest

from agent.blocks import SECOND
from agent.engine.diagnosing import DiagnosisStage
from agent.engine.models import Models
from agent.errors import InputError
from agent.incidents.events import Action
from agent.storage.incidents import IncidentStore
from agent.threads import Repeater
from tests.live.inline import Executor


def two_faults(plant):
    stretches = [(80, None), (40, "c3"), (150, None), (40, "c9"), (150, None)]
    return list(plant.messages(pd.concat([plant.run(*stretch) for stretch in stretches])))


def opened(agent):
    return [e["suspects"][0]["channel"] for e in agent.events if e["event"] == "opened"]


@pytest.fixture(scope="module")
def undisturbed(start):
    plant, agent = start()
    agent.play(two_faults(plant))
    assert opened(agent) == ["c3", "c9"]
    return agent.events


@pytest.fixture
def faulty(start):
    """A plant and its agent, with an incident open."""
    plant, agent = start()
    agent.play(plant.messages(pd.concat([plant.run(80), plant.run(60, "c3")])))
    agent.wait(31)
    assert opened(agent) == ["c3"]
    return plant, agent


@pytest.mark.parametrize(("batch", "actors"), [(7, 3), (500, 1)])
def test_events_do_not_depend_on_batches_or_actors(start, undisturbed, batch, actors):
    plant, agent = start(ray={"group_actors": actors})
    agent.send(two_faults(plant), batch)
    agent.settle()
    assert agent.events == undisturbed


def test_ticks_that_are_scored_again_after_a_restart_are_not_late(faulty):
    _, agent = faulty
    agent.restart()
    agent.wait(2)
    assert agent.status["latency"] == 0


@pytest.mark.parametrize("seed", range(3))
def test_events_do_not_depend_on_crashes(start, undisturbed, seed):
    plant, agent = start()
    messages, chance = two_faults(plant), random.Random(seed)
    for first in range(0, len(messages), 60):
        agent.send(messages[first : first + 60], batch=9)
        actor = chance.choice(agent.actors)
        chance.choice(
            [agent.restart, agent.restart_gateway, agent.restart_diagnosis, actor.restart]
        )()
    agent.settle()
    assert agent.events == undisturbed
    assert agent.status["processed"] == 4 * len(messages)


def test_a_slow_group_lags_alone_and_catches_up(start):
    plant, agent = start(ray={"patience": "2s"})
    agent.play(plant.messages(plant.run(80)))
    agent.actors[0].stalled = True
    agent.send(plant.messages(plant.run(40, "c9")))
    agent.wait(5)
    status = agent.status
    assert opened(agent) == ["c9"]
    assert status["problems"] == ["diagnosis goes on without unit0, which must catch up"]
    assert status["groups"]["unit0"]["lag"] > 5 > status["groups"]["unit1"]["lag"]
    agent.actors[0].resume()
    agent.settle()
    assert (agent.status["processed"], agent.status["problems"]) == (120 * 12, [])


def test_a_long_diagnosis_holds_up_no_scoring(start, monkeypatch):
    plant, agent = start()
    monkeypatch.setattr(
        Executor, "meanwhile", lambda _, job: Repeater(0.01).repeating(lambda: job(agent.now))
    )
    agent.restart()
    agent.play(plant.messages(plant.run(10)))
    take, score, scored = DiagnosisStage.take, agent.executor.score, threading.Semaphore(0)

    def noted(scorer, work):
        scored.release()
        return score(scorer, work)

    def slow(stage, evidence, version):
        """It ends only when every scorer has been sent three more rounds."""
        monkeypatch.setattr(DiagnosisStage, "take", take)
        agent.executor.score = noted
        for _ in range(3):
            messages = [(*message, False) for message in plant.messages(plant.run(5))]
            agent.gateway.receive(messages, agent.now, lambda: None)
            agent.gateway.advance(agent.now)
            assert all(scored.acquire(timeout=60) for _ in agent.actors)
        return take(stage, evidence, version)

    monkeypatch.setattr(DiagnosisStage, "take", slow)
    agent.play(plant.messages(plant.run(5)))
    assert (agent.status["processed"], agent.status["drops"]) == (30 * 12, {})


def test_an_action_survives_a_crash_and_a_shelving_ends_on_time(faulty):
    _, agent = faulty
    id = agent.events[0]["id"]
    agent.engines.act(Action("acknowledge", id), agent.now)
    agent.engines.act(Action("shelve", id, 3600 * SECOND), agent.now)
    with pytest.raises(InputError, match="unknown-id"):
        agent.engines.act(Action("acknowledge", "unknown-id"), agent.now)
    agent.restart()
    agent.turn(seconds=3601)
    latest = agent.events[-1]
    assert (latest["id"], latest["event"], latest["acknowledged"]) == (id, "unshelved", True)


def test_what_is_accepted_stays_normal_after_a_crash(faulty):
    plant, agent = faulty
    agent.engines.act(Action("accept", agent.events[0]["id"]), agent.now)
    agent.restart()
    agent.play(plant.messages(plant.run(100, "c3")))
    assert (opened(agent), agent.events[-1]["state"]) == (["c3"], "closed")


def test_a_changed_configuration_keeps_the_groups_that_remain(faulty):
    plant, agent = faulty
    id = agent.events[0]["id"]
    agent.settings["groups"][2] = {"name": "new", "topics": ["elsewhere/#"]}
    agent.restart()
    states = {name: group["state"] for name, group in agent.status["groups"].items()}
    assert states == {"unit0": "watching", "unit1": "watching", "new": "learning"}
    agent.play(plant.messages(plant.run(200)))
    assert {event["id"] for event in agent.events} == {id}
    assert agent.events[-1]["event"] == "closed"


@pytest.mark.parametrize("name", ["group/unit2", "diagnosis", "progress"])
def test_after_a_damaged_checkpoint_it_says_so_and_still_finds_faults(faulty, name, caplog):
    plant, agent = faulty
    with closing(sqlite3.connect(agent.directory.database)) as db, db:
        assert db.execute("UPDATE checkpoints SET state = 'rot' WHERE name = ?", (name,)).rowcount
    agent.restart()
    agent.play(plant.messages(pd.concat([plant.run(200), plant.run(30, "c9")])))
    assert "checkpoint is damaged" in caplog.text
    assert opened(agent)[-1] == "c9"


def test_a_damaged_model_is_trained_again(faulty):
    plant, agent = faulty
    for path in agent.directory.models.iterdir():
        path.write_bytes(b"rot")
    agent.restart()
    agent.play(plant.messages(pd.concat([plant.run(200), plant.run(30, "c9")])))
    assert (agent.status["model"]["version"], opened(agent)[-1]) == (2, "c9")


def test_a_failed_retraining_keeps_the_old_model_and_is_tried_again(start):
    def broken(_function, _jobs):
        raise RuntimeError("a worker died")

    plant, agent = start()
    agent.play(plant.messages(plant.run(50)))
    agent.executor.spread = broken
    agent.engines.retrain(agent.now)
    agent.wait(1)
    assert agent.status["model"]["version"] == 1
    assert "the old model stays in use" in agent.status["problems"][0]
    agent.executor.spread = map
    agent.wait(5)
    assert (agent.status["model"]["version"], agent.status["problems"]) == (2, [])


def test_a_maintenance_window_opens_no_incident(start):
    window = {"start": "2026-01-01T00:11:00Z", "end": "2026-01-01T00:14:00Z"}
    plant, agent = start(group_keys={"maintenance": [window]})
    messages = two_faults(plant)
    agent.play(messages[:300])
    assert "in a maintenance window" in agent.status["groups"]["unit0"]["waiting"]
    agent.play(messages[300:])
    assert (opened(agent), agent.status["groups"]["unit0"]["waiting"]) == (["c9"], None)


def test_it_says_when_the_messages_lack_the_names_of_the_reference(start):
    plant, agent = start()
    agent.play((topic + "/pump", payload) for topic, payload in plant.messages(plant.run(10)))
    waiting = agent.status["groups"]["unit0"]["waiting"]
    assert "such as 'c0', has come. The messages carry names such as 'pump/c0'" in waiting
    agent.play(plant.messages(plant.run(10)))
    assert agent.status["groups"]["unit0"]["waiting"] is None


def test_a_small_journal_keeps_what_a_restart_needs(start):
    plant, agent = start(storage={"max_size": "1MB"})
    agent.send(plant.messages(plant.run(12_000)), batch=600)
    agent.settle()
    assert min(agent.directory.ticks.iterdir()).stem != "0" * 16
    agent.restart()
    agent.play(plant.messages(plant.run(10)))
    assert agent.status["drops"] == {}


def test_a_changed_reference_is_read_and_learnt_again(start):
    plant, agent = start()
    agent.wait(1)
    plant.run(500)[["c0", "c1"]].to_csv(agent.folder / "unit0.csv")
    agent.restart()
    agent.wait(1)
    model = Models(agent.directory.models).get(agent.status["model"]["version"])
    assert (model.groups["unit0"].ticks, model.groups["unit1"].ticks) == (500, 600)
    assert len(list(agent.directory.references.iterdir())) == 3


def test_an_incidents_plots_go_on_after_its_last_event(start):
    plant, agent = start(storage={"checkpoint": "1h"})
    agent.play(plant.messages(pd.concat([plant.run(80), plant.run(150, "c11")])))
    last = agent.events[-1]
    with closing(IncidentStore(agent.directory.database)) as store:
        trace = store.incident(last["id"])["exhibit"]["traces"][0]
    assert trace["times"][-1] > pd.Timestamp(last["at"]).timestamp() * 1000
