"""The contract of `History`, over each implementation."""

from contextlib import closing

import numpy as np
import pytest

from agent.blocks import SECOND, Block
from agent.storage.history import MemoryHistory
from agent.storage.stored_history import StoredHistory
from agent.storage.stretches import LATEST, Budget

AMPLE = Budget(10**9, 10**9)


@pytest.fixture(params=["memory", "stored"])
def new(request, tmp_path):
    made = []

    def new(most_values=10**9):
        if request.param == "memory":
            return MemoryHistory(most_values)
        made.append(StoredHistory(tmp_path / f"{len(made)}.db", most_values))
        return made[-1]

    yield new
    for history in made:
        history.close()


def block(seconds, channels=("a", "b"), values=None, step=1):
    seconds = np.array(seconds, float)
    values = np.outer(seconds if values is None else values, np.ones(len(channels)))
    return Block(channels, step * SECOND, np.round(seconds * SECOND).astype(np.int64), values)


def seconds(blocks):
    return [time for part in blocks for time in (part.times // SECOND).tolist()]


def all_normal(_group, times):
    return np.ones(len(times), bool)


def operated(ticks, step=1):
    """One mode nearly throughout, a second for a while, and a third for ten minutes."""
    times = np.arange(0, ticks, step)
    modes = 1 * ((times > 9000) & (times < 14_000)) - 1 * ((times > 50_000) & (times < 50_600))
    noise = np.random.default_rng(0).normal(size=len(times))
    return block(times, values=20 * modes + noise, step=step)


@pytest.mark.parametrize("seed", range(4))
def test_pieces_in_any_order_and_with_repeats_read_as_the_whole(new, seed):
    history, whole, random = new(), block(range(3000)), np.random.default_rng(seed)
    pieces = [whole[first : first + random.integers(1, 700)] for first in range(0, 3000, 150)]
    pieces += [whole[np.arange(3000) % 3 == rest] for rest in range(3)]
    for number in random.permutation(len(pieces)):
        history.insert("g", pieces[number])
        if random.random() < 0.5:
            history.flush()
    (found,) = history.read("g")
    np.testing.assert_equal(vars(found), vars(whole))
    assert seconds(history.read("g", 510 * SECOND, 515 * SECOND)) == list(range(510, 515))
    assert history.read("other") == []


def test_a_late_row_fills_the_nearest_tick_and_changes_no_value(new):
    history = new()
    history.insert("g", block([10, 11, 13], ("a",)))
    history.flush()
    history.insert("g", block([10, 10.8, 12.1, 12.9], ("a", "b"), [-1, 11, -2, -3]))
    (found,) = history.read("g")
    assert (found.times / SECOND).tolist() == [10, 11, 12.1, 12.9, 13]
    np.testing.assert_equal(found.values.T, [[10, 11, -2, -3, 13], [-1, 11, -2, -3, np.nan]])


def test_a_sample_that_fits_is_all_that_is_learnable(new):
    history = new()
    history.insert("g", block(range(2000)))
    sample = history.sample({"g": 100 * SECOND}, AMPLE, lambda _, times: times < 1500 * SECOND)
    assert seconds(sample["g"]) == list(range(100, 1500))


@pytest.mark.parametrize("budget", [Budget(20_000, 10**9), Budget(10**9, 50_000)])
def test_a_sample_covers_every_mode_and_the_newest_in_the_same_long_spans(new, budget):
    history = new()
    history.insert("fast", operated(100_000))
    history.insert("slow", operated(100_000, step=4))
    sample = history.sample({"fast": 0, "slow": 0}, budget, all_normal)
    (fast,), (slow,) = sample.values()
    assert 12_000 < len(fast) <= budget.ticks
    assert fast.values.size + slow.values.size <= budget.values
    assert (fast.values.min() < -15, fast.values.max() > 15) == (True, True)
    assert seconds([fast])[-1] == 99_999
    assert seconds([slow]) == [time for time in seconds([fast]) if time % 4 == 0]
    cuts = np.flatnonzero(np.diff(fast.times) > SECOND) + 1
    assert min(map(len, np.split(fast.times, cuts))) > 1000


def test_past_its_size_it_keeps_the_rare_modes_and_the_newest(new):
    history, whole = new(most_values=60_000), operated(100_000)
    for first in range(0, len(whole), 5000):
        history.insert("g", whole[first : first + 5000])
        history.flush()
    (kept,) = history.read("g")
    assert kept.values.size <= 60_000
    assert (kept.values.min() < -15, kept.values.max() > 15) == (True, True)
    assert seconds([kept])[-3000:] == list(range(97_000, 100_000))


def test_reach_counts_ticks_and_not_time(new):
    history = new()
    history.insert("g", block([*range(2000), *range(10**6, 10**6 + 100)]))
    assert 600 <= len(seconds(history.read("g", history.reach("g", LATEST, -600)))) < 1200
    assert 600 <= len(seconds(history.read("g", 0, history.reach("g", 0, 600)))) < 1200


def test_a_snapshot_stays_as_it_was_and_old_chunks_expire(tmp_path):
    with closing(StoredHistory(tmp_path / "h.db", 10**9)) as history:
        for history.now in (1, 2):
            history.insert("g", block(range(512 * history.now - 512, 512 * history.now)))
            history.flush()
        with closing(StoredHistory(tmp_path / "h.db")) as snapshot:
            history.expire(2)
            assert seconds(snapshot.read("g")) == list(range(1024))
        assert seconds(history.read("g")) == list(range(512, 1024))


def test_a_damaged_file_is_started_anew(tmp_path, caplog):
    (tmp_path / "h.db").write_bytes(b"rot" * 1000)
    with closing(StoredHistory.recovered(tmp_path / "h.db", 10**9)) as history:
        assert history.read("g") == []
    assert "the history starts anew" in caplog.text
