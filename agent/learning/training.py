"""History to a model: tabulate, screen, fit in blocks, assemble, validate."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from agent.blocks import Block, Flags, Ints, State
from agent.config.detection import Detection
from agent.config.knowledge import matches
from agent.detecting.calibration import ticks_per_false_alarm
from agent.detecting.charts import ControlCharts
from agent.detecting.detector import Frame
from agent.detecting.registry import chosen
from agent.errors import InputError
from agent.learning.fitting import Fit, Job, filters_for, fit
from agent.learning.screening import Screen, Spread
from agent.learning.table import Sample, Table, tabulate
from agent.models.mechanisms import UNCONDITIONAL, Mechanisms, packed
from agent.models.predictor import Predictor
from agent.models.roles import INPUTS, Role
from agent.models.site import GroupModel, SiteModel
from agent.records import Records, places, to_state

FEWEST_TICKS = 50
_TARGETS_PER_JOB = 16
_MOST_INPUTS = 32  # set channels and drivers of its own group that every target may read
_VALIDATION_TICKS = 300
_TOLERATED_ALARMS = 0.2
_COLUMN_FIELDS = frozenset(("target", "source", "second", "commands", "switches"))


def train(
    history: Sample,
    settings: Detection,
    *,
    previous: SiteModel | None = None,
    spread: Spread = map,
) -> SiteModel:
    """A group with too little history keeps its part of `previous`.

    So does one whose new part is worse. Raises `InputError` if no group gets a new part.
    """
    history = {group: list(filter(len, blocks)) for group, blocks in history.items()}
    kept = previous.groups if previous else {}
    models: dict[str, GroupModel] = {}
    refusals: dict[str, str] = {}
    notices: list[str] = []
    refusal = "there is no normal data yet"
    for clock, groups in _by_clock(history):
        table = tabulate(history, clock, settings)
        notices += table.notices
        if (usable := len(table.lagging(settings.lags))) < FEWEST_TICKS:
            refusal = (
                f"too little normal data: {len(table.times)} rows, of which {usable} follow "
                f"{settings.lags} rows without a gap; at least {FEWEST_TICKS} such are needed"
            )
            continue
        screen = Screen(table, settings.lags)
        for group in groups:
            own = np.flatnonzero([column.group == group for column in table.columns])
            if not len(own):
                continue
            read = places(kept[group].foreign if group in kept else (), table.columns)
            try:
                model = _learn(table, own, screen.candidates(own, read, spread), settings, spread)
                _validate(group, model, kept.get(group), table, settings)
                models[group] = model
            except InputError as error:
                refusal = refusals[group] = str(error)
    if not models:
        raise InputError(refusal)
    parts = {g: models.get(g) or kept[g] for g in history if g in models or g in kept}
    return SiteModel(parts, refusals, tuple(dict.fromkeys(notices)))


def _by_clock(history: Sample) -> Iterator[tuple[Sequence[Block], list[str]]]:
    """Groups that tick together share one table."""
    clocks: dict[tuple[object, ...], list[str]] = {}
    for group, blocks in history.items():
        if blocks:
            key = blocks[-1].step, *(block.times.tobytes() for block in blocks)
            clocks.setdefault(key, []).append(group)
    return ((history[groups[0]], groups) for groups in clocks.values())


def _learn(
    table: Table, own: Ints, screened: Ints, settings: Detection, spread: Spread
) -> GroupModel:
    judged = int(np.count_nonzero(table.scales["role"] != Role.SET))
    rarity = ticks_per_false_alarm(settings.sensitivity, table.step, max(judged, 1))
    count = min(len(own), max(2, -(-len(own) // _TARGETS_PER_JOB)))
    numberings: list[Ints] = []

    def jobs() -> Iterator[Job]:
        inputs = own[np.isin(table.scales["role"][own], INPUTS)][:_MOST_INPUTS]
        for block in np.array_split(np.arange(len(own)), count):
            free, required = _candidates(table, own[block], screened[block], inputs, settings)
            others = np.union1d(np.flatnonzero(free.any(axis=0)), _conditioning(table, own[block]))
            columns = np.concatenate([own[block], np.setdiff1d(others, own[block])])
            numberings.append(columns)
            part, choices = _selected(table, columns, len(block)), int(table.readable.sum())
            yield Job(part, free[:, columns], required[:, columns], choices, rarity, settings)

    fits = list(spread(fit, jobs()))
    for part, columns in zip(fits, numberings, strict=True):
        _renumber([part.equations, part.terms, *part.calibrations.values()], columns)
    whole = Fit(
        packed(np.concatenate([part.equations for part in fits])),
        np.concatenate([part.terms for part in fits]),
        {n: np.concatenate([part.calibrations[n] for part in fits]) for n in fits[0].calibrations},
    )
    if not np.isfinite(whole.terms["weight"]).all():
        raise InputError(f"the {settings.solver} solver diverged")
    return _assembled(table, own, whole, rarity, settings)


def _candidates(
    table: Table, targets: Ints, screened: Ints, inputs: Ints, settings: Detection
) -> tuple[Flags, Flags]:
    """(targets, columns): what each may read, and what it must."""
    free = np.zeros((len(targets), len(table.columns) + 1), np.bool_)
    np.put_along_axis(free, np.hstack([screened, table.conditions["commands"][targets]]), True, 1)
    free, required = free[:, :-1], np.zeros_like(free[:, :-1])
    free[:, inputs] = True
    for edge in settings.edges:
        ends = np.ix_(
            [matches(edge.target, table.columns[c]) for c in targets],
            [matches(edge.source, column) for column in table.columns],
        )
        free[ends] = required[ends] = edge.exists
    required[np.arange(len(targets)), targets] = False
    return free & table.readable, required


def _conditioning(table: Table, targets: Ints) -> Ints:
    known = table.conditions[targets]
    return np.setdiff1d(
        np.column_stack([known["commands"], known["switches"], known["opposite"]]), -1
    )


def _selected(table: Table, columns: Ints, targets: int) -> Table:
    """Only the targets, which come first, keep their conditions."""
    part = table.select(columns)
    part.conditions[targets:] = UNCONDITIONAL
    return part


def _renumber(arrays: Sequence[Records], number: Ints) -> None:
    for records in arrays:
        for name in _COLUMN_FIELDS.intersection(records.dtype.names):
            records[name] = np.append(number, -1)[records[name]]


def _assembled(
    table: Table, own: Ints, whole: Fit, rarity: float, settings: Detection
) -> GroupModel:
    arrays = [whole.equations, whole.terms, *whole.calibrations.values()]
    read = [a[n].ravel() for a in arrays for n in _COLUMN_FIELDS.intersection(a.dtype.names)]
    foreign = np.setdiff1d(np.concatenate([*read, _conditioning(table, own)]), [-1, *own])
    columns, number = np.concatenate([own, foreign]), np.zeros(len(table.columns), np.int64)
    number[columns] = np.arange(len(columns))
    _renumber(arrays, number)
    part = _selected(replace(table, values=table.values[:, :0]), columns, len(own))
    mechanisms = Mechanisms(
        table.step, settings.lags, filters_for(table), part.columns, part.scales, part.conditions,
        whole.equations, whole.terms,
    )  # fmt: skip

    calibrations: dict[str, State] = {}
    for detector in chosen(settings):
        if detector.name in whole.calibrations:
            records = to_state(whole.calibrations[detector.name])
        elif detector.joint:
            group = table.select(own)
            history = Frame(group.columns, table.step, rarity, group.signals(), group.values.T)
            records = detector.calibrate_jointly(history)
        else:
            continue
        calibrations[detector.name] = {"version": detector.version, "records": records}
    return GroupModel(
        len(table.times), len(own), rarity, mechanisms, calibrations, settings.channels
    )


def _validate(
    group: str, model: GroupModel, previous: GroupModel | None, table: Table, settings: Detection
) -> None:
    """Refuse a model that objects to the latest normal data, and more than the old one does."""
    share = _alarm_share(model, table, settings) if previous else 0.0
    if previous and share > _TOLERATED_ALARMS and share > _alarm_share(previous, table, settings):
        raise InputError(f"the new model of {group} objects to {share:.0%} of recent normal data")


def _alarm_share(model: GroupModel, table: Table, settings: Detection) -> float:
    mechanisms, last = model.mechanisms, slice(-_VALIDATION_TICKS, None)
    order = places(mechanisms.columns, table.columns)
    values = np.where(order[:, None] < 0, np.nan, table.values[order, last])
    signals = replace(
        table, columns=mechanisms.columns, times=table.times[last], skipped=table.skipped[last],
        values=values, scales=mechanisms.scales,
    ).signals()  # fmt: skip
    prediction, charts = Predictor(mechanisms).predict(signals), ControlCharts(settings)
    frame = Frame(model.channels, table.step, 1, signals, values.T, mechanisms, prediction)
    calibration = model.calibrations.get(charts.name, {}).get("records")
    charts.adopt(calibration, replace(frame, prediction=None), np.zeros(0, np.bool_))
    return float((charts.score(frame) >= 1).any(axis=1).mean())
