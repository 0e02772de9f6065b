"""Whole tables through the engine, and what their reader should be told of how that went."""

from collections.abc import Iterator, Sequence

from agent.blocks import SECOND, Ints
from agent.config.detection import Detection
from agent.config.section import format_duration
from agent.diagnosing.diagnosis import Outcome
from agent.engine.scope import Scope
from agent.engine.trainer import Reference
from agent.errors import InputError
from agent.reading.samples import Rows
from agent.reading.tables import Table, to_block
from agent.reading.tables.notices import NOTICEABLE
from agent.reading.tables.sheets import listed
from agent.reading.ticks.steps import usual_interval
from agent.scanning.stream import GROUP, RowStream

_ROWS_THAT_SHOW_THE_STEP = 25
_MOST_CELLS = 200_000


def learn(references: Sequence[Table], settings: Detection, like: Table | None = None) -> Reference:
    """References without times are taken to have the step of the table they are `like`."""
    timed = [table for table in (*references, like) if table and table.timed]
    step = _step(timed[0]) if timed and not references[0].timed else None
    first = to_block(references[0], step)
    return Reference.learn(
        Scope(settings, {GROUP: ()}),
        {GROUP: [first, *(to_block(t, first.step) for t in references[1:])]},
    )


class TableScan:
    """Iterate to get each chunk's times with its outcome. `notices` is whole after that."""

    def __init__(
        self, table: Table, settings: Detection, normal: Reference, reference_rows: int = 0
    ) -> None:
        if reference_rows > len(table):
            raise InputError(
                f"it has {len(table)} rows, fewer than the {reference_rows} reference rows"
            )
        self.table, self._settings, self._step = table, settings, normal.step(GROUP) or SECOND
        self.stream = RowStream(table.channels, settings, normal, reference_rows)
        self.notices = [*table.notices, *_mismatches(table, normal)]
        self.losses = list(table.losses)  # what the result must be told with

    def on_ticks(self, times: Ints) -> Ints:
        """Without times of its own, each row is one step of the reference."""
        return times if self.table.timed else times // SECOND * self._step

    def __iter__(self) -> Iterator[tuple[Ints, Outcome]]:
        table, size = self.table, max(_MOST_CELLS // (len(self.table.channels) + 16), 1)
        for times, values in table.chunks():
            ticks = self.on_ticks(times)
            for first in range(0, len(times), size):
                part = slice(first, first + size)
                yield times[part], self.stream.feed(Rows(ticks[part], values[part]))
        yield table.times[:0], self.stream.finish()

        for cause, count in self.stream.aligner.drops.items():
            self.notices.append(f"{count} rows are {cause}, and carry the verdict before them")
            if cause.startswith("faster") and count >= NOTICEABLE * len(table):
                self.losses.append(
                    f"{count / len(table):.0%} of the rows are {cause}, and went unused: a shorter "
                    "--step keeps them"
                )
        attempt = self.stream.inline.attempt
        refusal = attempt and attempt.refusal
        if self.stream.inline.engine.model is None:
            why = refusal or "that takes a calm warm-up or a reference"
            self.notices.append(f"no graph was learnt, so each channel was watched alone: {why}")
        elif refusal:
            self.notices.append(f"the last retraining kept the old model: {refusal}")


def _step(table: Table) -> int | None:
    return usual_interval(table.times[:_ROWS_THAT_SHOW_THE_STEP].tolist())


def _mismatches(table: Table, normal: Reference) -> Iterator[str]:
    if not (usual := normal.step(GROUP)):
        return
    known = dict.fromkeys(normal.channels(GROUP))
    new = [name for name in table.channels if name not in known]
    if len(new) == len(table.channels):
        raise InputError(
            f"it shares no column with the reference: it has {listed(new)}, "
            f"and the reference has {listed(list(known))}"
        )
    if new:
        yield f"not in the reference, and so watched alone at first: {listed(new)}"
    present = set(table.channels)
    if missing := [name for name in known if name not in present]:
        yield f"in the reference only, and so not watched: {listed(missing)}"
    if table.timed and (step := _step(table)) and not 0.9 < step / usual < 1.1:
        yield (
            f"its rows are {format_duration(step)} apart and the reference's "
            f"{format_duration(usual)}; it is judged at the reference's step"
        )
