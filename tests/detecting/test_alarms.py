"""From detectors' scores to a channel's alarms."""

import numpy as np
import pytest

from agent.blocks import SECOND
from agent.config.detection import Detection
from agent.detecting.alarms import Alarms
from agent.detecting.chart_limits import BLIND, chart_limits, widened
from agent.detecting.charts import ControlCharts
from agent.detecting.evidence import NOTHING
from agent.detecting.flatline import Flatline
from agent.incidents.policy import on_delay


def watching():
    alarms = Alarms([ControlCharts(Detection()), Flatline(Detection())])
    alarms.rearrange(np.array([-1]))
    return alarms


def alarmed(alarms, residual, stuck=0.0, step=SECOND, commanded=False):
    scores = np.array(np.broadcast_arrays(residual, stuck), float)[..., None]
    findings, former = np.full(scores.shape[1:], NOTHING), np.full(scores.shape[1:], 2.0)
    alarms.update(scores, former, np.full(len(residual), commanded), on_delay(step), findings)
    return np.flatnonzero(findings["score"] >= 1).tolist()


@pytest.mark.parametrize(("seconds", "first"), [(0.1, 3), (10, 3), (15, 2), (30, 1), (60, 0)])
def test_after_a_command_a_residual_waits_a_few_ticks_but_never_over_half_a_minute(seconds, first):
    found = alarmed(watching(), [4] * 5 + [0, 4], step=round(seconds * SECOND), commanded=True)
    assert found == [*range(first, 5), 6]


def test_without_a_command_one_tick_past_the_limit_alarms():
    assert alarmed(watching(), [0, 1.1, 0]) == [1]


def test_other_symptoms_do_not_wait():
    assert alarmed(watching(), [0, 0], stuck=[0, 1.01], commanded=True) == [1]


def test_a_standing_stuck_sensor_raises_no_alarm_by_its_residuals_until_it_moves_again():
    alarms = watching()
    alarmed(alarms, [0] * 5, stuck=1.2)
    alarms.settle(np.array([True]))
    alarms.channels["standing"] = True
    assert alarmed(alarms, [3] * 40, stuck=1.2) == []
    assert alarmed(alarms, [3] * 2) == [0, 1]


@pytest.mark.parametrize("size", [0, 1, 5])
def test_a_rebased_channel_keeps_its_tails_though_it_was_at_rest(size):
    random = np.random.default_rng(0)
    running = random.normal(size=5000) * (np.arange(5000) % 5 == 0)
    trained, recent = chart_limits(running, 0.1, 6), size * random.normal(size=300)

    def spike(limits):
        return limits["knee"] * np.sinh(limits["spike"] / limits["slope"])

    limits = widened(trained, recent, 6)
    assert spike(limits) >= max(0.999 * spike(trained), 4 * size)
    assert (limits["running"] >= trained["running"]).all()
    assert size or limits["knee"] == trained["knee"]


def test_an_equation_that_was_never_calibrated_stays_unjudged_when_rebased():
    assert widened(BLIND, np.random.default_rng(0).normal(size=300), 6) == BLIND
