import errno
import json
import os
import random
from contextlib import closing

import numpy as np
import pytest

from agent.blocks import SECOND
from agent.storage.ticks import recent
from tests.live.inline import Inline
from tests.streams import Plant


def journalled(agent, group):
    (block,) = recent(agent.directory.ticks, 10**9, [group], 10**9)[group]
    return block


def test_the_journal_is_synced_before_the_acknowledgement(start, monkeypatch):
    plant, agent = start(0)
    ((topic, payload), *_) = plant.messages(plant.run(1))
    happened = []

    def sync(descriptor, real=os.fdatasync):
        real(descriptor)
        (segment,) = agent.directory.messages.glob("*.log")
        if os.path.samestat(os.fstat(descriptor), segment.stat()):
            happened.append("synced" if payload in segment.read_bytes() else "synced too early")

    monkeypatch.setattr(os, "fdatasync", sync)
    agent.gateway.receive([(topic, payload, False)], agent.now, lambda: happened.append("acked"))
    assert happened == ["synced", "acked"]


def test_a_full_disk_acknowledges_nothing_and_loses_nothing(start, monkeypatch):
    plant, agent = start(0)
    table = plant.run(20)
    messages = [(topic, payload, False) for topic, payload in plant.messages(table)]
    agent.send(plant.messages(table[:10]))

    def fill(descriptor, content, real=os.write):
        real(descriptor, content[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as disk:
        disk.setattr(os, "write", fill)
        with pytest.raises(OSError, match="No space") as raised:
            agent.gateway.receive(messages[30:], agent.now, lambda: pytest.fail("acknowledged"))
    assert "is full: free some space" in agent.directory.trouble(raised.value)
    agent.restart_gateway()
    agent.play(plant.messages(table[10:]))
    np.testing.assert_array_equal(journalled(agent, "unit0").values, table[plant.groups["unit0"]])


@pytest.mark.parametrize("seed", range(3))
def test_crashes_and_redeliveries_count_each_sample_once(start, seed):
    plant, agent = start(0)
    table, chance = plant.run(150), random.Random(seed)
    messages, sent = list(plant.messages(table, values=1)), 0
    while sent < len(messages):
        count = chance.randint(13, 40)
        agent.send(messages[sent : sent + count], batch=count)
        if chance.random() < 0.2:
            agent.restart_gateway()
            count = chance.randint(0, count)  # the other acknowledgements never arrived
        sent += count
    agent.settle()
    assert agent.status["samples"] == table.size
    for group, channels in plant.groups.items():
        np.testing.assert_array_equal(journalled(agent, group).values, table[channels])


def test_a_damaged_checkpoint_falls_back_on_the_one_before(start, caplog):
    plant, agent = start(0)
    for _ in range(3):
        agent.play(plant.messages(plant.run(10)))
        agent.gateway.checkpoint(agent.now)
    max(agent.directory.messages.glob("*.state")).write_bytes(b"rot")
    agent.restart_gateway()
    agent.play(plant.messages(plant.run(10)))
    assert "is damaged" in caplog.text
    assert (agent.status["samples"], len(journalled(agent, "unit0"))) == (40 * 12, 40)


def test_a_round_torn_by_a_power_cut_is_made_again(start):
    plant, agent = start(0)
    agent.play(plant.messages(plant.run(30)))
    (segment,) = agent.directory.ticks.iterdir()
    segment.write_bytes(segment.read_bytes()[:-50])
    agent.restart()
    assert len(journalled(agent, "unit0")) == 30


def test_a_tick_is_not_given_up_because_the_gateway_was_stalled(start):
    plant, agent = start(0)
    agent.play(plant.messages(plant.run(10)))
    agent.wait(5)
    halves = list(plant.messages(plant.run(1), values=2))
    agent.send(halves[:1])
    agent.turn(seconds=60)
    agent.play(halves[1:])
    assert not np.isnan(journalled(agent, "unit0").values).any()


def test_bad_messages_are_counted_and_the_log_is_not_flooded(start, caplog):
    plant, agent = start(0)
    agent.send([("plant/unit0", b'{"c0": ')] * 1001, batch=500)
    agent.play(plant.messages(plant.run(1)))
    assert (agent.status["rejected"], agent.status["samples"]) == (1001, 12)
    assert 1 <= caplog.text.count("unit0: refused a message on 'plant/unit0'") <= 10


def test_its_own_topics_are_ignored_under_a_wildcard(start):
    _, agent = start(0, {"topics": ["#"]})
    agent.play([("causewatch/test/status", json.dumps({"samples": 5}).encode())])
    assert (agent.status["samples"], agent.status["rejected"]) == (0, 0)
    assert "No value has come on #" in agent.status["groups"]["unit0"]["waiting"]


def test_a_silent_group_holds_the_others_up_only_for_the_wait(start):
    plant, agent = start(0)
    agent.play(m for m in plant.messages(plant.run(5)) if m[0] != "plant/unit2")
    assert agent.status["processed"] == 5 * 8


def test_old_ticks_are_deleted(start):
    plant, agent = start(0, storage={"keep": "1h"})
    for _ in range(6):
        agent.play(plant.messages(plant.run(5)))
        agent.now += 1500 * SECOND
    agent.gateway.checkpoint(agent.now)
    assert 10 <= len(journalled(agent, "unit0")) <= 15


def test_a_faster_stream_is_judged_at_the_step_of_its_reference_with_a_warning(tmp_path, caplog):
    plant = Plant(groups=1)
    rows = plant.run(6900)
    rows[:6000:10].to_csv(tmp_path / "normal.csv")
    group = {"name": "unit0", "topics": ["plant/unit0/#"], "reference": ["normal.csv"]}
    with closing(Inline(tmp_path, groups=[group])) as agent:
        agent.play(plant.messages(rows[6000:]))
        warning = "Its samples are 1s apart and the reference's 10s"
        assert warning in agent.status["groups"]["unit0"]["waiting"]
        assert (caplog.text.count(warning), agent.events) == (1, [])
        np.testing.assert_array_equal(journalled(agent, "unit0").values, rows[6000::10])
