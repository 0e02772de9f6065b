from math import nan

import numpy as np
import pytest

from agent.blocks import SECOND
from agent.reading.samples import Rows
from agent.reading.ticks import Aligner
from tests.reading.ticks.feeding import T0, WAIT, YEARS, Run, at, same, sent


@pytest.mark.parametrize("step", [SECOND, None])
def test_times_in_the_order_1_3_2(step):
    order = [1, 3, 2, 4, 5, 6, 7, 8, 9]
    run = Run([sent(t, 9 + i / 100, a=t) for i, t in enumerate(order)], step)
    assert run.seconds == run["a"] == sorted(order)


def test_a_sample_whose_tick_was_scored_is_back_fill():
    events = [sent(t, a=t) for t in range(20) if t != 10] + [sent(10, 17.5, a=-1)]
    run = Run(events)
    assert run.seconds == run["a"] == [t for t in range(20) if t != 10]
    assert (run.filled("a"), run.accepted, run.drops) == ([(10, -1)], 20, {})


def test_two_swapped_samples_in_a_running_stream_are_put_right():
    order = [*range(10), 11, 10, *range(12, 20)]
    run = Run([sent(t, i, a=t) for i, t in enumerate(order)])
    assert run.seconds == run["a"] == list(range(20))


@pytest.mark.parametrize("step", [SECOND, None])
def test_repeats_are_not_samples(step):
    run = Run([sent(t, t + late, a=t, b=t) for t in range(20) for late in (0, 0.1)], step)
    assert run["a"] == list(range(20))
    assert (run.accepted, run.drops) == (40, {"repeated": 40})


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("stamped", [True, False])
def test_jitter_leaves_one_sample_of_each_channel_in_each_tick(seed, stamped):
    random = np.random.default_rng(seed)
    times = [(t, name, t + random.uniform(-0.2, 0.2)) for t in range(200) for name in "abc"]
    run = Run([sent(s if stamped else None, s, **{name: t}) for t, name, s in times], None)
    assert run.aligner.step == SECOND
    assert run["a"] == run["b"] == run["c"] == list(range(200))


def test_devices_out_of_phase_share_ticks():
    phases = {"a": 0, "b": 20, "c": 45}
    events = [
        sent(60 * t + phase, **{name: t}) for t in range(30) for name, phase in phases.items()
    ]
    run = Run(events, 60 * SECOND, linger=200)
    assert run["a"][2:] == run["b"][2:] == run["c"][2:] == list(range(2, 30))


@pytest.mark.parametrize("drift", [0.99, 1.01])
def test_a_drifting_clock_loses_no_row(drift):
    assert Run([sent(t * drift, a=t) for t in range(500)])["a"] == list(range(500))


def test_channels_at_different_rates():
    events = [sent(t, a=t, b=t) for t in range(40)] + [sent(t, slow=t) for t in range(0, 40, 10)]
    run = Run(events + [sent(t / 5, fast=t / 5) for t in range(200)])
    assert run.seconds == run["a"] == run["fast"] == list(range(40))
    assert run["slow"] == same(nan if t % 10 else t for t in range(40))
    assert run.drops == {"faster than the step": 160}


def test_without_a_step_the_fast_channels_keep_their_samples():
    events = [sent(t, a=t, b=t, c=t) for t in range(0, 100, 10)]
    run = Run(events + [sent(t, fast=t) for t in range(100)], None)
    assert (run["fast"], run.drops) == (list(range(100)), {})


def test_complete_ticks_do_not_wait():
    run = Run([sent(t, t + lag, **{n: t}) for t in range(20) for n, lag in (("a", 0), ("b", 0.1))])
    assert run.delays[3:] == same([0.1] * 17)


def test_while_patient_only_complete_ticks_are_released():
    aligner = Aligner(SECOND, WAIT)
    aligner.add([sent(0, a=0, b=0)[1]], at(0))
    assert aligner.take(at(3))
    aligner.add([sent(1, a=1, b=1)[1], sent(2, a=2)[1]], at(3))
    assert aligner.take(at(99), patient=True).times.tolist() == [at(1)]
    assert aligner.take(at(99)).times.tolist() == [at(2)]


def test_values_by_exception_stand_until_they_are_withdrawn():
    events = [sent(0, hold=True, a=1, b=5), sent(3, hold=True, a=2), sent(6, hold=True, b=nan)]
    run = Run([*events, sent(8, hold=True, a=3)])
    assert run["a"][:9] == [1, 1, 1, 2, 2, 2, 2, 2, 3]
    assert run["b"][:9] == same([5] * 6 + [nan] * 3)


def test_ticks_go_on_while_values_by_exception_do_not_change():
    run = Run([sent(0, hold=True, a=1)], linger=30)
    assert run.seconds == list(range(len(run.seconds)))
    assert run["a"] == [1] * len(run.seconds)
    assert len(run.seconds) > 25


def test_the_step_is_found_though_most_values_by_exception_never_change():
    events = [sent(0, hold=True, a=0, b=1, c=2, d=3)]
    run = Run(events + [sent(5 * t, hold=True, a=t) for t in range(1, 60)], None, linger=30)
    assert run.aligner.step == 5 * SECOND
    assert (run["a"][:60], run["d"][:60]) == (list(range(60)), [3] * 60)


def test_nothing_stands_while_the_broker_is_away():
    aligner = Aligner(SECOND, WAIT)
    aligner.add([sent(0, hold=True, a=1)[1]], at(0))
    assert len(aligner.take(at(2))) == 1
    aligner.interrupt()
    assert aligner.take(at(30)) is None
    aligner.add([sent(40, hold=True, a=2)[1]], at(40))
    assert aligner.take(at(45)).times.tolist() == [at(40)]


def test_channels_appear_and_vanish():
    events = [sent(t, a=t, b=t) for t in range(900)] + [sent(t, new=t) for t in range(10, 20)]
    run = Run(events)
    assert run.block.channels == ("a", "b", "new")
    assert run["a"] == list(range(900))
    assert run["new"][11:25] == same([*range(11, 20)] + [nan] * 5)
    assert run.delays.max() <= 2.5
    assert run.delays[-1] == 0  # it is no longer waited for


def test_a_warm_up_that_cannot_finish_says_why():
    aligner = Aligner(None, WAIT)
    assert "no values have come" in aligner.waiting_for()
    aligner.add([sent(0, a=1)[1]], T0)
    assert "set `step`" in aligner.waiting_for()
    aligner.add([sent(t, a=1)[1] for t in range(1, 9)], T0)
    assert aligner.take(at(9))
    assert aligner.waiting_for() is None
    aligner.add([sent(3, a=1)[1]], at(10))
    assert "a wrong clock" in aligner.waiting_for()


def unruly(seed):
    """Devices with every habit at once: jitter, loss, repeats, delay, exception and bad clocks."""
    random = np.random.default_rng(seed)
    events = []
    for device in range(random.integers(1, 5)):
        period, hold = random.choice([0.3, 1, 1, 1, 5]), bool(random.random() < 0.3)
        off = random.choice([0, 0, 0, 0, -T0 // SECOND, 4000, -4000, 70 * YEARS])
        stamped = random.random() < 0.8
        for t in np.arange(0, 40, period) + random.uniform(0, period):
            t += random.normal(0, 0.05) + 5000 * (t > 30)
            values = {f"{device}/{c}": random.random() for c in range(2) if random.random() < 0.9}
            for _ in range(random.choice([0, 1, 1, 1, 1, 1, 2]) if values else 0):
                stamp = t + off if stamped else None
                events.append(sent(stamp, t + random.exponential(0.4), hold, **values))
    return events


@pytest.mark.parametrize("seed", range(12))
def test_no_value_is_invented_or_kept_waiting_and_a_restart_changes_nothing(seed):
    events, step = unruly(seed), (SECOND, None)[seed % 2]
    run = Run(events, step, linger=60)
    for name in run.block.channels:
        values = {r.values[r.names.index(name)] for _, r in events if name in r.names}
        assert {value for value in run[name] if value == value} <= values
    assert run.aligner.pending == 0
    restarted = Run(events, step, restart=True, linger=60)
    np.testing.assert_array_equal(restarted.block.times, run.block.times)
    np.testing.assert_array_equal(restarted.block.values, run.block.values)
    assert restarted.drops == run.drops


@pytest.mark.parametrize("seed", range(20))
def test_rows_give_the_same_ticks_live_and_from_a_file(seed):
    random = np.random.default_rng(seed)
    intervals = random.choice([1, 1, 1, 1, 1, 1, 1, 1, 2, 3, 500], 150)
    seconds = np.cumsum(intervals) + random.uniform(-0.2, 0.2, 150) * (seed % 2)
    values = np.where(random.random((150, 2)) < 0.05, nan, random.random((150, 2)))
    step = (SECOND, None)[seed % 4 // 2]
    rows = enumerate(zip(seconds, values, strict=True))
    live = Run([sent(t, 9e4 + i / 100, a=a, b=b) for i, (t, (a, b)) in rows], step).block
    filed, _ = Aligner(step).feed(("a", "b"), Rows(np.array([at(t) for t in seconds]), values))
    np.testing.assert_array_equal(live.times, filed.times)
    np.testing.assert_array_equal(live.values, filed.values)
