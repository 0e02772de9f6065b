"""Suites on recorded sites. A site's `cases.json` lists healthy references, tests and events."""

import json
from collections import defaultdict

import numpy as np
import pandas as pd

from benchmarks.quality.product import Trial
from benchmarks.quality.scoring import Diagnosis, Result, diagnosis
from tests.public_data import DATA


def _verdicts(trial: Trial, site: str, told: bool) -> list[tuple[dict, pd.DataFrame]]:
    """Every case with its verdicts. Cases that share their references share one scan."""
    folder, batches = DATA / site, defaultdict(list)
    for case in json.loads((folder / "cases.json").read_text()):
        batches[tuple(case["reference"]), tuple(case["context"] if told else ())].append(case)

    def read(name: str) -> pd.DataFrame:
        return pd.read_parquet(folder / name).set_index("time").astype(float)

    judged = []
    for (references, context), cases in batches.items():
        tests = [read(case["test"]) for case in cases]
        verdicts = trial.scan(tests, [read(name) for name in references], context=context)
        judged += zip(cases, verdicts, strict=True)
    return judged


def _average_precision(found: Diagnosis) -> float:
    hits = np.array([name in found.origins for name in found.ranking[:3]], float)
    return float(
        (hits * hits.cumsum() / np.arange(1, len(hits) + 1)).sum() / min(len(found.origins), 3)
    )


def recorded(trial: Trial, site: str, told: bool = False) -> Result:
    """`told` declares the case's setpoints, commands and modes with `--context`.

    An incident is false if none of its alarms falls in an event. `f05` is ESA-ADB's corrected
    event-wise F0.5: precision counts incidents, and is scaled by the share of calm rows not in
    alarm. Suspects are read at each event's end.
    """
    seen, false, calm_alarms, days, diagnoses = [], 0, [], 0.0, []
    for case, rows in _verdicts(trial, site, told):
        calm = np.ones(len(rows), bool)
        for event in case["events"]:
            start, stop = event["start"], event["stop"]
            calm[start:stop] = False
            seen.append(rows["alarm"][start:stop].any())
            if event["origins"]:
                diagnoses.append(diagnosis(rows, start, stop, set(event["origins"]), stop - start))
        false += rows["incident"].nunique() - rows["incident"][~calm & rows["alarm"]].nunique()
        calm_alarms.append(rows["alarm"][calm])
        step = pd.to_datetime(rows["time"], format="ISO8601").diff().median()
        days += calm.sum() * (step / pd.Timedelta(days=1))
    share = np.concatenate(calm_alarms).mean()
    figures = {"false_alarms": share, "false_incidents": false, "calm_days": days}
    if seen:
        recall, precision = np.mean(seen), sum(seen) / max(sum(seen) + false, 1) * (1 - share)
        f05 = 1.25 * precision * recall / max(0.25 * precision + recall, 1e-12)
        figures |= {"events": len(seen), "seen": recall, "f05": f05}
    if diagnoses:
        figures["map3"] = np.mean([_average_precision(found) for found in diagnoses])
    return Result(figures, diagnoses)
