"""Suites on healthy data, as it is and with faults injected."""

from collections import defaultdict

import numpy as np

from benchmarks.quality.faults import PROCESS_FAULTS, SENSOR_FAULTS, Plant, break_sensor
from benchmarks.quality.product import Trial
from benchmarks.quality.scoring import Diagnosis, Result, diagnosis, naming, share
from benchmarks.quality.sources import healthy


def quiet(trial: Trial) -> Result:
    """Healthy data that the model has not seen, and a simulated day at 1 Hz: any alarm is false."""
    plant = Plant(np.random.default_rng(trial.seed), 20, saturating=True)
    (day,) = trial.scan([plant.run(86_400)], [plant.run(2000)], 1)
    verdicts = {
        name: trial.scan([later], normal, step)[0]
        for name, (normal, later, step) in healthy().items()
    }
    incidents = sum(v["incident"].nunique() for v in verdicts.values())
    figures = {
        "incidents_per_1000": 1000 * incidents / sum(map(len, verdicts.values())),
        "simulated_day_incidents": day["incident"].nunique(),
        "worst_false_alarms": max(v["alarm"].mean() for v in verdicts.values()),
        **{name: v["alarm"].mean() for name, v in verdicts.items()},
    }
    return Result(figures)


def _grouped(groups: dict[str, list[Diagnosis]], **figures: float) -> Result:
    figures |= {f"top1_{name}": naming(group)["top1"] for name, group in groups.items()}
    return Result(figures, [one for group in groups.values() for one in group])


def sensors(trial: Trial) -> Result:
    """One sensor breaks in recorded healthy data: 25 faults for each of four sources."""
    rng, groups = np.random.default_rng(trial.seed), defaultdict(list)
    for source, (normal, later, step) in healthy().items():
        tests, channels = [], []
        for kind in SENSOR_FAULTS * 5:
            start = rng.integers(len(later) - 300)
            stretch = later.iloc[start : start + 300]
            lively = [c for c in stretch if stretch[c].iloc[200:].nunique() > 20]
            channels.append(str(rng.choice(lively)))
            tests.append(break_sensor(stretch, channels[-1], kind, 200, rng))
        for rows, channel in zip(trial.scan(tests, normal, step), channels, strict=True):
            groups[source].append(diagnosis(rows, 200, 300, {channel}))
    return _grouped(groups)


def plants(trial: Trial) -> Result:
    """A fault spreads through a simulated plant: the origin must outrank its symptoms."""
    rng, groups = np.random.default_rng(trial.seed), defaultdict(list)
    for size, saturating in ((12, False), (12, True), (40, False), (40, True)):
        plant = Plant(rng, size, saturating)
        drawn = [(k, rng.choice(plant.culprits())) for k in (PROCESS_FAULTS + SENSOR_FAULTS) * 4]
        tests = [
            plant.run(300, kind, node, 200)
            if kind in PROCESS_FAULTS
            else break_sensor(plant.run(300), plant.names[node], kind, 200, rng)
            for kind, node in drawn
        ]
        for rows, (kind, node) in zip(trial.scan(tests, [plant.run(2000)], 1), drawn, strict=True):
            groups[kind].append(diagnosis(rows, 200, 300, {plant.names[node]}))
    kinds = [
        first["kind"].endswith("sensor") == (kind in SENSOR_FAULTS)
        for kind, group in groups.items()
        for one in group
        if one.event and (first := one.event["suspects"][0])["channel"] in one.origins
    ]
    return _grouped(groups, kind_right=share(kinds))
