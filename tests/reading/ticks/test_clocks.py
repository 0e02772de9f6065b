"""Clocks that are wrong, and data that was stored before it was sent."""

import pytest

from agent.blocks import SECOND
from agent.reading.ticks import Aligner
from tests.reading.ticks.feeding import T0, WAIT, YEARS, Run, at, sent


@pytest.mark.parametrize("step", [SECOND, None])
@pytest.mark.parametrize("first", [True, False], ids=["first", "last"])
@pytest.mark.parametrize("off", [-T0 // SECOND, 73 * YEARS, -3600, 3600, 30 * 86_400])
def test_one_wrong_clock_neither_stalls_nor_flushes_the_group(off, first, step):
    events = [sent(t, **{name: t}) for t in range(60) for name in "ab"]
    run = Run(events + [sent(t + off, t + (0.1, -0.1)[first], odd=t) for t in range(60)], step)
    kept = [i for i, t in enumerate(run.seconds) if 5 <= round(t) < 60]
    assert [run["a"][i] for i in kept] == [run["b"][i] for i in kept] == list(range(5, 60))
    assert run.delays[kept].max() < 5
    assert [run["odd"][i] for i in kept[15:-1]] == pytest.approx(range(20, 59), abs=1)
    assert any("clock" in cause for cause in run.drops)


@pytest.mark.parametrize("joins", [0, 10])
@pytest.mark.parametrize("off", [-3600, 3600])
def test_a_clock_in_the_wrong_zone_yields_to_the_one_that_shows_the_present(off, joins):
    events = [sent(60 * t + 20, a=t) for t in range(40)]
    events += [sent(60 * t + off, 60 * t, odd=t) for t in range(joins, 40)]
    run = Run(events, 60 * SECOND, linger=200)
    assert run["a"][-20:] == list(range(20, 40))
    assert run.seconds[-1] == pytest.approx(60 * 39, abs=60)
    assert run["odd"][-20:-1] == pytest.approx(range(20, 39), abs=1)
    assert run.delays[-20:].max() < 100


def test_a_fast_clock_that_is_put_right_is_believed_again():
    events = [sent(t, a=t, b=t) for t in range(60)]
    run = Run(events + [sent(t + 3600 * (10 < t < 30), t, odd=t) for t in range(60)])
    assert run["odd"][30:] == run["a"][30:] == list(range(30, 60))


def test_live_values_wait_for_a_neighbour_that_sends_its_backlog_first():
    events = [sent(t, a=t, b=t) for t in range(10)] + [sent(t, c=t) for t in range(10)]
    events += [sent(t, c=t) for t in range(1000, 1030)]
    events += [sent(t, max(t, 1000 + t / 100), a=t, b=t) for t in range(10, 1030)]
    run = Run(events)
    assert run.seconds == run["a"] == list(range(1030))
    assert run["c"][1000:] == list(range(1000, 1030))
    assert not run.drops


def test_a_fast_replay_in_which_one_topic_lags_loses_nothing():
    events = [sent(60 * t, 1e6 + t / 100, a=t) for t in range(1000)]
    events += [sent(60 * t, 1e6 + 1 + t / 100, b=t) for t in range(1000)]
    run = Run(events, 60 * SECOND)
    assert run["a"] == run["b"] == list(range(1000))


def test_a_backlog_of_scored_times_is_not_taken_for_a_slow_clock():
    events = [sent(t, a=t) for t in range(100)] + [sent(t, 70.5 + t / 1e3, a=-1) for t in range(60)]
    run = Run(events)
    assert run.seconds == run["a"] == list(range(100))
    assert run.drops == {"repeated": 60}


def test_ticks_go_on_when_this_machines_clock_is_set_back():
    aligner, ticks = Aligner(SECOND, WAIT), []
    for t in range(40):
        now = at(t - 3600 * (t >= 20))
        aligner.add([sent(t, a=t)[1], *[sent(t, b=t)[1]] * (t != 19)], now)
        ticks += block.times.tolist() if (block := aligner.take(now)) else []
    assert ticks == [at(t) for t in range(40)]


@pytest.mark.parametrize("step", [1, 60])
@pytest.mark.parametrize("off", [73 * YEARS, 86_400, 7200, 600])
def test_one_wild_timestamp_does_not_move_the_group(off, step):
    times = range(0, 40 * step, step)
    run = Run([sent(t + off * (t == 20 * step), t, a=t) for t in times], step * SECOND)
    assert run.seconds[-19:] == run["a"][-19:] == list(times[21:])


def test_a_group_whose_clock_is_set_back_carries_on():
    run = Run([sent(t - 100 * (t >= 120), t, a=t) for t in range(160)])
    assert run["a"][-30:] == list(range(130, 160))


def test_a_clock_that_is_set_after_the_start_is_followed():
    run = Run([sent(t - T0 // SECOND * (t < 20), t, a=t) for t in range(40)])
    assert run["a"] == list(range(40))
    assert run.seconds[20:] == list(range(20, 40))


@pytest.mark.parametrize("step", [10 * SECOND, None])
def test_an_hour_of_data_then_21_of_silence_then_more(step):
    times = [*range(0, 3600, 10), *range(22 * 3600, 23 * 3600, 10)]
    run = Run([sent(t, **{name: t}) for t in times for name in "ab"], step)
    assert run.seconds == run["a"] == run["b"] == times
    assert run.delays[362:].max() == 0
    assert not run.drops


@pytest.mark.parametrize("by_channel", [False, True])
def test_stored_data_dumped_at_once_keeps_its_own_times(by_channel):
    events = [sent(t, **{name: t}) for t in range(0, 600, 10) for name in "ab"]
    stored = [(t, name) for t in range(3000, 9000, 10) for name in "ab"]
    stored.sort(key=lambda item: by_channel and item[1])
    events += [sent(t, 9000 + i / 1000, **{name: t}) for i, (t, name) in enumerate(stored)]
    run = Run(events, 10 * SECOND, linger=60)
    assert run.seconds == run["a"] == run["b"] == [*range(0, 600, 10), *range(3000, 9000, 10)]


@pytest.mark.parametrize("sources", [["ab"], ["a", "b"]])
def test_stored_data_that_comes_among_live_frames_is_all_used(sources):
    def frames(t, arrival=None):
        return [sent(t, arrival, **dict.fromkeys(names, t)) for names in sources]

    events = [event for t in (*range(20), *range(2000, 2040)) for event in frames(t)]
    events += [event for t in range(20, 2000) for event in frames(t, 2000.5 + t / 100)]
    run = Run(events)
    assert run.seconds == run["a"] == run["b"] == list(range(2040))
    assert not run.drops


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("among_live", [False, True])
@pytest.mark.parametrize("first", [-300, 10, 30], ids=["before all", "from the last pass", "gap"])
def test_a_playback_in_real_time_keeps_its_own_times(first, among_live, restart):
    live = [*range(30), *range(5400, 5460 if among_live else 5410)]
    stored = range(first, first + 50)
    events = [sent(t, a=t) for t in live] + [sent(t, 5410.5 + t - first, a=t) for t in stored]
    run = Run(events, restart=restart)
    assert run.seconds == run["a"] == live
    assert run.filled("a") == [(t, t) for t in stored if t not in live]
    assert run.accepted == len({*live, *stored})


def test_a_packet_that_is_only_ever_played_back_keeps_its_own_times():
    events = [sent(t, a=t) for t in (*range(30), *range(5400, 5460))]
    run = Run(events + [sent(t, t + 5310.5, b=t) for t in range(100, 140)])
    assert run.filled("b") == [(t, t) for t in range(100, 140)]


@pytest.mark.parametrize("reads", [-T0 // SECOND, -9 * YEARS], ids=["restarted", "wrong year"])
def test_a_clock_that_restarts_or_reads_a_wrong_year_is_no_playback(reads):
    run = Run([sent(t + reads * (20 <= t < 50), t, a=t) for t in range(70)])
    assert (run.late, run["a"][-40:]) == ([], list(range(30, 70)))
    assert run.seconds[-20:] == list(range(50, 70))


def test_a_beacon_that_overtakes_older_ones_is_kept():
    order = [*range(20), 900, *range(20, 30), *range(1500, 1520)]
    run = Run([sent(t, 1e6 + i, a=t) for i, t in enumerate(order)])
    assert sorted([*run["a"], *(value for _, value in run.filled("a"))]) == sorted(order)
    assert (run.accepted, run.drops) == (len(order), {})


def test_back_fill_of_one_device_fills_only_what_it_lacked():
    events = [sent(t, a=t) for t in range(100)]
    events += [sent(t, b=t) for t in range(100) if not 20 <= t < 60]
    run = Run(events + [sent(t, 100 + t / 1e3, a=-1, b=t) for t in range(10, 70)])
    assert (run.filled("a"), run.filled("b")) == ([], [(t, t) for t in range(20, 60)])
    assert (run.accepted, run.drops) == (200, {"repeated": 80})
