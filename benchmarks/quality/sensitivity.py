"""False incidents a day: those asked for with `--sensitivity`, against those measured."""

from dataclasses import replace

from benchmarks import line
from benchmarks.quality.operated import simulate
from benchmarks.quality.product import Trial
from benchmarks.quality.recorded import recorded
from benchmarks.quality.scoring import Result

ASKED = {"1/7": 1 / 7, "1": 1, "7": 7}
WEEKS, EVERY = 3, 60 // line.STEP_S


def sensitivity(trial: Trial) -> Result:
    """On healthy weeks of the line at a row a minute, and on the aeration basin."""
    normal = simulate(line, trial.seed, 7, first_day=0)[::EVERY]
    weeks = [simulate(line, trial.seed + 1 + n, 7)[::EVERY] for n in range(WEEKS)]
    figures = {"line_days": 7 * WEEKS}
    for name, rate in ASKED.items():
        asked = replace(trial, command=(*trial.command, "--sensitivity", str(rate)))
        incidents = sum(rows["incident"].nunique() for rows in asked.scan(weeks, [normal]))
        basin = recorded(asked, "aeration").figures
        figures |= {
            "aeration_days": basin["calm_days"],
            f"line_at_{name}": incidents / figures["line_days"],
            f"aeration_at_{name}": basin["false_incidents"] / basin["calm_days"],
        }
    return Result(figures)
