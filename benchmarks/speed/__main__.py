"""Speed and memory, each beside its peer in the same run: `python -m benchmarks.speed`.

It needs Mosquitto, the `test` and `bench` extras, and an idle machine. See docs/speed.md.
"""

import argparse
import sys
from importlib import import_module

PARTS = (
    "reading",
    "engine",
    "scaling",
    "granger",
    "lasso",
    "live",
    "retraining",
    "large_sites",
    "trends",
)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {', '.join(unknown)}")
    rows = []
    for part in parts:
        print(f"Measuring {part}", file=sys.stderr, flush=True)
        rows += import_module(f"benchmarks.speed.{part}").measure()
    print("| Work | Ours | Peer | Unit | Ratio | Floor | Met |\n|---|---|---|---|---|---|---|")
    for row in rows:
        ours, peer, ratio, floor = map(_figure, (row.ours, row.peer, row.ratio, row.floor))
        met = "yes" if row.met else "**no**"
        print(f"| {row.work} | {ours} | {peer} | {row.unit} | {ratio} | {floor} | {met} |")
    return 0 if all(row.met for row in rows) else 1


def _figure(value):
    return f"{float(f'{value:.3g}'):,.10g}"


if __name__ == "__main__":
    sys.exit(main())
