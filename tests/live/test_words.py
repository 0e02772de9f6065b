"""Text states reach people as words, and one never seen before is an incident."""

import json

import numpy as np
import pytest

from agent import api
from tests.scanning.frames import later, plant


@pytest.mark.filterwarnings("ignore:read as text states")
@pytest.mark.parametrize("word", ["JAMMED", "Tripped", "no supply"])
def test_a_new_word_in_a_table(word):
    normal, rows = plant(1000), later(300)
    for table in (normal, rows):
        table["duty"] = np.where(np.arange(len(table)) // 100 % 2, "PUMP_A", "PUMP_B")
    rows.loc[rows.index[250:], "duty"] = word
    (incident,) = api.scan(rows, api.fit(normal)).incidents
    assert incident["summary"] == f"duty has left its normal behaviour: it read {word}."


def test_a_new_word_in_messages_after_a_restart(start):
    site, agent = start()

    def play(ticks, word):
        for topic, payload in site.messages(site.run(ticks)):
            state = {"mode": word} if topic.endswith("unit0") else {}
            yield topic, json.dumps(json.loads(payload) | state).encode()

    for word in ("AUTO", "CIP") * 3:
        agent.play(play(60, word))
    agent.engines.retrain(agent.now)
    agent.settle()
    agent.restart()
    agent.play(play(20, "JAMMED"))
    assert agent.events[0]["summary"].startswith("mode in unit0 has left its normal behaviour")
    assert agent.events[0]["summary"].endswith("it read JAMMED.")
