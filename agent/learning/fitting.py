"""What one worker does: the mechanisms of a block of targets, and their detectors' calibrations."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from agent.blocks import SECOND, Flags, Ints
from agent.config.detection import Detection
from agent.detecting.detector import Frame
from agent.detecting.registry import chosen
from agent.learning.design import Cells, Term
from agent.learning.fits import Fit
from agent.learning.holdout import Candidate, cross_validate
from agent.learning.regression import FOLDS, propose
from agent.learning.selection import Rows, choose_dynamic, choose_static
from agent.learning.table import Table
from agent.models.mechanisms import (
    EQUATION,
    MOST_FILTERS,
    TERM,
    Form,
    Mechanisms,
    gates,
)
from agent.models.predictor import Predictor
from agent.models.roles import CONTINUOUS, INPUTS, Role
from agent.models.signals import GAP, Signals
from agent.records import Records

FEWEST_SAMPLES = 40
_MOST_ROWS, _TICKS_AFTER_A_STEP = 5000, (0, 1, 2, 4, 8, 16, 32)
# No relation is trusted to hold more closely than this, in standard units.
_LEAST_NOISE = 0.003
# Rounding to a grid is noise of this share of its step.
_ROUNDING_NOISE = 0.3
# The filters' time constants are the same at every sample rate: 30 s times a power of four.
_LADDER = tuple(round(30 * SECOND * 4.0**k) for k in range(-8, 9))


@dataclass(frozen=True)
class Job:
    """It holds all that it needs, so it can be done on any node."""

    table: Table  # the targets, then the other channels that they may read
    numbers: Ints  # of those columns in the site's table
    candidates: Flags  # (targets, columns)
    required: Flags  # those among them that an engineer has said are parents
    choices: int  # channels that the candidates were picked from
    filters: tuple[int, ...]
    rarity: float
    settings: Detection


def filters_for(table: Table) -> tuple[int, ...]:
    """Those that are slower than a tick, and settle many times over within the history."""
    starts = np.flatnonzero(table.skipped == GAP)
    longest = np.diff(starts, append=len(table.times)).max()
    slowest = min(len(table.times) / 30, longest / 6) * table.step
    return tuple(tau for tau in _LADDER if 1.5 * table.step <= tau <= slowest)[:MOST_FILTERS]


def fit(job: Job) -> Fit:
    """Its columns are numbered as in the site's table."""
    table, signals = job.table, job.table.signals()
    bare = Mechanisms(
        table.step, job.settings.lags, job.filters, table.columns, table.scales,
        table.conditions, np.zeros(0, EQUATION), np.zeros(0, TERM),
    )  # fmt: skip
    ticks = _sampled_ticks(table, job.settings.lags)
    folds = np.arange(FOLDS) * len(table.times) // FOLDS
    candidates = list(_candidates(job, bare, signals, ticks, folds))
    mechanisms, prediction = cross_validate(bare, candidates, signals, folds)

    own = np.arange(len(job.candidates))
    history = Frame(
        table.columns[: len(own)], table.step, job.rarity, signals.columns(own),
        table.values[own].T, mechanisms, prediction,
    )  # fmt: skip
    calibrations = {}
    for detector in chosen(job.settings):
        detector.rearrange(np.full(len(own), -1))
        if (records := detector.calibrate(history)) is not None:
            calibrations[detector.name] = records
    found = Fit(own, mechanisms.equations, mechanisms.terms, calibrations)
    found.renumber(job.numbers)
    return found


def _sampled_ticks(table: Table, lags: int) -> Ints:
    """Evenly through the history, and more where a command has just changed, which is rare."""
    ticks = table.lagging(lags)
    if len(ticks) <= _MOST_ROWS:
        return ticks
    commands = np.setdiff1d(table.conditions["commands"], -1)
    steps = 1 + np.flatnonzero((np.abs(np.diff(table.values[commands])) > 0).any(axis=0))
    steps = steps[:: 1 + len(steps) * len(_TICKS_AFTER_A_STEP) // (_MOST_ROWS // 5)]
    # Drawn by the golden ratio, since a fixed stride would fall in step with a periodic channel.
    places = (np.arange(_MOST_ROWS) + np.arange(_MOST_ROWS) * 0.6180339887 % 1) / _MOST_ROWS
    wanted = np.isin(ticks, steps[:, None] + _TICKS_AFTER_A_STEP)
    wanted[(places * len(ticks)).astype(np.int64)] = True
    return ticks[wanted]


def _candidates(
    job: Job, bare: Mechanisms, signals: Signals, ticks: Ints, folds: Ints
) -> Iterator[Candidate]:
    scales, lags = bare.scales, bare.lags
    taps, doubts, situations = Predictor(bare).sample(signals, ticks)
    usable = ~np.isnan(situations["value"] + signals.samples["value"][ticks - lags])
    usable &= situations["familiar"]
    targets = [
        c
        for c in range(len(job.candidates))
        if scales["role"][c] in CONTINUOUS
        and scales["spread"][c]
        and usable[:, c].sum() >= FEWEST_SAMPLES
    ]
    allowed = {(c, form): _allowed(job, bare, c, form) for c in targets for form in Form}
    proposals = _proposals(taps, allowed, lags, job.settings.solver)

    for c in targets:
        seen = usable[:, c]
        own_taps, own_doubts = (a if seen.all() else a.compress(seen, 2) for a in (taps, doubts))
        commands, floor = np.setdiff1d(bare.conditions["commands"][c], -1), _floor(scales[c])
        moved = (taps[0, commands] - taps[lags:, commands]) ** 2 + doubts[lags:, commands] ** 2
        modes = situations["mode"][seen, c].astype(np.int64)
        rows = Rows(
            c, own_taps, own_doubts, scales["low"], modes, gates(bare.conditions["levels"][c]),
            moved.sum(axis=1)[: len(taps) if len(commands) else 0, seen],
            Cells(modes, np.searchsorted(ticks[seen], folds)), floor, job.choices * (lags + 1),
            frozenset(),
        )  # fmt: skip
        required = np.flatnonzero(job.required[c] & job.candidates[c]).tolist()
        for form in Form:
            terms = proposals[c, form]
            if form == Form.RESPONSE and not terms:
                continue
            if form >= Form.RESPONSE:
                choice = choose_static(rows, terms, allowed[c, form])
            else:
                known = [Term(s, lag) for s in (c, *required) for lag in range(1, lags + 1)]
                terms = list(dict.fromkeys(known + terms))
                choice = choose_dynamic(replace(rows, required=frozenset(required)), terms)
            if form != Form.RESPONSE or choice.terms:
                yield Candidate(c, form, choice, ticks[seen], rows.transients, floor)


def _floor(scale: Records) -> float:
    return max(_ROUNDING_NOISE * float(scale["resolution"]), _LEAST_NOISE)


def _allowed(job: Job, bare: Mechanisms, target: int, form: Form) -> Flags:
    """(taps, columns): what an equation of this form may read."""
    tap, roles = np.arange(bare.lags + 1 + len(bare.filters))[:, None], bare.scales["role"]
    itself = np.arange(len(roles)) == target
    others = job.candidates[target] & ~itself
    if roles[target] == Role.DRIVER:
        others = others & (roles == Role.DRIVER) & (form != Form.REDUCED)
    if form == Form.REDUCED:
        others = others & np.isin(roles, INPUTS)
    if form >= Form.RESPONSE:
        return others & ((tap <= 1) | (tap > bare.lags))
    return (tap <= bare.lags) & (
        (others & (form == Form.NOWCAST)) | ((others | itself) & (tap > 0))
    )


def _proposals(
    taps: Records, allowed: dict[tuple[int, Form], Flags], lags: int, solver: str
) -> dict[tuple[int, Form], list[Term]]:
    """The dynamic forms share one Gram matrix, and the static forms another."""
    proposals: dict[tuple[int, Form], list[Term]] = {key: [] for key in allowed}
    for static, read in ((False, range(lags + 1)), (True, [0, *range(lags + 1, len(taps))])):
        keys = [k for k in allowed if (k[1] >= Form.RESPONSE) == static and allowed[k].any()]
        if keys:
            design = taps[list(read)].swapaxes(0, 1).reshape(-1, taps.shape[2])
            targets = np.array([target * len(read) for target, _ in keys])
            free = np.array([allowed[key][list(read)].T.ravel() for key in keys])
            for key, inputs in zip(
                keys, propose(design, len(read), targets, free, solver), strict=True
            ):
                proposals[key] = [
                    Term(i // len(read), read[i % len(read)]) for i in inputs.tolist()
                ]
    return proposals
