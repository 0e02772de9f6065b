"""A feed that stops is a problem, and one that usually pauses is not."""

import pandas as pd

from agent.blocks import SECOND


def silent(agent, after):
    for _ in range(after // 5):
        agent.turn(seconds=5)
    return sorted(agent.engines.status(agent.now).silent)


def test_a_feed_that_stops_is_a_problem_after_a_minute_and_no_incident(start):
    plant, agent = start()
    agent.play(plant.messages(plant.run(200)))
    assert silent(agent, 50) == []
    agent.play(m for m in plant.messages(plant.run(1)) if m[0] != "plant/unit1")
    assert silent(agent, 20) == ["unit1"]
    assert agent.status["problems"][0].startswith("unit1 has been silent since 2027-01-15T08:00:")
    agent.restart()
    assert (silent(agent, 0), agent.events) == (["unit1"], [])
    agent.play(plant.messages(plant.run(5)))
    assert agent.status["problems"] == []
    assert len(silent(agent, 65)) == 3  # one outage has not made silence usual


def test_the_agents_own_downtime_does_not_count(start):
    plant, agent = start()
    agent.play(plant.messages(plant.run(100)))
    agent.now += 3600 * SECOND
    agent.restart()
    assert silent(agent, 30) == []
    agent.turn(seconds=3600)  # as when the machine was suspended
    assert (silent(agent, 20), len(silent(agent, 20))) == ([], 3)


def test_a_satellite_between_passes_stays_quiet_until_it_misses_some(start):
    plant, agent = start()
    rows = plant.run(1240)
    agent.play(plant.messages(pd.concat([rows[:40], rows[600:640], rows[1200:]])))
    assert (silent(agent, 1500), len(silent(agent, 300))) == ([], 3)


def test_passes_in_the_reference_or_the_silence_key_keep_the_first_pause_quiet(start):
    plant, agent = start()
    rows = plant.run(3000)
    rows[plant.groups["unit0"]][pd.RangeIndex(3000) % 1000 < 200].to_csv(agent.folder / "unit0.csv")
    agent.settings["groups"][1]["silence"] = "1h"
    agent.restart()
    agent.play(plant.messages(plant.run(50)))
    assert silent(agent, 900) == ["unit2"]
