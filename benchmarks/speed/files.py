"""What a user of files waits for: `scan` as a whole, reading, and starting up."""

import subprocess
import tempfile
import time
from pathlib import Path
from timeit import timeit

import numpy as np
import pandas as pd
import psutil

from agent.precompile import precompile
from agent.reading.tables import open_table
from benchmarks import line
from benchmarks.speed.rows import Row, within
from tests.rig import CAUSEWATCH
from tests.streams import Plant

_FILE_CHANNELS, _FILE_PARTS, _PART_ROWS = 200, 60, 10_000


def scan():
    """Ours is the whole command. The peer reads, fits, scores and writes, its imports not timed."""
    from sklearn.ensemble import IsolationForest

    def forest():
        normal, later = (pd.read_csv(f, parse_dates=["time"], index_col="time") for f in files)
        scores = -IsolationForest().fit(normal).score_samples(later)
        pd.Series(scores, later.index).to_csv(Path(folder, "peer.csv"))

    precompile()
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "normal.csv"), Path(folder, "leak.csv")
        line.run(1, 7).to_csv(files[0], index_label="time")
        line.run(2, 7, "leak", 7 * line.DAY // 2, 7).to_csv(files[1], index_label="time")
        command = ["scan", files[1], "--reference", files[0], "--out", folder]
        times = [(_seconds(command, 1), timeit(forest, number=1)) for _ in range(3)]
    work = "`scan` of a week of 25 channels at 10 s, with a week's reference"
    yield Row(work, *np.min(times, axis=0), "s", "pandas and IsolationForest", most=10)


def csv():
    with tempfile.TemporaryDirectory() as folder:
        line.run(1, 7).to_csv(path := Path(folder, "week.csv"), index_label="time")
        readers = (
            lambda: list(open_table(path).chunks()),
            lambda: pd.read_csv(path, parse_dates=["time"]),
        )
        times = [[1000 * timeit(read, number=1) for read in readers] for _ in range(30)]
    yield Row("Reading that week's CSV", *np.min(times, axis=0), "ms", "pandas", most=1.5)


def start():
    with tempfile.TemporaryDirectory() as folder:
        Plant().run(500).to_csv(table := Path(folder, "table.csv"))
        small = ["scan", table, "--reference-rows", "400", "--out", folder]
        yield within("`--help`", _seconds(["--help"], 4), 0.35, "s")
        yield within("`scan` of 500 rows of 8 channels", _seconds(small, 4), 2, "s")


def large():
    plant = Plant(groups=1, channels=_FILE_CHANNELS)
    with tempfile.TemporaryDirectory() as folder:
        table, peak = Path(folder, "table.csv"), 0
        for part in range(_FILE_PARTS):
            plant.run(_PART_ROWS).to_csv(table, mode="a", header=not part)
        arguments = ["scan", table, "--reference-rows", "1000", "--out", folder]
        with psutil.Popen([*CAUSEWATCH, *arguments], stdout=subprocess.DEVNULL) as scanning:
            while scanning.poll() is None:
                peak = max(peak, scanning.memory_info().rss)
                time.sleep(0.02)
        assert scanning.returncode == 0
        size = table.stat().st_size
    yield Row(
        "Peak memory of `scan` on a large CSV", peak / 1e9, size / 1e9, "GB", "its size", most=1
    )


def _seconds(arguments, repeats):
    def run():
        subprocess.run([*CAUSEWATCH, *arguments], check=True, capture_output=True)

    return min(timeit(run, number=1) for _ in range(repeats))
