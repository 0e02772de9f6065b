"""The rows that a graph is learnt from: whole blocks, or a window round an event and the rest."""

from collections.abc import Sequence

import numpy as np

from agent.blocks import Block, Floats
from agent.errors import InputError

MOST_NORMAL_TICKS = 5000
# An event's effects follow it, but its given time is often a little late.
SHARE_BEFORE = 0.25


def with_gaps(blocks: Sequence[Block], channels: tuple[str, ...]) -> Floats:
    """The values, with a row of NaN wherever a tick is missing or another block begins."""
    parts = []
    for block in blocks:
        jumps = np.flatnonzero(np.diff(block.times) > 1.5 * block.step) + 1
        parts.append(np.insert(block.columns(channels), [*jumps, len(block)], np.nan, axis=0))
    return np.vstack(parts)[:-1]


def around(block: Block, time: int, span: int) -> tuple[Block, list[Block]]:
    """The window of length `span` round `time`, and the ticks that stand for normal.

    Those are the ticks before the window; if they are fewer than its own, also those after it.
    """
    if not block.times[0] - block.step < time < block.times[-1] + block.step:
        raise InputError("that is outside the table")
    start = max(time - round(span * SHARE_BEFORE), int(block.times[0]))
    first, end = np.searchsorted(block.times, [start, start + span]).tolist()
    if first == end:
        raise InputError("no row lies in the window round it")
    normal = [block[max(first - MOST_NORMAL_TICKS, 0) : first]]
    if first < end - first:
        normal.append(block[end : end + MOST_NORMAL_TICKS])
    return block[first:end], [part for part in normal if len(part)]
