"""Calm ticks are skipped in bulk, and that changes nothing."""

import numpy as np
import pytest

from agent.config.detection import Detection
from agent.detecting.monitor import Monitor
from agent.diagnosing.diagnosis import Diagnosis
from agent.learning.training import train
from agent.storage.packing import pack
from tests.engine.feeding import block_of
from tests.scanning.frames import NAMES, during, later, plant

SETTINGS = Detection(standing_after=100)


def groups(rows):
    return {"fast": block_of(rows[NAMES[:3]]), "slow": block_of(rows[NAMES[3:]][::2])}


@pytest.mark.parametrize("start", [50, 131, 400])
def test_whole_evidence_gives_what_one_tick_at_a_time_does(start):
    model = train({group: [block] for group, block in groups(plant(2000)).items()}, SETTINGS)
    push = {"flow": during(1200, 50, 600, 3), "heat": during(1200, start, 900, 6)}
    evidence = []
    for group, block in groups(later(1200, push=push)).items():
        monitor = Monitor(group, SETTINGS)
        monitor.adopt(model.groups[group])
        evidence.append(monitor.observe(block))
    whole, stepwise = Diagnosis(SETTINGS), Diagnosis(SETTINGS)
    whole.adopt(model)
    stepwise.adopt(model)

    outcome, events, verdicts = whole.take(evidence), [], []
    for tick in range(1200):
        parts = evidence[0][tick : tick + 1], evidence[1][tick // 2 : (tick + 2) // 2]
        one = stepwise.take(parts[: 2 - tick % 2])
        events, verdicts = events + one.events, verdicts + one.verdicts
    assert {"standing", "closed"} <= {event.event for event in events}
    assert outcome.events == events
    np.testing.assert_equal(outcome.verdicts, verdicts)
    assert pack(whole.state()["cases"]) == pack(stepwise.state()["cases"])
    assert whole.state()["ticks"] == stepwise.state()["ticks"]
