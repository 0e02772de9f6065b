"""Suites on simulated sites that people operate. A site is a module such as `benchmarks.line`."""

from functools import cache
from threading import Lock
from types import ModuleType

import numpy as np
import pandas as pd

from benchmarks.quality.product import Trial
from benchmarks.quality.scoring import Result, diagnosis, openings

_simulating = Lock()


@cache
def _run(site: ModuleType, *arguments: int | str) -> pd.DataFrame:
    return site.run(*arguments)


def simulate(
    site: ModuleType, seed: int, days: int, fault: str = "", onset: int = 0, first_day: int = 7
) -> pd.DataFrame:
    """Each run is simulated once, also when two suites ask for it at the same time."""
    with _simulating:
        return _run(site, seed, days, fault, onset, first_day)


def operated(trial: Trial, site: ModuleType, every: int = 1, told: bool = False) -> Result:
    """Learn one week, from every `every`th row. Then watch a healthy week, and each fault twice
    for three hours. Suspects are read half an hour after the first alarm."""
    rng, hour = np.random.default_rng(trial.seed), site.DAY // 24
    normal = simulate(site, trial.seed, 7, first_day=0)
    tests, faults = [simulate(site, trial.seed + 1, 7)], []
    for seed in (trial.seed + 2, trial.seed + 3):
        control = len(tests)
        tests.append(simulate(site, seed, 1))  # the same day without a fault
        for fault, origins in site.FAULTS.items():
            onset = int(rng.integers(8 * hour, 18 * hour)) // every * every
            faults.append((origins, onset // every, len(tests), control))
            tests.append(simulate(site, seed, 1, fault, onset)[: onset + 3 * hour])
    context = site.CONTEXT if told else ()
    verdicts = trial.scan([t[::every] for t in tests], [normal[::every]], context=context)
    diagnoses = []
    for origins, onset, test, control in faults:
        rows = verdicts[test]
        # An alarm that would have come anyway does not count as seeing the fault.
        rows["alarm"] &= ~verdicts[control]["alarm"][: len(rows)]
        diagnoses.append(diagnosis(rows, onset, len(rows), origins, hour // 2 // every))
    figures = {
        "false_incidents_a_week": verdicts[0]["incident"].nunique(),
        "false_alarms": verdicts[0]["alarm"].mean(),
    }
    return Result(figures, diagnoses)


def cold_start(trial: Trial, site: ModuleType, fault: str) -> Result:
    """Three healthy weeks with no reference: the incidents opened in each. Then a fault at noon."""
    hour, week = site.DAY // 24, 7 * site.DAY
    onset = 3 * week + 12 * hour
    (rows,) = trial.scan([site.run(trial.seed, 22, fault, onset)[: onset + 3 * hour]])
    opened = openings(rows)
    figures = {f"incidents_week{n + 1}": opened[n * week : (n + 1) * week].sum() for n in range(3)}
    found = diagnosis(rows, onset, len(rows), site.FAULTS[fault], 3 * hour)
    return Result(figures | {"then_named": opened[onset:].any() and found.within(1)})


def unrepaired(trial: Trial, site: ModuleType, every: int = 1) -> Result:
    """Each fault begins on a Tuesday morning and lasts until Saturday. One incident is right."""
    onset = site.DAY * 34 // 24
    tests = [simulate(site, trial.seed + 1, 5, fault, onset)[::every] for fault in site.FAULTS]
    verdicts = trial.scan(tests, [simulate(site, trial.seed, 7, first_day=0)[::every]])
    counts = [openings(rows)[onset // every :].sum() for rows in verdicts]
    return Result({"incidents_a_fault": np.mean(counts), "most_incidents": max(counts)})
