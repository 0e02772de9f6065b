"""Reading a clean CSV, beside pandas."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from agent.reading.tables import open_table
from benchmarks.speed.rows import Row

_ROWS, _CHANNELS, _BITS = 60_480, 25, 5  # a week at 10 s
_FLOOR = 1 / 1.5


def measure():
    values = np.random.default_rng(0).normal(50, 9, (_ROWS, _CHANNELS)).round(3)
    times = pd.date_range("2026-01-05", periods=_ROWS, freq="10s", name="time")
    frame = pd.DataFrame(values, times).add_prefix("c")
    for bit in range(_BITS):
        frame[f"c{bit}"] = np.arange(_ROWS) // (500 + bit) % 2
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder, "week.csv"))
        readers = (
            lambda: list(open_table(path).chunks()),
            lambda: pd.read_csv(path, parse_dates=["time"]),
        )
        ours, peer = np.min([[_milliseconds(read) for read in readers] for _ in range(9)], axis=0)
    work = "Reading a clean CSV, a week of 25 channels; pandas"
    return [Row(work, ours, peer, "ms", peer / ours, _FLOOR, peer / ours >= _FLOOR)]


def _milliseconds(work):
    start = time.perf_counter()
    work()
    return 1000 * (time.perf_counter() - start)
