"""How cost grows with channels and rows, what screening keeps, and how soon commands answer."""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import psutil
from threadpoolctl import threadpool_limits

from agent.config.detection import Detection
from agent.engine.inline import InlineEngine
from benchmarks.speed.engine import block, learnt, quickest, scan
from benchmarks.speed.live import against_limit
from benchmarks.speed.rows import Row
from tests.streams import Plant, fixed_model

REFERENCE = 1000
_COMMAND = sys.executable, "-m", "agent.cli"
_FILE_CHANNELS, _FILE_PARTS, _PART_ROWS = 200, 60, 10_000


def measure():
    with threadpool_limits(1):
        small, _ = _cost(100, 1000)
        wide, kept = _cost(1000, 1000)
        long, _ = _cost(100, 10_000)
    rows = [
        against_limit(f"{what} for ten times the {more} (peer: the limit)", big / base, 12, "times")
        for more, costs in (("channels", wide), ("rows", long))
        for what, big, base in zip(("Scoring time", "Scoring memory"), costs, small, strict=True)
    ]
    work = "True edges in the graph after screening, 1,000 channels (peer: all)"
    return [
        *rows,
        Row(work, *kept, "edges", kept[0] / kept[1], 0.95, kept[0] >= 0.95 * kept[1]),
        _large_file(),
        *_starts(),
    ]


def _cost(channels, ticks):
    """Seconds and peak bytes of scoring; and the true edges found, out of all."""
    plant, settings = Plant(groups=1, channels=channels), Detection(**fixed_model(REFERENCE))
    normal, later = learnt(plant.run(REFERENCE), settings), block(plant.run(ticks))
    seconds = quickest(lambda: scan(InlineEngine(*normal), later), 3)
    tracemalloc.start()
    scan(InlineEngine(*normal), later)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    true = {(f"c{parent}", f"c{c}") for c, parent in enumerate(plant._parent) if parent >= 0}
    found = {(source.name, target.name) for source, target, _ in normal.model.edges()}
    return (seconds, peak), (len(true & found), len(true))


def _large_file():
    plant = Plant(groups=1, channels=_FILE_CHANNELS)
    with tempfile.TemporaryDirectory() as folder:
        table, peak = Path(folder, "table.csv"), 0
        for part in range(_FILE_PARTS):
            plant.run(_PART_ROWS).to_csv(table, mode="a", header=not part)
        arguments = ["scan", table, "--reference-rows", str(REFERENCE), "--out", folder]
        with psutil.Popen([*_COMMAND, *arguments], stdout=subprocess.DEVNULL) as scanning:
            while scanning.poll() is None:
                peak = max(peak, scanning.memory_info().rss)
                time.sleep(0.02)
        assert scanning.returncode == 0
        work = "Peak memory of `scan` on a large CSV file (peer: the file's size)"
        return against_limit(work, peak / 1e9, table.stat().st_size / 1e9, "GB")


def _starts():
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "table.csv")
        Plant().run(500).to_csv(table)
        small = ["scan", table, "--reference-rows", "400", "--out", folder]
        return [
            against_limit("`--help` (peer: the limit)", _seconds(["--help"]), 0.35, "s"),
            against_limit(
                "`scan` of 500 rows, 8 channels (peer: the limit)", _seconds(small), 2, "s"
            ),
        ]


def _seconds(arguments):
    spent = []
    for _ in range(4):
        start = time.perf_counter()
        subprocess.run([*_COMMAND, *arguments], check=True, capture_output=True)
        spent.append(time.perf_counter() - start)
    return min(spent)
