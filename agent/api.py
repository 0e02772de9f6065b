"""The engine for Python programs: fit on data frames, scan one, or feed rows as they come."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agent.blocks import SECOND
from agent.config.detection import Detection, amended
from agent.diagnosing.diagnosis import Verdict
from agent.engine import periods
from agent.engine.saving import SavedModel
from agent.errors import InputError
from agent.incidents.events import Event
from agent.models.site import Description
from agent.reading.samples import Rows
from agent.reading.tables import Table, from_frame
from agent.reading.tables.sheets import listed
from agent.scanning.plan import Plan, chunks, step_of
from agent.scanning.stream import RowStream
from agent.scanning.tables import TableScan
from agent.storage.history import MemoryHistory
from agent.storage.stretches import LATEST

Time = datetime | str | float


class Model:
    """What `fit` has learnt. Scanning never changes it, so it can serve any number of scans."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    @classmethod
    def load(cls, path: str | Path) -> "Model":
        """From a file of `save` or `causewatch fit`. A damaged or foreign one is refused."""
        saved = SavedModel.load(Path(path))
        return cls(Plan(saved.settings).from_file(saved))

    def save(self, path: str | Path) -> None:
        """As one file, which `scan --model` and the `model` key take too."""
        self._plan.save(Path(path))

    @property
    def channels(self) -> tuple[str, ...]:
        reference = self._plan.reference
        return tuple(dict.fromkeys(n for g in reference.blocks for n in reference.channels(g)))

    def edges(self) -> pd.DataFrame:
        """The causal graph: the past of each `source` helps to forecast its `target`."""
        edges = model.edges() if (model := self._plan.reference.model) else []
        rows = [(source.name, target.name, weight) for source, target, weight in edges]
        return pd.DataFrame(rows, columns=["source", "target", "weight"])

    def describe(self) -> pd.DataFrame:
        """Each channel's `role`, `unit`, `description` and `modes`, by its name.

        `explained` is the share of its variance that other channels explain, on held-out data.
        """
        rows = [vars(known) | {"channel": known.channel.name} for known in self._plan.describe()]
        return pd.DataFrame(rows, columns=[f.name for f in fields(Description)]).set_index(
            "channel"
        )


@dataclass(frozen=True)
class Reading:
    """The verdict on one row, as in `scores.csv`, and the events that it gave rise to."""

    score: float
    novelty: float
    alarm: bool
    incident: str
    suspects: tuple[str, ...]
    events: tuple[dict[str, Any], ...] = ()


@dataclass(frozen=True)
class Scan:
    """`scores` is `scores.csv` indexed by time; `incidents` holds each incident's last event."""

    scores: pd.DataFrame
    incidents: list[dict[str, Any]]


def fit(*frames: pd.DataFrame, **settings: object) -> Model:
    """Learn from frames of normal data, each its own stretch of time.

    `settings` are the keys of the configuration's `[detection]` section.

    >>> rng = np.random.default_rng(0)
    >>> pump = rng.normal(size=600)
    >>> plant = pd.DataFrame({"pump": pump, "flow": np.roll(pump, 1) + 0.1 * rng.normal(size=600)})
    >>> model = fit(plant[:500])
    >>> model.edges()[["source", "target"]].values.tolist()
    [['pump', 'flow']]
    >>> plant.loc[550:, "flow"] += 2
    >>> scan(plant[500:], model).incidents[0]["suspects"][0]["channel"]
    'flow'
    """
    if not frames:
        raise InputError("fit needs at least one data frame of normal data")
    detection, tables = amended(Detection(), **settings), [_table(frame) for frame in frames]
    plan = Plan(detection).taught(tables, next(filter(None, map(step_of, tables)), None))
    _warn([*(notice for table in tables for notice in table.notices), *plan.reference.notices])
    return Model(plan)


def scan(frame: pd.DataFrame, model: Model | None = None, **settings: object) -> Scan:
    """Judge each row by those before it. Without a `model`, it learns as it goes."""
    table = _table(frame)
    scanning = TableScan(table, _prepared(model, settings))
    verdicts: list[Verdict] = []
    incidents: dict[str, Event] = {}
    for _, outcome in scanning:
        verdicts += outcome.verdicts
        incidents |= {event.id: event for event in outcome.events}
    _warn(scanning.notices.all)
    index = (
        pd.to_datetime(table.times, utc=True) if table.timed else pd.Index(table.times // SECOND)
    )
    scores = pd.DataFrame(map(_plain, verdicts), index.rename("time"), Verdict._fields)
    return Scan(scores, [event.to_json() for event in incidents.values()])


def explain(
    frame: pd.DataFrame, model: Model, start: Time | None = None, end: Time | None = None
) -> dict[str, Any]:
    """The `suspects` and changed `edges` of a period, incident or not, and its highest `score`.

    Rows before `start` let the model's filters settle. Times are read as by `Watcher.feed`.
    """
    table, plan = _table(frame), model._plan
    scanning, history = TableScan(table, plan), MemoryHistory(LATEST)
    blocks = scanning.stream.ticks.whole(chunks(table, plan.untimed_step()))
    for group, block in blocks.items():
        history.insert(group, block)
    try:
        given = [
            table.times[row] if t is None else _instant(t) for row, t in ((0, start), (-1, end))
        ]
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"the period cannot be read: {error}") from None
    first, last = scanning.on_ticks(np.array(given)).tolist()
    assets = [(scope, plan.reference.of(scope.groups).model) for scope in plan.scopes]
    _warn(scanning.notices.all)
    return periods.explain(assets, history, first, last)


class Watcher:
    """Judges rows one at a time, exactly as `scan` would.

    Its channels are the model's and those of the first row.
    """

    def __init__(self, model: Model | None = None, **settings: object) -> None:
        self._plan = _prepared(model, settings)
        self._channels = dict.fromkeys(model.channels if model else ())
        self._stream: RowStream | None = None
        self._warned: list[str] = []

    def feed(self, time: Time, values: Mapping[str, float | None]) -> Reading:
        """A `time` without a zone is UTC, and a number is seconds since 1970."""
        channels = self._channels if self._stream else self._channels | dict.fromkeys(values)
        if unknown := [name for name in values if name not in channels]:
            raise InputError(f"{listed(unknown)}: neither in the model nor in the first row")
        try:
            row = np.array([[values.get(name) for name in channels]], np.float64)
            times = np.array([_instant(time)])
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"the row at {time!r} cannot be read: {error}") from None
        if not self._stream:
            self._channels = channels
            self._stream = RowStream(list(channels), self._plan)
        outcome = self._stream.feed(Rows(times, row))
        notices = self._stream.notices()
        _warn(notice for notice in notices if notice not in self._warned)
        self._warned = notices
        return Reading(*_plain(outcome.verdicts[0]), tuple(e.to_json() for e in outcome.events))


def _prepared(model: Model | None, settings: dict[str, object]) -> Plan:
    if model is None:
        return Plan(amended(Detection(), **settings))
    if settings:
        raise InputError(f"a model keeps its settings: give {', '.join(settings)} to fit instead")
    return model._plan


def _instant(time: Time) -> int:
    moment = pd.Timestamp(time, unit=None if isinstance(time, datetime | str) else "s")
    if moment is pd.NaT:
        raise ValueError("it has no time")
    return int(moment.value)


def _table(frame: pd.DataFrame) -> Table:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"expected a pandas DataFrame, not a {type(frame).__name__}")
    return from_frame(frame)


def _plain(verdict: Verdict) -> tuple[float, float, bool, str, tuple[str, ...]]:
    return *verdict[:4], tuple(suspect.name for suspect in verdict.suspects)


def _warn(notices: Iterable[str]) -> None:
    for notice in notices:
        warnings.warn(notice, stacklevel=3)
