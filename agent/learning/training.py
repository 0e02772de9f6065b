"""History to a model: tabulate, screen, fit in blocks, assemble, validate."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from agent.blocks import Block, Ints, State, newest
from agent.config.detection import Detection
from agent.detecting.equations import Equations, packed
from agent.detecting.forecast import Forecast
from agent.detecting.limits import alarm_level, ticks_per_false_alarm
from agent.detecting.signals import GAP
from agent.errors import InputError
from agent.graphs.streaming import fit_ggm
from agent.learning.fitting import Fit, Job, fit
from agent.learning.history import History, Table, tabulate
from agent.learning.screening import Screen, Spread
from agent.models.site import GroupModel, SiteModel
from agent.records import places

FEWEST_TICKS = 50
_TARGETS_PER_JOB = 16
# The table is the one thing that holds the whole site. Past this, it keeps the newest ticks.
_MOST_CELLS = 50_000_000
_LEAST_KEPT_TICKS = 1000
_VALIDATION_TICKS = 300
_TOLERATED_ALARMS = 0.2


def train(
    history: History,
    settings: Detection,
    *,
    previous: SiteModel | None = None,
    spread: Spread = map,
) -> SiteModel:
    """A group with too little history keeps its part of `previous`.

    So does one whose new part is worse. Raises `InputError` if no group gets a new part.
    """
    history = {
        group: [block for block in blocks if len(block)] for group, blocks in history.items()
    }
    channels = sum(len({n for b in blocks for n in b.channels}) for blocks in history.values())
    most = max(_MOST_CELLS // max(channels, 1), _LEAST_KEPT_TICKS)
    kept = previous.groups if previous else {}
    models: dict[str, GroupModel] = {}
    refusals: dict[str, str] = {}
    refusal = "there is no normal data yet"
    for clock, groups in _by_clock({g: newest(b, most) for g, b in history.items() if b}):
        table = tabulate(history, clock, settings.gap.ticks(clock[-1].step))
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
            try:
                model = _learn(table, own, screen.candidates(own, spread), settings, spread)
                _validate(group, model, kept.get(group), table)
                models[group] = model
            except InputError as error:
                refusal = refusals[group] = str(error)
    if not models:
        raise InputError(refusal)
    parts = {g: models.get(g) or kept[g] for g in history if g in models or g in kept}
    return SiteModel(parts, refusals)


def _by_clock(history: History) -> Iterator[tuple[Sequence[Block], list[str]]]:
    """Groups that tick together share one table."""
    clocks: dict[tuple[object, ...], list[str]] = {}
    for group, blocks in history.items():
        key = blocks[-1].step, *(block.times.tobytes() for block in blocks)
        clocks.setdefault(key, []).append(group)
    return ((history[groups[0]], groups) for groups in clocks.values())


def _learn(
    table: Table, own: Ints, candidates: Ints, settings: Detection, spread: Spread
) -> GroupModel:
    rarity = ticks_per_false_alarm(settings.sensitivity, table.step, len(table.columns))
    level = alarm_level(rarity, len(table.columns))
    count = min(len(own), max(2, -(-len(own) // _TARGETS_PER_JOB)))
    blocks = np.array_split(np.arange(len(own)), count)
    numberings = [np.concatenate([own[b], np.setdiff1d(candidates[b], own[b])]) for b in blocks]
    jobs = (
        Job(
            table.select(columns),
            (columns == candidates[block][:, :, None]).any(axis=1),
            int(table.readable.sum()),
            rarity,
            level,
            settings,
        )
        for block, columns in zip(blocks, numberings, strict=True)
    )
    fits = list(spread(fit, jobs))
    for part, columns in zip(fits, numberings, strict=True):
        _renumber(part, columns)
    whole = Fit(*map(np.concatenate, zip(*(vars(part).values() for part in fits), strict=True)))

    columns = np.concatenate([own, np.setdiff1d(whole.terms["source"], own)])
    number = np.zeros(len(table.columns), np.int64)
    number[columns] = np.arange(len(columns))
    _renumber(whole, number)
    names = tuple(table.columns[c] for c in columns)
    equations = Equations(
        settings.lags, names, table.scales[columns], packed(whole.rows), whole.terms
    )
    if not np.isfinite(whole.terms["weight"]).all():
        raise InputError(f"the {settings.solver} solver diverged")
    return GroupModel(
        table.step, len(table.times), rarity, level, equations, table.counters[columns],
        whole.limits, whole.pairs, whole.summaries, whole.cycles, whole.habits,
        _graphical_model(table, own, settings),
    )  # fmt: skip


def _renumber(part: Fit, number: Ints) -> None:
    pairs = part.pairs
    for columns in (part.rows["target"], part.terms["source"], pairs["channel"], pairs["partner"]):
        columns[:] = number[columns]


def _graphical_model(table: Table, own: Ints, settings: Detection) -> State | None:
    """For the streaming GGM detector, if one was asked for. It reads the group's own channels."""
    for constraint in ("ggm-c", "ggm-n"):
        if constraint in settings.detectors:
            values = table.select(own).signals().fresh()
            values = np.insert(values, np.flatnonzero(table.skipped == GAP), np.nan, axis=0)
            model = fit_ggm(values, constraint, quantile=1.0, solver=settings.solver)
            # Many fresh normal windows pass the paper's threshold; few pass twice the highest.
            return replace(model, thresholds=2 * model.thresholds).state()
    return None


def _validate(group: str, model: GroupModel, previous: GroupModel | None, table: Table) -> None:
    """Refuse a model that objects to the latest normal data, and more than the old one does."""
    share = _alarm_share(model, table) if previous else 0.0
    if previous and share > _TOLERATED_ALARMS and share > _alarm_share(previous, table):
        raise InputError(f"the new model of {group} objects to {share:.0%} of recent normal data")


def _alarm_share(model: GroupModel, table: Table) -> float:
    order, last = places(model.equations.columns, table.columns), slice(-_VALIDATION_TICKS, None)
    table = replace(
        table, times=table.times[last], skipped=table.skipped[last], values=table.values[:, last]
    )
    signals = replace(table.select(order), counters=model.counters).signals()
    signals = signals.columns(np.where(order < 0, -1, np.arange(len(order))))
    scores, _ = Forecast(model.equations, model.limits).judge(signals)
    return float((scores >= 1).any(axis=(0, 2)).mean())
