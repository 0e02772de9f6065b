"""One group's share of a training: its jobs, and the model that their results make."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from agent.blocks import Flags, Ints, State, places
from agent.config.detection import Detection
from agent.config.knowledge import matches
from agent.detecting.calibration import ticks_per_false_alarm
from agent.detecting.detector import Frame
from agent.detecting.registry import chosen
from agent.errors import InputError
from agent.learning.fits import Fit
from agent.learning.fitting import Job, filters_for, fit
from agent.learning.screening import Screen
from agent.learning.spreading import Spread
from agent.learning.table import Table
from agent.learning.warm_start import warm_start
from agent.models.mechanisms import UNCONDITIONAL, Mechanisms
from agent.models.roles import CONTINUOUS, INPUTS, Role
from agent.models.site import GroupModel
from agent.records import to_state

_TARGETS_PER_JOB = 16
_MOST_INPUTS = 32  # set channels and drivers of its own group that every target may read


class GroupTraining:
    """Of the `own` columns of `table`. Given the `novel` channels, it starts from `previous`."""

    def __init__(
        self,
        table: Table,
        own: Ints,
        screen: Screen,
        settings: Detection,
        previous: GroupModel | None,
        novel: Collection[str] | None,
    ) -> None:
        self._own, self._screen, self._settings, start = own, screen, settings, None
        if previous and novel is not None:
            start = warm_start(previous, table, own, settings.lags, novel)
        self._start, self._table = start, start.table if start else table
        self._read = places(previous.foreign if previous else (), table.columns)
        self._filters = start.previous.mechanisms.filters if start else filters_for(table)
        judged = int(np.count_nonzero(self._table.scales["role"] != Role.SET))
        self._rarity = ticks_per_false_alarm(settings.sensitivity, table.step, max(judged, 1))
        self._targets = own[start.stale] if start else own

    @property
    def job_count(self) -> int:
        return _job_count(self._targets)

    def jobs(self) -> Iterator[Job]:
        return self._jobs(self._targets)

    def model(self, fits: Sequence[Fit], spread: Spread) -> GroupModel:
        """From the results of its jobs. Raises `InputError` if they are of no use."""
        if (start := self._start) and not start.stale.all():
            kept = start.kept(fits[0])
            fits = [*fits, *([kept] if kept else spread(fit, self._jobs(self._own[~start.stale])))]
        whole = Fit.joined(fits).of(self._own)
        if not np.isfinite(whole.terms["weight"]).all():
            raise InputError(f"the {self._settings.solver} solver diverged")
        return self._assembled(whole)

    def _jobs(self, targets: Ints) -> Iterator[Job]:
        table, count = self._table, _job_count(targets)
        screened, choices = self._screen.candidates(targets, self._read), int(table.readable.sum())
        # Dealt out in order of their cost, so that all jobs take about as long.
        commands = (table.conditions["commands"][targets] >= 0).sum(axis=1)
        order = np.lexsort((commands, np.isin(table.scales["role"][targets], CONTINUOUS)))
        for rows in (np.sort(order[first::count]) for first in range(count)):
            block = targets[rows]
            free, required = self._candidates(block, screened[rows])
            others = np.union1d(np.flatnonzero(free.any(axis=0)), _conditioning(table, block))
            columns = np.concatenate([block, np.setdiff1d(others, block)])
            yield Job(
                _selected(table, columns, len(block)), columns, free[:, columns],
                required[:, columns], choices, self._filters, self._rarity, self._settings,
            )  # fmt: skip

    def _candidates(self, targets: Ints, screened: Ints) -> tuple[Flags, Flags]:
        """(targets, columns): what each may read, and what it must."""
        table, own = self._table, self._own
        free = np.zeros((len(targets), len(table.columns) + 1), np.bool_)
        commands = table.conditions["commands"][targets]
        np.put_along_axis(free, np.hstack([screened, commands]), True, 1)
        free, required = free[:, :-1], np.zeros_like(free[:, :-1])
        free[:, own[np.isin(table.scales["role"][own], INPUTS)][:_MOST_INPUTS]] = True
        for edge in self._settings.edges:
            ends = np.ix_(
                [matches(edge.target, table.columns[c]) for c in targets],
                [matches(edge.source, column) for column in table.columns],
            )
            free[ends] = required[ends] = edge.exists
        required[np.arange(len(targets)), targets] = False
        return free & table.readable, required

    def _assembled(self, whole: Fit) -> GroupModel:
        table, own, rarity, settings = self._table, self._own, self._rarity, self._settings
        foreign = np.setdiff1d(np.union1d(whole.columns(), _conditioning(table, own)), [-1, *own])
        columns, number = np.concatenate([own, foreign]), np.zeros(len(table.columns), np.int64)
        number[columns] = np.arange(len(columns))
        whole.renumber(number)
        part = _selected(replace(table, values=table.values[:, :0]), columns, len(own))
        mechanisms = Mechanisms(
            table.step, settings.lags, self._filters, part.columns, part.scales, part.conditions,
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


def _job_count(targets: Ints) -> int:
    return min(len(targets), max(2, -(-len(targets) // _TARGETS_PER_JOB)))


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
