"""No request for a model is lost, and nothing waits for ever."""

import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from agent.storage.packing import pack
from agent.storage.stored_history import StoredHistory


def test_a_retraining_asked_for_during_another_follows_it(start):
    _, agent = start()
    agent.wait(1)
    agent.executor.stalled = True
    for _ in range(2):
        agent.engines.retrain(agent.now)
        agent.turn()
    agent.executor.stalled = False
    agent.executor.finish_training()
    agent.wait(2)
    assert agent.status["model"]["version"] == 3


def test_ticks_that_come_during_a_training_count_towards_the_next(start):
    plant, agent = start(0, detection={"warmup": 100})
    agent.executor.stalled = True
    agent.send(plant.messages(plant.run(250)))
    agent.executor.stalled = False
    agent.executor.finish_training()
    agent.settle()
    assert len(agent.executor.trainings) == 2


def test_a_training_that_hangs_is_ended_and_tried_again(start):
    _, agent = start()
    agent.executor.stalled = True
    agent.wait(2)
    agent.turn(seconds=3601)
    agent.wait(5)
    assert (agent.executor.restarted, agent.status["state"]) == ([None], "watching")


def test_a_scorer_that_hangs_is_restarted_and_catches_up(start):
    plant, agent = start()
    agent.play(plant.messages(plant.run(20)))
    agent.actors[1].stalled = True
    agent.send(plant.messages(plant.run(20)))
    agent.turn(seconds=601)
    agent.settle()
    assert (agent.executor.restarted, agent.status["processed"]) == ([1], 40 * 12)


@pytest.mark.parametrize("name", ["group/unit0", "diagnosis"])
def test_a_checkpoint_that_is_whole_but_unreadable_is_not_retried(start, name, caplog):
    plant, agent = start()
    agent.play(plant.messages(plant.run(60)))
    agent.wait(31)
    with closing(sqlite3.connect(agent.directory.database)) as db, db:
        change = "UPDATE checkpoints SET state = ? WHERE name = ?"
        assert db.execute(change, (pack({"of": "something else"}), name)).rowcount
    agent.restart()
    agent.play(plant.messages(pd.concat([plant.run(100), plant.run(30, "c3")])))
    assert caplog.text.count("checkpoint is damaged") == 1
    assert agent.events[-1]["suspects"][0]["channel"] == "c3"


def test_the_history_loses_no_tick_in_a_crash(start):
    plant, agent = start()
    for _ in range(4):
        agent.play(plant.messages(plant.run(150)))
        agent.restart()
    agent.wait(2)
    agent.engines.retrain(agent.now)
    agent.wait(2)
    with closing(StoredHistory(agent.directory.history)) as history:
        assert sum(map(len, history.read("unit1"))) == 600
