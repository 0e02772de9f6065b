"""The rows of a table to the ticks of its groups."""

from collections.abc import Iterable, Mapping

import numpy as np

from agent.blocks import Block, Ints, joined
from agent.reading.samples import Rows
from agent.reading.ticks import Aligner
from agent.scanning.columns import Columns


class TableTicks:
    """Of several groups, each sees only the rows in which it has a value, and has its own step."""

    def __init__(self, columns: Mapping[str, Columns], steps: Mapping[str, int]) -> None:
        self.columns = columns
        self.aligners = {group: Aligner(steps.get(group)) for group in columns}
        self._released = dict.fromkeys(columns, 0)

    def feed(self, rows: Rows) -> dict[str, tuple[Block, Ints]]:
        """Each group's new ticks, with the row that completed each."""
        ticks = {}
        for group, (names, places) in self.columns.items():
            whole = len(places) == rows.values.shape[1]
            own = Rows(rows.times, rows.values if whole else rows.values.take(places, axis=1))
            used = np.arange(len(rows.times))
            if len(self.columns) > 1:
                used = used[~np.isnan(own.values).all(axis=1)]
                own = Rows(own.times[used], own.values[used])
            block, carried = self.aligners[group].feed(names, own)
            if len(block):
                numbers = self._released[group] + np.arange(len(block))
                ticks[group] = block, used[np.searchsorted(carried, numbers)]
                self._released[group] += len(block)
        return ticks

    def finish(self) -> dict[str, Block]:
        """The ticks that were still waiting when the table ended."""
        last = {
            group: self.aligners[group].finish(own.names) for group, own in self.columns.items()
        }
        return {group: block for group, block in last.items() if len(block)}

    def whole(self, chunks: Iterable[Rows]) -> dict[str, Block]:
        blocks: dict[str, list[Block]] = {}
        for rows in chunks:
            for group, (block, _) in self.feed(rows).items():
                blocks.setdefault(group, []).append(block)
        for group, block in self.finish().items():
            blocks.setdefault(group, []).append(block)
        return {group: joined(parts)[0] for group, parts in blocks.items()}
