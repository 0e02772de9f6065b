"""Rows to verdicts: each row is put on a tick, and carries the verdict of that tick."""

import math
from collections.abc import Sequence
from dataclasses import replace

from agent.blocks import Block, joined
from agent.config.detection import Detection
from agent.diagnosing.diagnosis import Outcome, Verdict
from agent.engine.inline import InlineEngine
from agent.engine.scope import Scope
from agent.engine.trainer import Reference
from agent.errors import InputError
from agent.reading.samples import Rows
from agent.reading.ticks import Aligner

GROUP = "table"
LEARNING = Verdict(math.nan)


class RowStream:
    """With `reference_rows`, that many leading rows are normal data, and get no verdict."""

    def __init__(
        self,
        channels: Sequence[str],
        settings: Detection,
        normal: Reference,
        reference_rows: int = 0,
    ) -> None:
        self.aligner = Aligner(normal.step(GROUP))
        self._channels = tuple(channels)
        self._scope = Scope(settings, {GROUP: ()})
        self.inline = InlineEngine(self._scope, normal)
        self._normal, self._unread = normal, reference_rows
        self._leading: list[Block] = []
        self._ticks, self._latest = 0, LEARNING

    def feed(self, rows: Rows) -> Outcome:
        """The outcome has one verdict for each row."""
        lead = min(self._unread, len(rows.times))
        if lead:
            self._lead(Rows(rows.times[:lead], rows.values[:lead]))
        block, carried = self.aligner.feed(
            self._channels, Rows(rows.times[lead:], rows.values[lead:])
        )
        outcome = self.inline.feed({GROUP: block}).outcome
        known = [self._latest, *outcome.verdicts]
        verdicts = [known[tick] for tick in (carried + 1 - self._ticks).tolist()]
        self._ticks, self._latest = self._ticks + len(block), known[-1]
        return replace(outcome, verdicts=[LEARNING] * lead + verdicts)

    def finish(self) -> Outcome:
        """What a last, unfilled tick still gives. No row carries its verdict."""
        return replace(
            self.inline.feed({GROUP: self.aligner.finish(self._channels)}).outcome, verdicts=[]
        )

    def _lead(self, rows: Rows) -> None:
        block, _ = self.aligner.feed(self._channels, rows)
        self._leading += [block] if len(block) else []
        self._ticks, self._unread = self._ticks + len(block), self._unread - len(rows.times)
        if not self._unread:
            try:
                normal = Reference.learn(
                    self._scope,
                    {GROUP: [*self._normal.blocks.get(GROUP, ()), *joined(self._leading)]},
                )
            except InputError as error:
                raise InputError(f"the reference rows cannot be learnt: {error}") from None
            self.inline = InlineEngine(self._scope, normal)
            self._leading = []
