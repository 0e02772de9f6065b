"""Which incidents training leaves out."""

import numpy as np
import pytest

from agent import api
from agent.config.detection import Detection
from agent.engine.inline import InlineEngine
from agent.engine.scope import Scope
from agent.engine.trainer import Reference
from tests.engine.feeding import block_of
from tests.operated import SHIFT, mixer
from tests.scanning.frames import during

SHIFTS = 12


def opened(delay):
    """The shifts that open an incident, if `current` surges `delay` ticks after every start."""
    rows = mixer(1, SHIFTS * SHIFT, "2026-02-01")
    age = np.arange(len(rows)) % SHIFT - delay
    rows["current"] += np.where(age >= 0, 3 * np.exp(-age.clip(0) / 50), 0)
    scores = api.scan(rows, api.fit(mixer(0, 4 * SHIFT), retrain="100min")).scores
    return set(np.flatnonzero(scores["alarm"]) // SHIFT)


def test_what_every_start_brings_is_learnt():
    shifts = opened(0)
    assert 0 in shifts
    assert max(shifts) < SHIFTS // 2


def test_what_recurs_in_steady_running_is_not():
    """At this delay no surge begins within 20 ticks after a change of setpoint."""
    assert opened(105) == set(range(SHIFTS))


@pytest.mark.parametrize(
    ("delay", "ticks", "trainings"), [(0, 40, 1), (560, 30, 0), (560, 9000, 0)]
)
def test_a_mature_model_is_retrained_only_for_alarms_that_it_may_learn(delay, ticks, trainings):
    scope = Scope(Detection(), {"mixer": ()})
    inline = InlineEngine(scope, Reference.learn(scope, {"mixer": [block_of(mixer(0, 24_000))]}))
    rows, first = mixer(1, 9500, "2026-02-01"), inline.engine.version
    rows["warmth"] += during(len(rows), SHIFT + delay, SHIFT + delay + ticks, 3)
    outcome = inline.feed({"mixer": block_of(rows[500:])}).outcome
    assert outcome.events
    assert inline.engine.version == first + trainings
