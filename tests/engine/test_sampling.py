"""Which data a model is trained on, and when."""

import numpy as np
import pytest

from agent.blocks import DAY, SECOND, Block
from agent.config.detection import Detection
from agent.engine.sampling import draw
from agent.engine.schedule import Schedule
from agent.incidents.policy import Exclusions
from agent.storage.history import MemoryHistory
from tests.engine.feeding import block_of, taught
from tests.streams import Plant, fixed_model

MINUTE = 60 * SECOND


def ticks(count, step=MINUTE, start=0):
    values = np.random.default_rng(0).normal(size=(count, 2))
    return Block(("a", "b"), step, start + np.arange(count) * step, values)


def drawn(live, references=(), **settings):
    history = MemoryHistory()
    history.insert("g", live)
    sample, notices = draw(
        Detection(**settings), ["g"], {"g": references}, history, Exclusions().learnable
    )
    return sample["g"], notices


@pytest.mark.parametrize("step", [SECOND * 5, MINUTE])
def test_memory_spans_four_weeks_at_any_rate(step):
    (sample,), _ = drawn(ticks(35 * DAY // step, step))
    assert len(sample) <= 200_000
    assert 26 * DAY < sample.times[-1] - sample.times[0] <= 28 * DAY


def test_a_slow_group_reaches_further_back():
    assert len(drawn(ticks(3000, DAY))[0][0]) == 3000


@pytest.mark.parametrize(("history", "fewest", "most"), [("2d", 2880, 2881), (700, 700, 700)])
def test_history_is_a_duration_or_a_number_of_ticks(history, fewest, most):
    live = ticks(10_000)
    (sample,), _ = drawn(live, history=history)
    assert fewest <= len(sample) <= most
    assert sample.times[-1] == live.times[-1]


def test_a_long_reference_is_sampled_over_its_modes_with_a_notice():
    reference = ticks(100_000)
    reference.values[3000:4000] += 30
    (given, live), (notice,) = drawn(ticks(1000, start=900 * DAY), [reference], history=20_000)
    assert given.values.max() > 25
    assert (len(given) <= 19_000, len(live)) == (True, 1000)
    assert f"has 100,000 ticks, more than a model is trained on: {len(given):,} are" in notice


@pytest.mark.parametrize(
    ("settings", "novel", "due"),
    [({}, ["a"], True), ({}, [], False), ({"retrain": "1d"}, [], True)],
)
def test_a_full_history_is_retrained_daily_if_the_day_held_news(settings, novel, due):
    schedule, times = Schedule(Detection(**settings)), np.arange(3000) * MINUTE
    schedule.trained(200_000)
    assert times[schedule.ticks_until_due(times, MINUTE) - 1] == DAY
    schedule.advance(times[:1440], MINUTE, novel=novel)
    assert not schedule.due
    schedule.advance(times[1440:1441], MINUTE)
    assert schedule.due == due
    assert schedule.novel == (None if settings else novel)


@pytest.mark.parametrize(("settings", "novel"), [({}, ["a"]), ({"history": 5000}, None)])
def test_a_small_sample_of_a_long_history_is_a_long_history(settings, novel):
    schedule, times = Schedule(Detection(**settings)), np.arange(21 * 1440) * MINUTE
    schedule.advance(times[:-1440], MINUTE)
    schedule.trained(5000)
    schedule.advance(times[-1440:], MINUTE, novel=["a"])
    assert schedule.novel == novel


@pytest.mark.parametrize(("refused", "novel"), [(False, []), (True, ["a"])])
def test_channels_stay_novel_until_a_model_has_learnt_them(refused, novel):
    schedule = Schedule(Detection())
    schedule.trained(200_000)
    schedule.advance(np.arange(1441) * MINUTE, MINUTE, novel=["a"])
    schedule.trained(None, refused=refused)
    assert (schedule.due, schedule.novel) == (False, novel)


def test_rounds_of_novel_channels_do_not_put_off_the_training_of_all():
    schedule, rounds = Schedule(Detection()), []
    schedule.trained(24_000)
    for day in range(17):
        schedule.advance(day * DAY + np.arange(1441) * MINUTE, MINUTE, novel=[f"c{day}"])
        assert schedule.due
        rounds.append(schedule.novel)
        schedule.trained(None)
    assert rounds == [*([f"c{day}"] for day in range(16)), None]


@pytest.mark.parametrize(("warmup", "needed"), [(400, 400), ("5h", 300), ("1min", 100)])
def test_the_warm_up_is_ticks_or_a_duration_and_knows_its_time_left(warmup, needed):
    schedule, times = Schedule(Detection(warmup=warmup)), np.arange(1000) * MINUTE
    assert schedule.ticks_until_due(times, MINUTE) == needed
    schedule.advance(times[:40], MINUTE)
    assert schedule.time_left == (needed - 40) * MINUTE


def test_a_channel_that_the_model_lacks_is_novel_only_while_it_reports():
    plant = Plant(groups=1)
    inline, rows = taught(plant, Detection(**fixed_model(600))), plant.run(20)
    rows["extra"] = np.where(np.arange(20) < 10, 1.0, np.nan)
    turns = [inline.feed({"unit0": block_of(part)}) for part in (rows[:10], rows[10:])]
    assert [turn.evidence[0].novel for turn in turns] == [["extra"], []]
