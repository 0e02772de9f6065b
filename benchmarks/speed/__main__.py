"""Speed and memory, each beside its peer in the same run: `python -m benchmarks.speed [ROW...]`.

It needs Mosquitto, the `test` and `bench` extras, and an idle machine. See docs/speed.md.
"""

import argparse
import sys
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context

# Each name with the function that measures it. Names that share one are passed to it.
USUAL = {
    "scan": "files.scan",
    "csv": "files.csv",
    "start": "files.start",
    **dict.fromkeys(("live", "fresh", "latency", "memory"), "live.measure"),
    "satellites": "satellites.measure",
    "retraining": "retraining.measure",
    "lasso": "lasso.measure",
    "workers": "workers.measure",
    "tick": "engine.tick",
}
FURTHER = {
    "engine": "engine.whole",
    "scaling": "engine.scaling",
    "large-file": "files.large",
    "many-groups": "large_sites.many_groups",
    "many-channels": "large_sites.many_channels",
    "trends": "trends.measure",
}
PARTS = USUAL | FURTHER


def measure(part, names):
    """The rows, up to a failure if there is one."""
    module, function = part.split(".")
    rows, shared = [], list(PARTS.values()).count(part) > 1
    try:
        function = getattr(import_module(f"benchmarks.speed.{module}"), function)
        for row in function(names) if shared else function():
            print(row, file=sys.stderr, flush=True)
            rows.append((str(row), row.met))
    except Exception as error:
        traceback.print_exc()
        rows.append((f"| {', '.join(names)} | **failed**: {error!r:.100} | | |", False))
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    choice = f"by default {', '.join(USUAL)}; further {', '.join(FURTHER)}; or all"
    parser.add_argument("rows", nargs="*", metavar="ROW", help=choice)
    names = parser.parse_args().rows or list(USUAL)
    names = list(PARTS) if names == ["all"] else names
    if unknown := set(names) - set(PARTS):
        parser.error(f"there is no row {', '.join(unknown)}: {choice}")
    rows, start = [], time.monotonic()
    for part in dict.fromkeys(PARTS[name] for name in names):
        own = [name for name in names if PARTS[name] == part]
        print(f"{time.monotonic() - start:4.0f} s: {', '.join(own)}", file=sys.stderr, flush=True)
        # In a process of its own, so that it leaves no memory or threads to the next.
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            rows += process.submit(import_module(__spec__.name).measure, part, own).result()
    print("| Work | Ours | Peer | Ratio |\n|---|---|---|---|", *(row for row, _ in rows), sep="\n")
    print(f"\n{(time.monotonic() - start) / 60:.1f} minutes")
    return 0 if all(met for _, met in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
