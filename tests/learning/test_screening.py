import numpy as np

from agent.blocks import SECOND, Block
from agent.config.detection import Detection
from agent.learning import screening
from agent.learning.table import tabulate


def test_a_huge_site_keeps_its_known_parents_and_finds_the_rest_in_turn(monkeypatch):
    monkeypatch.setattr(screening, "_MOST_DRAWN", 40)
    values = np.random.default_rng(0).normal(size=(400, 140))
    values[1:, :20] += values[:-1, 120:]
    names, targets = tuple(f"c{c:03}" for c in range(140)), np.arange(20)
    read, counts = targets[:0], []
    for training in range(12):
        blocks = [Block(names, SECOND, (training + np.arange(400)) * SECOND, values)]
        screen = screening.Screen(tabulate({"g": blocks}, blocks, Detection()), lags=2)
        found = screen.candidates(targets, read)
        read = 120 + np.flatnonzero((found == 120 + targets[:, None]).any(axis=1))
        counts.append(len(read))
    assert counts == sorted(counts)
    assert (counts[0] < 15, counts[-1] >= 19) == (True, True)
