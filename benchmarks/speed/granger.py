"""One sliding Granger test, beside statsmodels fitting the same window afresh.

A test is one direction of one pair at one tick. Ours is timed over whole windows' worth of ticks,
so that the periodic rebuilding of its sums is included.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from agent.blocks import Floats
from agent.graphs.sliding import SlidingGranger
from benchmarks.speed.rows import Row

LAG, WINDOW, LONG_WINDOW = 4, 200, 2000
TICKS, PEER_TICKS = 4000, 5
REPEATS = 100
PAIR = np.array([[0, 1]])
FLOOR = 500
# Two timings of the same work differ by about this much.
NO_SLOWER = 0.95


def ours(test: SlidingGranger, values: Floats) -> int:
    return int(np.isfinite(test.update(values, np.zeros(len(values), np.bool_))).sum())


def statsmodels(values: Floats) -> int:
    from statsmodels.tsa.stattools import grangercausalitytests

    for start in range(PEER_TICKS):
        grangercausalitytests(values[start : start + WINDOW], [LAG])
    return PEER_TICKS


def rate(work: Callable[[], int]) -> float:
    start = time.perf_counter()
    return work() / (time.perf_counter() - start)


def measure() -> list[Row]:
    values = np.random.default_rng(0).normal(size=(TICKS, 2))
    values[1:, 1] += 0.5 * values[:-1, 0]
    works = [
        partial(ours, SlidingGranger(PAIR, LAG, WINDOW), values),
        partial(ours, SlidingGranger(PAIR, LAG, LONG_WINDOW), values),
        partial(statsmodels, values),
    ]
    with threadpool_limits(1):
        # In turns, so that a busy moment of the machine falls on all alike.
        rates = [[rate(work) for work in works] for _ in range(REPEATS)]
    short, long, peer = np.max(rates, axis=0).tolist()

    work = f"Sliding Granger test, window {WINDOW}, lag {LAG}"
    return [
        Row(work, short, peer, "tests/s", "statsmodels", FLOOR),
        Row(
            f"The same at window {LONG_WINDOW:,}", long, short, "tests/s", "the shorter", NO_SLOWER
        ),
    ]
