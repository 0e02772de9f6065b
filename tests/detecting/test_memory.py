"""Kernels run beside Ray's threads, on one heap with them."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np

from agent.blocks import SECOND, Block
from agent.config.detection import Detection
from agent.detecting.monitor import Monitor
from agent.learning.training import train
from tests.scanning.frames import NAMES, plant


def scores_alone_and_in_threads():
    values, times = plant(20_000).to_numpy(), np.arange(20_000) * SECOND
    block = Block(tuple(NAMES), SECOND, times, values)
    model = train({"g": [block[:600]]}, Detection()).groups["g"]

    def scores(_):
        monitor = Monitor("g", Detection(detectors=["forecast"]))
        monitor.adopt(model)
        return monitor.observe(block).findings["score"]

    with ThreadPoolExecutor(4) as threads:
        return scores(None), list(threads.map(scores, range(8)))


def test_scores_do_not_depend_on_what_other_threads_allocate(monkeypatch):
    monkeypatch.setenv("MALLOC_ARENA_MAX", "1")
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        alone, together = process.submit(scores_alone_and_in_threads).result(120)
    assert all(np.array_equal(scores, alone, equal_nan=True) for scores in together)
