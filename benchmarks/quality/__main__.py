"""Detection and diagnosis on public data and simulated plants: `python -m benchmarks.quality`.

Prints a JSON line for each suite, then the reliability of the stated confidence over those suites.
The data is read from the folder that CAUSEWATCH_DATA names. docs/quality.md has the figures.
"""

import argparse
import json
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from agent.config.detection import Detection
from benchmarks.quality.product import ScanError, Trial
from benchmarks.quality.scoring import Result, naming, reliability
from benchmarks.quality.suites import SUITES

DETECTORS = Detection().detectors


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.quality", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)}; all by default")
    parser.add_argument("--seed", type=int, default=0, help="draws the units, plants and faults")
    parser.add_argument(
        "--seeds", type=int, default=1, help="average the suites that simulate over so many seeds"
    )
    parser.add_argument("--jobs", type=int, default=1, help="suites to run at once")
    variant = parser.add_mutually_exclusive_group()
    variant.add_argument("--without", choices=(*DETECTORS, "comparison"), help="switch this off")
    variant.add_argument("--detectors", help="as for `causewatch scan`")
    variant.add_argument("--baseline", choices=("limits", "pca"), help="measure this instead")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"there is no suite {', '.join(sorted(unknown))}")
    if min(arguments.seeds, arguments.jobs) < 1:
        parser.error("--seeds and --jobs must be at least 1")
    if arguments.baseline and "sensitivity" in arguments.suites:
        parser.error("the baselines have no sensitivity")
    every = [name for name in SUITES if not (arguments.baseline and name == "sensitivity")]
    arguments.suites = arguments.suites or every
    return arguments


def scan_command(arguments: argparse.Namespace) -> tuple[str, ...]:
    python, detectors = (sys.executable, "-m"), arguments.detectors
    if arguments.baseline:
        return *python, "benchmarks.quality.baseline", arguments.baseline
    if arguments.without == "comparison":
        return *python, "benchmarks.quality.without_comparison", "scan"
    if arguments.without:
        detectors = ",".join(name for name in DETECTORS if name != arguments.without)
    return *python, "agent.cli", "scan", *(("--detectors", detectors) if detectors else ())


def measure(name: str, arguments: argparse.Namespace) -> tuple[int, Result]:
    """The number of seeds, and the mean of each figure with the diagnoses of all seeds."""
    suite, command = SUITES[name], scan_command(arguments)
    seeds = arguments.seeds if suite.seeded else 1
    results = [suite.run(Trial(command, arguments.seed + n)) for n in range(seeds)]
    figures = [result.figures | naming(result.diagnoses) for result in results]
    means = {key: round(float(np.mean([f[key] for f in figures])), 3) for key in figures[0]}
    return seeds, Result(means, [one for result in results for one in result.diagnoses])


def main() -> None:
    arguments, results = parse(), {}
    # Threads suffice, since each scan is a process, and they share the simulations.
    pool = ThreadPoolExecutor(arguments.jobs)
    jobs = {name: pool.submit(measure, name, arguments) for name in dict.fromkeys(arguments.suites)}
    try:
        for name, job in jobs.items():
            try:
                seeds, results[name] = job.result()
            except (ScanError, OSError) as error:
                print(f"{name}: {error}", file=sys.stderr)
            else:
                line = {"suite": name, "seeds": seeds, **results[name].figures}
                print(json.dumps(line), flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
    for faults in ("simulated", "real"):
        names = [n for n in results if SUITES[n].faults == faults and results[n].diagnoses]
        if names and not arguments.baseline:
            table = reliability([one for name in names for one in results[name].diagnoses])
            print(json.dumps({"suite": f"reliability_{faults}", "over": names, **table}))
    sys.exit(len(results) < len(jobs))


if __name__ == "__main__":
    main()
