"""Suites on published benchmarks, each scored by its own rules."""

import json

import numpy as np
import pandas as pd

from benchmarks.quality import nab as nab_rules
from benchmarks.quality.product import Trial
from benchmarks.quality.scoring import Result, diagnosis, openings, share
from benchmarks.quality.sources import batadal_run, birds_orbits, skab_run, tep_run
from tests.public_data import DATA, TEP_NAMES, TEP_ONSET

# Model-labelled from the fault descriptions: the measured variables (1-52) nearest each origin.
TEP_CULPRITS = {
    1: (1, 4, 44, 45), 2: (10, 24, 30, 47), 4: (9, 51), 5: (11, 22, 52), 6: (1, 44), 7: (4, 45),
    10: (18,), 11: (9, 51), 12: (11, 22), 14: (9, 21, 51),
}  # fmt: skip


def f1(alarm: np.ndarray, truth: np.ndarray) -> float:
    return 2 * (alarm & truth).sum() / (alarm.sum() + truth.sum())


def nab(trial: Trial) -> Result:
    """Single channels, no reference: `novelty` by the scoreboard's rules, then the incidents."""
    names = list(json.loads(nab_rules.WINDOWS.read_text()))
    series = [
        pd.read_csv(nab_rules.DATA / "data" / n, index_col=0, parse_dates=True) for n in names
    ]
    verdicts = dict(zip(names, trial.scan(series), strict=True))
    opened = {n: openings(v).to_numpy(float) for n, v in verdicts.items()}
    scores = nab_rules.judge({n: v["novelty"].fillna(0).to_numpy() for n, v in verdicts.items()})
    return Result(scores | {"standard_on_incidents": nab_rules.judge(opened)["standard"]})


def tep(trial: Trial) -> Result:
    """The 21 faults. `detected_at_1pct` sets the threshold on d00_te; the rest use `alarm`."""
    normal, *runs = trial.scan([tep_run(f"d{k:02d}_te") for k in range(22)], [tep_run("d00")], 180)
    limit = normal["score"].quantile(0.99)
    faulty = np.arange(960) >= TEP_ONSET
    figures = {
        "detected_at_1pct": np.mean([(r["score"][faulty] > limit).mean() for r in runs]),
        "detected": np.mean([r["alarm"][faulty].mean() for r in runs]),
        "false_alarms": np.concatenate(
            [normal["alarm"], *(r["alarm"][~faulty] for r in runs)]
        ).mean(),
        **{f"f1_fault{k}": f1(runs[k - 1]["alarm"].to_numpy(), faulty) for k in (4, 5, 11)},
    }
    origins = {k: {TEP_NAMES[n - 1] for n in numbers} for k, numbers in TEP_CULPRITS.items()}
    return Result(figures, [diagnosis(runs[k - 1], TEP_ONSET, 960, origins[k]) for k in origins])


def skab(trial: Trial) -> Result:
    """The leaderboard's outlier task: learn from 400 rows of each of 34 runs, judge the rest."""
    runs = [skab_run(p) for p in sorted(DATA.glob("skab/*/*.csv")) if "free" not in p.name]
    verdicts = trial.scan([r.drop(columns=["anomaly", "changepoint"]) for r in runs], 400)
    alarm = np.concatenate([v["alarm"][400:] for v in verdicts])
    truth = np.concatenate([r["anomaly"][400:] for r in runs]) > 0
    figures = {
        "f1": f1(alarm, truth),
        "false_alarms": alarm[~truth].mean(),
        "missed": 1 - alarm[truth].mean(),
    }
    return Result(figures)


def batadal(trial: Trial) -> Result:
    """The competition's score S (always alarming gets 0.75), and the tags blamed."""
    test = batadal_run(DATA / "batadal/BATADAL_dataset04.csv")
    attacks = pd.read_csv(DATA / "batadal/attacks.csv")
    (rows,) = trial.scan([test], [batadal_run(DATA / "batadal/BATADAL_dataset03.csv")])
    alarm, truth = rows["alarm"].to_numpy(), np.zeros(len(test), bool)
    lateness, diagnoses = [], []
    for attack in attacks.itertuples():
        start, stop = test.index.get_loc(attack.start), test.index.get_loc(attack.end) + 1
        truth[start:stop] = True
        lateness.append(np.r_[alarm[start:stop], True].argmax() / (stop - start))
        diagnoses.append(diagnosis(rows, start, stop, set(attack.affected_tags.split())))
    accuracy = (alarm[truth].mean() + 1 - alarm[~truth].mean()) / 2
    score = (1 - np.mean(lateness) + accuracy) / 2
    return Result({"S": score, "false_alarms": alarm[~truth].mean()}, diagnoses)


def servers(trial: Trial) -> Result:
    """Real server metrics, with the channels that their operators marked in each event."""
    diagnoses, calm_alarms, false_incidents = [], [], 0
    for path in sorted(DATA.glob("smd/*.npz")):
        train, test = (np.load(path)[part] for part in ("train", "test"))
        events = path.with_suffix(".txt").read_text()
        names = [str(i + 1) for i in range(train.shape[1])]
        (rows,) = trial.scan(
            [pd.DataFrame(test, columns=names)], [pd.DataFrame(train, columns=names)]
        )
        calm = np.ones(len(test), bool)
        for event in events.split():
            span, channels = event.split(":")
            start, stop = map(int, span.split("-"))
            calm[start : stop + 1] = False
            diagnoses.append(diagnosis(rows, start, stop + 1, set(channels.split(","))))
        calm_alarms.append(rows["alarm"][calm])
        false_incidents += rows["incident"].nunique() - rows["incident"][~calm].nunique()
    alarm = np.concatenate(calm_alarms)
    figures = {
        "false_alarms": alarm.mean(),
        "false_incidents_per_1000": 1000 * false_incidents / len(alarm),
    }
    return Result(figures, diagnoses)


def satellite(trial: Trial) -> Result:
    """Learn a healthy CubeSat, then watch its twin whose +Y panel is dead (model-labelled)."""
    verdicts = trial.scan(birds_orbits("RAAVANA"), birds_orbits("NEPALISAT"), 5)
    firsts = [pd.Series([s[0] for s in v["suspects"] if s] or [""]).mode()[0] for v in verdicts]
    named = share([first in ("Vpy", "Ipy") for first in firsts])
    return Result({"orbits": len(firsts), "panel_named": named})
