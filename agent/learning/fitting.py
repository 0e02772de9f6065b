"""What one worker does: all that the model holds about one block of targets."""

from dataclasses import dataclass

import numpy as np

from agent.blocks import Flags, Floats, Ints
from agent.config.detection import Detection
from agent.detecting import echoes, opuad, seasons, vitals
from agent.detecting.equations import EQUATION, TERM, packed
from agent.detecting.granger import PAIR
from agent.detecting.limits import LIMITS, allow_for_drift, calibrate
from agent.detecting.signals import GAP, Signals
from agent.learning.history import Table
from agent.learning.pairs import mutual_pairs
from agent.learning.periods import season
from agent.learning.regression import propose, regress
from agent.records import Records

FEWEST_SAMPLES = 40
# No relation is trusted to hold more closely than this, in standard units.
_LEAST_NOISE = 0.003
# Rounding to a grid is noise of this share of its step.
_ROUNDING_NOISE = 0.3
_CONSTANT_NOISE = 0.1


@dataclass(frozen=True)
class Job:
    """It holds all that it needs, so it can be done on any node."""

    table: Table  # the targets, then their other candidate inputs
    candidates: Flags  # (targets, columns)
    choices: int  # channels that the candidates were picked from
    rarity: float
    level: float
    settings: Detection


@dataclass(frozen=True)
class Fit:
    """As in a `GroupModel`, with columns numbered as in the job's table."""

    rows: Records
    terms: Records
    limits: Records
    pairs: Records
    summaries: Records
    cycles: Records
    habits: Records


def fit(job: Job) -> Fit:
    table, settings, targets = job.table, job.settings, np.arange(len(job.candidates))
    signals = table.signals()
    standard = table.standardised(signals)
    rows, terms, limits = _equations(job, signals, standard)

    own, scales = signals.columns(targets), table.scales[targets]
    summaries = np.zeros(len(targets), opuad.SUMMARY)
    opuad.watch(summaries, own, targets, job.rarity)
    periods = [season(_evenly(table, standard[c]), table.step, settings.seasons) for c in targets]
    cycles = seasons.cycles(np.array(periods), scales["centre"], table.step)
    seasons.watch(cycles, own, targets, job.rarity)
    low, high = (scales["centre"] + scales["spread"] * scales[end] for end in ("low", "high"))
    habits = vitals.habits(own, low, high, scales["spread"] * scales["resolution"])
    echoes.learn(habits, own)
    watched = "granger" in settings.detectors
    pairs = mutual_pairs(signals, _partners(rows, terms)) if watched else np.zeros(0, PAIR)
    return Fit(rows, terms, limits, pairs, summaries, cycles, habits)


def _equations(job: Job, signals: Signals, standard: Floats) -> tuple[Records, Records, Records]:
    """Two for each target: from the past alone, and with the other channels' present too."""
    table, depth = job.table, job.settings.lags + 1
    ticks = table.lagging(depth - 1)
    design = np.stack([standard[:, ticks - lag] for lag in range(depth)], axis=1)
    design = design.reshape(-1, len(ticks))
    source, lag = np.divmod(np.arange(len(design)), depth)

    rows, limits = (
        np.zeros(2 * len(job.candidates), EQUATION),
        np.zeros(2 * len(job.candidates), LIMITS),
    )
    rows["target"], rows["same_tick"] = np.divmod(np.arange(len(rows)), 2)
    own = source == rows["target"][:, None]
    others = job.candidates[rows["target"]][:, source] & ~own
    allowed = (own & (lag > 0)) | (others & ((lag > 0) | rows["same_tick"][:, None]))
    proposals = propose(design, depth, rows["target"] * depth, allowed, job.settings.solver)

    known = ~np.isnan(signals.samples["value"][:, : len(job.candidates)])
    usable = (signals.samples["age"][ticks, : len(job.candidates)] == 0) & known[ticks - depth + 1]
    terms: list[tuple[int, int, float]] = []
    for e, (row, proposed) in enumerate(zip(rows, proposals, strict=True)):
        target, scale = row["target"], table.scales[row["target"]]
        seen = usable[:, target]
        row["drive_spread"] = np.inf
        if seen.sum() < FEWEST_SAMPLES:
            limits[e] = np.inf, 1, 0, 1, 1  # it objects to nothing
            continue
        proposed = proposed[np.argsort(~own[e, proposed], kind="stable")]
        inputs, wanted = design[proposed], design[target * depth]
        if not seen.all():
            inputs, wanted = inputs[:, seen], wanted[seen]
        found = regress(inputs, wanted, own[e, proposed], job.choices * depth)
        chosen = proposed[found.inputs]
        terms += zip(source[chosen], lag[chosen], found.weights, strict=True)
        row["others"], row["stop"] = own[e, chosen].sum(), len(chosen)
        row["intercept"] = found.intercept

        drive = found.weights[row["others"] :] @ inputs[found.inputs[row["others"] :]]
        row["drive_spread"] = drive.std() or np.inf
        floor = max(_ROUNDING_NOISE * scale["resolution"], _LEAST_NOISE)
        floor = floor if scale["spread"] else _CONSTANT_NOISE
        limits[e] = calibrate(found.errors, drive / row["drive_spread"], floor, job.level)
        allow_for_drift(limits[e], wanted)
    return packed(rows), np.array(terms, TERM), limits


def _partners(rows: Records, terms: Records) -> dict[int, int]:
    """For each target, the other channel whose past weighs most in its forecast."""
    partners = {}
    for row in rows[~rows["same_tick"] & (rows["others"] < rows["stop"])]:
        others = terms[row["others"] : row["stop"]]
        partners[int(row["target"])] = int(others["source"][np.abs(others["weight"]).argmax()])
    return partners


def _evenly(table: Table, series: Floats) -> Floats:
    """The latest of `series` on an even grid of time, on which a lag is a duration."""
    lapses = np.diff(table.times, prepend=table.times[:1]) / table.step
    restarts = np.flatnonzero((table.skipped == GAP) & (lapses <= 0))
    first = restarts[-1] if len(restarts) else 0
    ago: Ints = np.rint((table.times[-1] - table.times[first:]) / table.step).astype(np.int64)
    near = ago < 2 * len(series)
    even = np.zeros(ago[near].max() + 1)
    even[ago[near]] = series[first:][near]
    return even
