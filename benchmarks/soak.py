"""A soak: `python -m benchmarks.soak [--days N]`.

A year of event time passes through the real agent, with a fault each day and retraining. Memory,
disk and open files are flat if the last third of the run is level with the middle one.
"""

import argparse
import sys
import time
from contextlib import suppress

import pandas as pd
import psutil

from benchmarks.speed.stand import Stand
from tests.streams import Plant

_TICKS_A_DAY, _FAULT_TICKS, _TICKS_AT_ONCE = 288, 20, 24
_SECONDS_A_DAY, _DAYS_AT_ONCE = 2, 5
# The journal of messages is deleted a segment at a time, so the state goes up and down.
_MOST_GROWTH = {"memory MB": 1.03, "state MB": 1.15, "open files": 1.01, "threads": 1.01}


def megabytes(folder):
    """Without SQLite's write-ahead logs, which are bounded, and go up and down by megabytes."""
    total = 0
    for path in folder.rglob("*"):
        with suppress(FileNotFoundError):
            total += 0 if path.name.endswith("-wal") else path.lstat().st_size
    return total / 1e6


def usage(stand):
    """Memory is what no file backs, which other programs cannot change by sharing a library.

    Training workers come and go, so they are left out.
    """
    agent, memory, files, threads = stand.agent, 0, 0, 0
    workers = agent.actor("IDLE") + agent.actor("fit") + agent.actor("screen")
    for process in set(agent.processes()) - set(workers):
        with suppress(psutil.NoSuchProcess):
            memory += process.memory_info().rss - process.memory_info().shared
            files, threads = files + process.num_fds(), threads + process.num_threads()
    return {
        "memory MB": memory / 1e6,
        "state MB": megabytes(agent.state_dir),
        "open files": files,
        "threads": threads,
        "Ray logs MB": megabytes(agent.ray_logs),
        "models": agent.status["model"]["version"],
        "incidents": len(agent.opened),
    }


def soak(days):
    plant, readings = Plant(groups=3, channels=6, step="5min"), {}
    # Retention goes by the wall clock, so it is scaled with the days: it keeps about 30 of them.
    keep, checkpoint = (f"{count * _SECONDS_A_DAY}s" for count in (30, 2))
    with Stand(
        plant, 1000, storage={"keep": keep, "checkpoint": checkpoint, "max_size": "40MB"}
    ) as stand:
        for day in range(_DAYS_AT_ONCE, days + 1, _DAYS_AT_ONCE):
            parts = []
            for number in range(day - _DAYS_AT_ONCE, day):
                fault = plant.names[7 * number % len(plant.names)]
                parts += [plant.run(_FAULT_TICKS, fault), plant.run(_TICKS_A_DAY - _FAULT_TICKS)]
            table = pd.concat(parts)
            packed, samples = stand.packets(table), stand.agent.status["samples"] + table.size
            rate = len(packed) / (_DAYS_AT_ONCE * _SECONDS_A_DAY)
            stand.hose.pace(packed, _TICKS_AT_ONCE * len(plant.groups), rate)
            stand.agent.settle(samples, 600)
            stand.agent.until(lambda: not stand.agent.status["training"], "the training", 600)
            readings[day] = usage(stand)
            print(f"day {day:3}:", *(f"{v:.1f} {k}," for k, v in readings[day].items()), flush=True)
    return pd.DataFrame(readings).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    start, days = time.monotonic(), parser.parse_args().days
    readings = soak(days)
    thirds = readings.groupby((readings.index - 1) * 3 // days).median()
    print(thirds.set_axis(["first third", "middle third", "last third"]).round(1).to_string())
    grown = [
        name for name, most in _MOST_GROWTH.items() if thirds[name][2] > most * thirds[name][1]
    ]
    print(f"{(time.monotonic() - start) / 60:.0f} min; grown: {', '.join(grown) or 'nothing'}")
    sys.exit(bool(grown))


if __name__ == "__main__":
    main()
