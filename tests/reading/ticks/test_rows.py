from math import nan

import numpy as np
import pytest

from agent.blocks import SECOND
from agent.reading.samples import Rows
from agent.reading.ticks import Aligner
from agent.reading.ticks.steps import usual_interval

NAMES = ("a", "b", "c")


def rows(seconds, values=None):
    values = np.array(seconds if values is None else values, float).reshape(len(seconds), -1)
    return Rows(np.round(np.array(seconds) * SECOND).astype(np.int64), values)


def test_a_late_or_repeated_row_carries_the_verdict_current_when_it_came():
    aligner = Aligner(SECOND)
    block, carried = aligner.feed(("a",), rows([1, 3, 2, 3, 4]))
    assert block.values[:, 0].tolist() == [1, 3, 4]
    assert carried.tolist() == [0, 1, 1, 1, 2]
    assert aligner.drops == {"late": 1, "repeated": 1}


def test_rows_faster_than_the_step_give_each_tick_its_first():
    block, _ = Aligner(4 * SECOND).feed(("a",), rows(range(12)))
    assert block.values[:, 0].tolist() == [0, 4, 8]


def test_sparse_rows_faster_than_the_step_fill_each_other():
    values = [(nan, t) if t % 2 else (t, nan) for t in range(12)]
    block, _ = Aligner(2 * SECOND).feed(("a", "b"), rows(range(12), values))
    assert block.values[1:].tolist() == [[t, t + 1] for t in range(2, 12, 2)]


@pytest.mark.parametrize("seed", range(20))
def test_the_ticks_do_not_depend_on_the_chunks(seed):
    random = np.random.default_rng(seed)
    seconds = np.cumsum(random.choice([1] * (4 + 3 * seed) + [0, 0.02, 0.3, 2, -1, 90], 200))
    values = np.where(random.random((200, 3)) < 0.2, nan, random.random((200, 3)))
    table, step = rows(seconds, values), (SECOND, None)[seed % 2]

    def ticks(cuts):
        aligner = Aligner(step)
        pieces = zip(np.split(table.times, cuts), np.split(table.values, cuts), strict=True)
        blocks, carried = zip(*(aligner.feed(NAMES, Rows(*piece)) for piece in pieces), strict=True)
        blocks += (aligner.finish(NAMES),)
        parts = [b.times for b in blocks], [b.values for b in blocks], carried
        return [np.concatenate(part) for part in parts]

    whole = ticks([])
    assert (np.diff(whole[0]) > 0).all()
    np.testing.assert_equal(ticks(np.sort(random.integers(0, 200, 30))), whole)
    np.testing.assert_equal(ticks(np.arange(200)), whole)  # no run is long enough to go together


@pytest.mark.parametrize("step", [0.1, 1, 7, 180, 3600])
def test_the_step_is_found_through_jitter_and_holes(step):
    random = np.random.default_rng(0)
    kept = np.flatnonzero(random.random(200) < 0.85)
    times = rows((kept + random.uniform(-0.1, 0.1, len(kept))) * step).times
    assert usual_interval(times.tolist()) == round(step * SECOND)
