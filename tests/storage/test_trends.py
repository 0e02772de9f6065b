from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest

from agent.blocks import DAY, SECOND, Channel
from agent.storage.trends import SCORE, Ticks, Trends, TrendWriter

FLOW = Channel("g", "c0")


def ticks(start, stop, channels=2):
    """Channel `k` reads its tick's number plus `k`, which is one more than was expected."""
    number = np.arange(start, stop)
    value = np.add.outer(number, np.arange(channels)).astype(float)
    names = [f"c{k}" for k in range(channels)]
    ones = np.ones_like(value)
    return Ticks("g", names, number * SECOND, value, value - 1, 2 * ones, ones, 0 * ones)


def write(path, *parts, most_bytes=10**9, now=0):
    with closing(TrendWriter(path, most_bytes, 30 * DAY)) as writer:
        for part in parts:
            writer.add(part)
            writer.flush(now)
    return writer


@pytest.fixture
def path(tmp_path):
    return tmp_path / "trends.db"


def test_ticks_come_back_exactly_once_however_they_were_batched_or_repeated(path):
    write(path, ticks(0, 7), ticks(7, 300))
    write(path, ticks(250, 301), ticks(301, 400, channels=200))
    series = Trends(path).series(FLOW, None, None, 1000)
    assert series.observed.tolist() == (series.times // SECOND).tolist() == list(range(400))
    assert (series.expected == series.observed - 1).all() and (series.band == 2).all()
    for late in (5, 199):
        found = Trends(path).latest(Channel("g", f"c{late}"), 500)
        assert found.observed.tolist() == list(range(301 + late, 400 + late))
    assert Trends(path).latest(FLOW, 3).observed.tolist() == [397, 398, 399]
    assert len(Trends(path).channels()) == 200


def test_any_span_has_its_points_its_newest_tick_and_its_extremes(path):
    whole = ticks(0, 50_000)
    whole.value[31_234, 0] = -5e6
    random = np.random.default_rng(0)
    cuts = [0, *np.sort(random.choice(50_000, 40, replace=False)), 50_000]
    spans = [slice(a, b) for a, b in pairwise(cuts)]
    write(path, *(Ticks(*whole[:2], *(column[span] for column in whole[2:])) for span in spans))
    for start in (0, 20_000, 31_000):
        series = Trends(path).series(FLOW, start * SECOND, None, 200)
        assert 50 < len(series) <= 200 and (np.diff(series.times) > 0).all()
        assert series.times[-1] == 49_999 * SECOND
        assert (series.low.min(), series.high.max()) == pytest.approx((-5e6, 49_999), rel=1e-5)
    near = Trends(path).series(FLOW, 100 * SECOND, 199 * SECOND, 200)
    assert near.observed.tolist() == list(range(100, 200))


def test_it_stays_within_its_size_and_keeps_the_past_coarser(path):
    write(path, *(ticks(n, n + 500, 10) for n in range(0, 60_000, 500)), most_bytes=1_000_000)
    assert path.stat().st_size < 1_200_000
    past = Trends(path).series(FLOW, 0, 10_000 * SECOND, 500)
    assert 10 < len(past) < 500 and np.diff(past.observed).min() >= 64
    assert len(Trends(path).series(FLOW, 59_900 * SECOND, None, 500)) == 100


def test_what_was_stored_too_long_ago_goes(path):
    write(path, ticks(0, 100))
    write(path, ticks(100, 104), now=31 * DAY)
    assert Trends(path).extent("g") == (100 * SECOND, 103 * SECOND)


def test_a_damaged_file_costs_a_counted_batch_and_starts_afresh(path):
    assert Trends(path).series(FLOW, None, None, 10) is None
    path.write_bytes(b"damage" * 1000)
    assert write(path, ticks(0, 5), ticks(5, 9)).lost == 5
    assert Trends(path).latest(Channel("g", SCORE), 10).observed.tolist() == [1] * 4
