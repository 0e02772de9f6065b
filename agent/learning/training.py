"""History to a model: tabulate, screen, fit in blocks, assemble, validate."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from agent.blocks import Block, places
from agent.config.detection import Detection
from agent.detecting.charts import ControlCharts
from agent.detecting.detector import Frame
from agent.errors import InputError
from agent.learning.fitting import fit
from agent.learning.group_training import GroupTraining
from agent.learning.screening import Screen
from agent.learning.spreading import Spread
from agent.learning.table import Sample, Table, tabulate
from agent.models.predictor import Predictor
from agent.models.site import GroupModel, SiteModel

FEWEST_TICKS = 50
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
        table = tabulate(history, clock, settings, spread)
        notices += table.notices
        if (usable := len(table.lagging(settings.lags))) < FEWEST_TICKS:
            refusal = (
                f"too little normal data: {len(table.times)} rows, of which {usable} follow "
                f"{settings.lags} rows without a gap; at least {FEWEST_TICKS} such are needed"
            )
            continue
        screen, trainings = Screen(table, settings.lags, spread), {}
        owners = np.array([column.group for column in table.columns])
        for group in groups:
            if len(own := np.flatnonzero(owners == group)):
                start = kept.get(group), novel.get(group)
                trainings[group] = GroupTraining(table, own, screen, settings, *start)
        # As one stream, so that no worker waits for the last job of a group.
        fits = spread(fit, chain.from_iterable(each.jobs() for each in trainings.values()))
        for group, training in trainings.items():
            own_fits = list(islice(fits, training.job_count))
            try:
                model = training.model(own_fits, spread)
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
