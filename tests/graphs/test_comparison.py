import numpy as np
import pytest

from agent.errors import InputError
from agent.graphs.comparison import compare_graphs
from agent.graphs.lagged import CONSTANT, SHORT
from agent.graphs.learners import LEARNERS
from tests.graphs.systems import autoregression, edges, linked

BEFORE = {(0, 1): 1.0, (2, 3): 1.0, (4, 5): 1.0}
AFTER = {(2, 3): -1.0, (4, 5): 1.0, (6, 7): 1.0}


@pytest.mark.parametrize("method", LEARNERS)
def test_each_kind_of_change_is_told_apart(method):
    change = compare_graphs(linked(0, 800, BEFORE, 8), linked(1, 250, AFTER, 8), method).change
    found = {pair: change[pair] for pair in edges(change != "")}
    assert found == {(0, 1): "lost", (2, 3): "changed", (4, 5): "kept", (6, 7): "gained"}


def test_a_short_normal_window_that_misses_edges_reports_no_loss():
    missed = changed = 0
    for seed in range(20):
        values = autoregression(seed, 1040)[0]
        result = compare_graphs(values[:1000], values[1000:])
        missed += (result.normal.selected & ~result.window.selected).sum()
        changed += np.isin(result.change, ["lost", "gained", "changed"]).sum()
    assert missed > 20
    assert changed <= 2


def test_both_stretches_are_differenced_alike():
    normal, window = (linked(seed, 400, {(0, 1): 1.0}).cumsum(axis=0) for seed in (0, 1))
    change = compare_graphs(normal, window + 1e4).change
    assert {pair: change[pair] for pair in edges(change != "")} == {(0, 1): "kept"}


def test_a_pair_that_either_stretch_cannot_judge_has_a_note_and_no_change():
    normal, window = linked(0, 400, BEFORE, 6), linked(1, 200, BEFORE, 6)
    window[:, 0], normal[:, 2] = 1, 1
    result = compare_graphs(normal, window)
    assert result.window.note[0, 1] == CONSTANT
    assert result.window.note[2, 3] == f"{CONSTANT} in the normal rows"
    assert edges(result.change != "") == {(4, 5)}


def test_a_window_of_a_few_rows_cannot_tell():
    result = compare_graphs(linked(0, 400, BEFORE, 6), linked(1, 5, {}, 6))
    assert result.window.note[0, 1] == SHORT
    assert not result.change.any()


def test_tables_of_different_widths_are_refused():
    with pytest.raises(InputError, match="same channels"):
        compare_graphs(np.zeros((50, 3)), np.zeros((50, 2)))
