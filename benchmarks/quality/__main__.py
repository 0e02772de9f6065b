"""Detection and diagnosis on public data and simulated plants: `python -m benchmarks.quality`.

The data is read from the folder that CAUSEWATCH_DATA names. docs/quality.md has the figures.
"""

import argparse
import json
import sys

from benchmarks.quality.product import trial
from benchmarks.quality.suites import SUITES

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)}; all by default")
parser.add_argument("--seed", type=int, default=0, help="draws the units, plants and faults")
parser.add_argument("--detectors", help="as for `causewatch scan`, to measure their share")
parser.add_argument("--baseline", choices=("limits", "pca"), help="measure this instead")
arguments = parser.parse_args()
if unknown := set(arguments.suites) - set(SUITES):
    parser.error(f"there is no suite {', '.join(unknown)}")

trial.seed = arguments.seed
if arguments.baseline:
    trial.command = sys.executable, "-m", "benchmarks.quality.baseline", arguments.baseline
elif arguments.detectors:
    trial.command += "--detectors", arguments.detectors
for suite in arguments.suites or SUITES:
    figures = {name: round(float(value), 3) for name, value in SUITES[suite]().items()}
    print(json.dumps({"suite": suite, **figures}), flush=True)
