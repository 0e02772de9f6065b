"""Rows to verdicts: each row is put on a tick, and carries the verdict of that tick."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from agent.blocks import Block, Ints, joined
from agent.diagnosing.diagnosis import Outcome, Verdict
from agent.engine.engine import extend
from agent.engine.inline import InlineEngine
from agent.errors import InputError
from agent.reading.samples import Rows
from agent.scanning.plan import Plan
from agent.scanning.ticks import TableTicks

LEARNING = Verdict(math.nan)


class RowStream:
    """With `reference_rows`, that many leading rows are normal data, and get no verdict."""

    def __init__(self, channels: Sequence[str], plan: Plan, reference_rows: int = 0) -> None:
        self.ticks = TableTicks(plan.columns(channels), plan.steps)
        self._unread, self._told = reference_rows, frozenset(plan.reference.notices)
        self._leading: dict[str, list[Block]] = {}
        self._start(plan)

    def feed(self, rows: Rows) -> Outcome:
        """The outcome has one verdict for each row: of several assets', the gravest."""
        lead = min(self._unread, len(rows.times))
        if lead:
            self._lead(Rows(rows.times[:lead], rows.values[:lead]))
        ticks = self.ticks.feed(Rows(rows.times[lead:], rows.values[lead:]))
        outcome, verdicts = Outcome(), []
        for number, inline in enumerate(self.engines):
            own = {group: ticks[group] for group in inline.engine.scope.groups if group in ticks}
            ends, found = _judge(inline, own, outcome)
            known = [self._latest[number], *found]
            carried = np.searchsorted(ends, np.arange(len(rows.times) - lead), "right")
            verdicts.append([known[tick] for tick in carried.tolist()])
            self._latest[number] = known[-1]
        shown = verdicts[0] if len(verdicts) == 1 else map(_gravest, zip(*verdicts, strict=True))
        return replace(outcome, verdicts=[*[LEARNING] * lead, *shown])

    def finish(self) -> Outcome:
        """What a last, unfilled tick still gives. No row carries its verdict."""
        outcome, last = Outcome(), self.ticks.finish()
        for inline in self.engines:
            own = {group: last[group] for group in inline.engine.scope.groups if group in last}
            extend(outcome, inline.feed(own).outcome)
        return replace(outcome, verdicts=[])

    def notices(self) -> list[str]:
        """What training and judging have noticed so far, beyond what the plan came with."""
        found = list(self.plan.reference.notices)
        for inline in self.engines:
            found += inline.notices
            for group, notice in inline.noticed:
                if notice not in found:
                    found.append(f"{group}: {notice}" if len(self.ticks.columns) > 1 else notice)
        return [notice for notice in dict.fromkeys(found) if notice not in self._told]

    def _start(self, plan: Plan) -> None:
        self.plan = plan
        scopes = [scope for scope in plan.scopes if scope.groups.keys() & self.ticks.columns.keys()]
        if not scopes:
            raise InputError("none of its columns belongs to a group")
        self.engines = [InlineEngine(scope, plan.reference.of(scope.groups)) for scope in scopes]
        self._latest = [LEARNING] * len(scopes)

    def _lead(self, rows: Rows) -> None:
        for group, (block, _) in self.ticks.feed(rows).items():
            self._leading.setdefault(group, []).append(block)
        self._unread -= len(rows.times)
        if not self._unread:
            try:
                if not self._leading:
                    raise InputError("too little normal data")
                plan = self.plan.learnt({g: joined(b) for g, b in self._leading.items()})
            except InputError as error:
                raise InputError(f"the reference rows cannot be learnt: {error}") from None
            self._start(plan)
            self._leading = {}


def _judge(
    inline: InlineEngine, ticks: Mapping[str, tuple[Block, Ints]], outcome: Outcome
) -> tuple[Ints, list[Verdict]]:
    """The rows that completed a tick, and the verdict of each.

    The engine takes ticks in order of time. Where that is not the order of their rows they are fed
    apart, so that no verdict uses a later row.
    """
    if not ticks:
        return np.zeros(0, np.int64), []
    rows = np.concatenate([rows for _, rows in ticks.values()])
    times = np.concatenate([block.times for block, _ in ticks.values()])
    order = np.lexsort((times, rows))
    rows, times = rows[order], times[order]
    starts = np.flatnonzero(np.diff(rows, prepend=-1))
    back = starts[1:][times[starts[1:]] <= np.maximum.accumulate(times)[starts[1:] - 1]]
    verdicts: list[Verdict] = []
    for first, stop in pairwise([0, *back.tolist(), len(rows)]):
        span = rows[first], rows[stop - 1] + 1
        part = {g: block[slice(*np.searchsorted(own, span))] for g, (block, own) in ticks.items()}
        found = inline.feed(part).outcome
        places = np.unique(times[first:stop], return_inverse=True)[1]
        verdicts += [found.verdicts[place] for place in places.tolist()]
        extend(outcome, found)
    if len(starts) < len(rows):
        verdicts = [_gravest(verdicts[a:b]) for a, b in pairwise([*starts.tolist(), len(rows)])]
    return rows[starts], verdicts


def _gravest(verdicts: Sequence[Verdict]) -> Verdict:
    return max(
        reversed(verdicts),
        key=lambda v: (v.novelty, v.alarm, bool(v.incident), v.score if v.score >= 0 else -1),
    )
