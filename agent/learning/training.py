"""History to a model: tabulate, screen, fit in blocks, assemble, validate."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from agent.blocks import Block, Flags, Ints, State, places
from agent.config.detection import Detection
from agent.config.knowledge import matches
from agent.detecting.calibration import ticks_per_false_alarm
from agent.detecting.charts import ControlCharts
from agent.detecting.detector import Frame
from agent.detecting.registry import chosen
from agent.errors import InputError
from agent.learning.fits import Fit
from agent.learning.fitting import Job, filters_for, fit
from agent.learning.screening import Screen, Spread
from agent.learning.table import Sample, Table, tabulate
from agent.learning.warm_start import WarmStart, warm_start
from agent.models.mechanisms import UNCONDITIONAL, Mechanisms
from agent.models.predictor import Predictor
from agent.models.roles import INPUTS, Role
from agent.models.site import GroupModel, SiteModel
from agent.records import to_state

FEWEST_TICKS = 50
_TARGETS_PER_JOB = 16
_MOST_INPUTS = 32  # set channels and drivers of its own group that every target may read
_VALIDATION_TICKS = 300
_TOLERATED_ALARMS = 0.2


def train(
    history: Sample,
    settings: Detection,
    *,
    previous: SiteModel | None = None,
    novel: Mapping[str, Collection[str]] | None = None,
    spread: Spread = map,
) -> SiteModel:
    """A group with too little history keeps its part of `previous`.

    So does one whose new part is worse. A group in `novel` starts from that part, and learns what
    is new of these channels. Raises `InputError` if no group gets a new part.
    """
    history = {group: list(filter(len, blocks)) for group, blocks in history.items()}
    kept = previous.groups if previous else {}
    novel = {group: names for group, names in (novel or {}).items() if group in kept}
    wanted = {group: blocks for group, blocks in history.items() if novel.get(group, True)}
    models: dict[str, GroupModel] = {}
    refusals: dict[str, str] = {}
    notices: list[str] = []
    refusal = "there is no normal data yet"
    for clock, groups in _by_clock(wanted):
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
            start = None
            if group in novel:
                start = warm_start(kept[group], table, own, settings.lags, novel[group])
            try:
                model = _learn(
                    table, own, partial(screen.candidates, read=read), start, settings, spread
                )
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
    table: Table,
    own: Ints,
    screen: Callable[..., Ints],
    start: WarmStart | None,
    settings: Detection,
    spread: Spread,
) -> GroupModel:
    table = start.table if start else table
    filters = start.previous.mechanisms.filters if start else filters_for(table)
    judged = int(np.count_nonzero(table.scales["role"] != Role.SET))
    rarity = ticks_per_false_alarm(settings.sensitivity, table.step, max(judged, 1))
    inputs = own[np.isin(table.scales["role"][own], INPUTS)][:_MOST_INPUTS]

    def fitted(targets: Ints) -> Fit:
        screened, numberings = screen(targets, spread=spread), list[Ints]()
        count = min(len(targets), max(2, -(-len(targets) // _TARGETS_PER_JOB)))

        def job(rows: Ints) -> Job:
            block = targets[rows]
            free, required = _candidates(table, block, screened[rows], inputs, settings)
            others = np.union1d(np.flatnonzero(free.any(axis=0)), _conditioning(table, block))
            numberings.append(columns := np.concatenate([block, np.setdiff1d(others, block)]))
            part, choices = _selected(table, columns, len(block)), int(table.readable.sum())
            free, required = free[:, columns], required[:, columns]
            return Job(part, free, required, choices, filters, rarity, settings)

        fits = list(spread(fit, map(job, np.array_split(np.arange(len(targets)), count))))
        for part, columns in zip(fits, numberings, strict=True):
            part.renumber(columns)
        return Fit.joined(fits)

    whole = fitted(own[start.stale] if start else own)
    if start and not start.stale.all():
        whole = Fit.joined([whole, start.kept(whole) or fitted(own[~start.stale])]).of(own)
    if not np.isfinite(whole.terms["weight"]).all():
        raise InputError(f"the {settings.solver} solver diverged")
    return _assembled(table, own, whole, filters, rarity, settings)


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


def _assembled(
    table: Table,
    own: Ints,
    whole: Fit,
    filters: tuple[int, ...],
    rarity: float,
    settings: Detection,
) -> GroupModel:
    foreign = np.setdiff1d(np.union1d(whole.columns(), _conditioning(table, own)), [-1, *own])
    columns, number = np.concatenate([own, foreign]), np.zeros(len(table.columns), np.int64)
    number[columns] = np.arange(len(columns))
    whole.renumber(number)
    part = _selected(replace(table, values=table.values[:, :0]), columns, len(own))
    mechanisms = Mechanisms(
        table.step, settings.lags, filters, part.columns, part.scales, part.conditions,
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
