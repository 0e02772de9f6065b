"""A control that the papers lack: the share of pairs selected among unrelated channels."""

from collections.abc import Iterator

import numpy as np

from agent.blocks import Floats
from agent.graphs.learners import LEARNERS, learn_graph
from benchmarks.papers.scoring import Table

TICKS, CHANNELS, SEEDS = 1000, 20, 5


def simulate(seed: int) -> dict[str, Floats]:
    random, ticks = np.random.default_rng(seed), np.arange(TICKS)[:, None]
    noise, events = random.normal(size=(TICKS, CHANNELS)), random.random((TICKS, CHANNELS)) < 0.01
    return {
        "Random walks": noise.cumsum(axis=0),
        "Trends": noise + ticks * random.uniform(0.002, 0.05, CHANNELS),
        "Spikes": noise + 200 * events,
        "On and off": events.cumsum(axis=0) % 2.0,
        "Cycles": 0.1 * noise + np.sin(2 * np.pi * ticks / random.uniform(20, 250, CHANNELS)),
    }


def tables() -> Iterator[Table]:
    runs, pairs = [simulate(seed) for seed in range(SEEDS)], CHANNELS * (CHANNELS - 1)
    table: Table = [["Method", *runs[0]]]
    for method in LEARNERS:
        counts = [[learn_graph(v, method).selected.sum() for v in run.values()] for run in runs]
        table.append([f"`{method}`", *(f"{n / pairs:.1%}" for n in np.max(counts, axis=0))])
    yield table
