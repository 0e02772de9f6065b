import numpy as np

from agent.blocks import Block, joined
from agent.storage.journal import Journal
from agent.storage.ticks import TickRecord, recent


def block(times, channels=("a", "b")):
    times = np.array(times, np.int64)
    return Block(channels, 1, times, np.outer(times, np.ones(len(channels))))


def test_blocks_are_joined_unless_their_channels_change_or_time_goes_back():
    blocks = [block([1]), block([2, 3]), block([4], ("a",)), block([2], ("a",))]
    assert [part.times.tolist() for part in joined(blocks)] == [[1, 2, 3], [4], [2]]


def test_each_groups_last_ticks_before_an_offset_are_found(tmp_path):
    journal = Journal(tmp_path, segment_bytes=300)
    for number in range(20):
        blocks = {"fast": [block([2 * number, 2 * number + 1])]}
        blocks |= {"slow": [block([number])]} if number == 1 else {}
        journal.append(0, TickRecord(blocks).to_bytes())
    journal.close()
    history = recent(tmp_path, 10, ["fast", "slow", "new"], ticks=5)
    np.testing.assert_array_equal(history["fast"][0].values, block(range(15, 20)).values)
    assert (history["slow"][0].times.tolist(), history["new"]) == ([1], [])
