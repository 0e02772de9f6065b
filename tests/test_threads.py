import threading
from itertools import count

import pytest

from agent.threads import read_ahead


def test_reading_ahead_gives_all_that_came_before_an_error():
    def items():
        yield from range(3)
        raise ValueError("the fourth")

    seen = []
    with pytest.raises(ValueError, match="the fourth"):
        seen.extend(read_ahead(items()))
    assert seen == [0, 1, 2]


def test_reading_ahead_is_one_item_ahead_and_leaves_no_thread():
    source, before = count(), set(threading.enumerate())
    items = read_ahead(source)
    assert next(items) == 0
    items.close()
    assert next(source) == 2
    assert set(threading.enumerate()) <= before
