"""Rows to verdicts: each row is put on a tick, and carries the verdict of that tick."""

import math
from collections.abc import Sequence
from dataclasses import replace

from agent.blocks import Block, joined
from agent.config.detection import Detection
from agent.diagnosing.diagnosis import Outcome, Verdict
from agent.errors import InputError
from agent.reading.samples import Rows
from agent.reading.ticks.rows import RowAligner
from agent.scanning.engine import Engine, Normal

LEARNING = Verdict(math.nan)


class RowStream:
    """With `reference_rows`, that many leading rows are normal data, and get no verdict."""

    def __init__(
        self, channels: Sequence[str], settings: Detection, normal: Normal, reference_rows: int = 0
    ) -> None:
        self.aligner = RowAligner(channels, normal.step)
        self.engine = Engine(settings, normal)
        self._settings, self._normal, self._unread = settings, normal, reference_rows
        self._leading: list[Block] = []
        self._ticks, self._latest = 0, LEARNING

    def feed(self, rows: Rows) -> Outcome:
        """The outcome has one verdict for each row."""
        lead = min(self._unread, len(rows.times))
        if lead:
            self._lead(Rows(rows.times[:lead], rows.values[:lead]))
        block, carried = self.aligner.feed(Rows(rows.times[lead:], rows.values[lead:]))
        outcome = self.engine.feed(block)
        known = [self._latest, *outcome.verdicts]
        verdicts = [known[tick] for tick in (carried + 1 - self._ticks).tolist()]
        self._ticks, self._latest = self._ticks + len(block), known[-1]
        return replace(outcome, verdicts=[LEARNING] * lead + verdicts)

    def finish(self) -> Outcome:
        """What a last, unfilled tick still gives. No row carries its verdict."""
        return replace(self.engine.feed(self.aligner.finish()), verdicts=[])

    def _lead(self, rows: Rows) -> None:
        block, _ = self.aligner.feed(rows)
        self._leading += [block] if len(block) else []
        self._ticks, self._unread = self._ticks + len(block), self._unread - len(rows.times)
        if not self._unread:
            try:
                normal = Normal.learn(
                    [*self._normal.blocks, *joined(self._leading)], self._settings
                )
            except InputError as error:
                raise InputError(f"the reference rows cannot be learnt: {error}") from None
            self.engine = Engine(self._settings, normal)
            self._leading = []
