"""Whole tables through the engine, and what their reader should be told of how that went."""

from collections.abc import Iterator
from dataclasses import replace

from agent.blocks import SECOND, Ints
from agent.config.section import format_duration
from agent.diagnosing.diagnosis import Outcome
from agent.errors import InputError
from agent.reading.samples import Rows
from agent.reading.states import worded
from agent.reading.tables import Table
from agent.reading.tables.notices import Notices
from agent.reading.tables.sheets import listed
from agent.scanning.plan import Plan, step_of
from agent.scanning.stream import RowStream

_MOST_CELLS = 200_000
_REMEDIES = {
    "faster than the step": "a shorter --step keeps more",
    "late": "sort the file by time",
    "repeated": "if a column tells them apart, pass --name-field",
}


class TableScan:
    """Iterate to get each chunk's times with its outcome. `notices` is whole after that."""

    def __init__(self, table: Table, plan: Plan, reference_rows: int = 0) -> None:
        if reference_rows > len(table):
            raise InputError(
                f"it has {len(table)} rows, fewer than the {reference_rows} reference rows"
            )
        self.table, self._step = table, plan.untimed_step()
        self.notices = Notices(list(table.notices))
        self.notices.losses += table.losses
        self._compare(plan)
        self.stream = RowStream(table.channels, plan, reference_rows)

    def on_ticks(self, times: Ints) -> Ints:
        """Without times of its own, each row is one step."""
        return times if self.table.timed else times // SECOND * self._step

    def __iter__(self) -> Iterator[tuple[Ints, Outcome]]:
        table, size = self.table, max(_MOST_CELLS // (len(self.table.channels) + 16), 1)
        for times, values in table.chunks():
            ticks = self.on_ticks(times)
            for first in range(0, len(times), size):
                part = slice(first, first + size)
                yield times[part], self._worded(self.stream.feed(Rows(ticks[part], values[part])))
        yield table.times[:0], self._worded(self.stream.finish())
        self._sum_up()

    def _worded(self, outcome: Outcome) -> Outcome:
        events = [replace(e, summary=worded(e.summary, self.table.words)) for e in outcome.events]
        return replace(outcome, events=events)

    def _sum_up(self) -> None:
        aligners, notices = self.stream.ticks.aligners, self.notices
        for group, aligner in aligners.items():
            whose = f" of {group}" if len(aligners) > 1 else ""
            for cause, count in aligner.drops.items():
                told = f"{count} rows{whose} are {cause}, and carry the verdict before them"
                notices.lose(count / len(self.table), f"{told}; {_REMEDIES[cause]}")
        for inline in self.stream.engines:
            refusal = inline.attempt and inline.attempt.refusal
            if inline.engine.model is None:
                why = refusal or "that takes a calm warm-up or a reference"
                notices.add(f"no graph was learnt, so each channel was watched alone: {why}")
            elif refusal:
                notices.add(f"the last retraining kept the old model: {refusal}")
        for notice in self.stream.notices():
            notices.add(notice)

    def _compare(self, plan: Plan) -> None:
        """The table's columns and step with those of the groups and their references."""
        names, columns = self.table.channels, plan.columns(self.table.channels)
        placed = {place for own in columns.values() for place in own.places}
        if strays := [name for place, name in enumerate(names) if place not in placed]:
            self.notices.add(f"in no group, and so not watched: {listed(strays)}")
        known = {g.name: had for g in plan.groups if (had := plan.reference.channels(g.name))}
        if not known:
            return
        new, missing = [], []
        for group, own in columns.items():
            theirs, present = set(known.get(group, ())), set(own.names)
            new += [name for name in own.names if name not in theirs]
            missing += [name for name in known.get(group, ()) if name not in present]
        if len(new) == len(placed):
            everything = [name for had in known.values() for name in had]
            raise InputError(
                f"it shares no column with the reference: it has {listed(names)}, "
                f"and the reference has {listed(everything)}"
            )
        if new:
            self.notices.add(f"not in the reference, and so watched alone at first: {listed(new)}")
        if missing:
            self.notices.add(f"in the reference only, and so not watched: {listed(missing)}")
        usual = min(plan.steps[group] for group in columns if group in known)
        if (step := step_of(self.table)) and not plan.step and not 0.9 < step / usual < 1.1:
            self.notices.add(
                f"its rows are {format_duration(step)} apart and the reference's "
                f"{format_duration(usual)}; it is judged at the reference's step"
            )
