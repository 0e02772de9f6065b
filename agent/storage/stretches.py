"""Choosing stretches of time that cover every operating mode, within a budget.

Each stretch is summarised by the lowest and highest level of each channel. Starting from the
newest, the one farthest from all chosen so far is added (farthest-point sampling).
"""

import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from agent.blocks import Block, Flags, Floats, Ints

EARLIEST, LATEST = -(1 << 62), (1 << 63) - 1
FEWEST_TICKS = 2000  # a slow group that the chosen spans leave with fewer takes its newest
_STRETCH_TICKS = 4096  # slow filters need a long run-in after each cut
_CHUNK_TICKS, _CHUNK_VALUES = 512, 1 << 17


class Budget(NamedTuple):
    ticks: int  # of any one group
    values: int  # of all groups together


class Chunk(NamedTuple):
    """The index entry of some consecutive ticks of one group."""

    first: int
    last: int
    group: str
    ticks: int
    width: int
    key: int


Summary = tuple[tuple[str, ...], Floats]
"""A chunk's channels, and their means and variances as (2, channels)."""

Spans = Sequence[tuple[int, int]]
"""Each from its start up to its stop, oldest first."""


def chunk_ticks(width: int) -> int:
    return max(16, min(_CHUNK_TICKS, _CHUNK_VALUES // max(width, 1)))


def chunked(block: Block) -> list[Block]:
    size = chunk_ticks(len(block.channels))
    return [block[first : first + size] for first in range(0, len(block), size)]


def entry(group: str, block: Block, key: int) -> Chunk:
    first, last = block.times[[0, -1]].tolist()
    return Chunk(first, last, group, len(block), len(block.channels), key)


def summary(block: Block) -> Summary:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        moments = np.nanmean(block.values, axis=0), np.nanvar(block.values, axis=0)
    return block.channels, np.array(moments)


def size(chunks: Iterable[Chunk]) -> Budget:
    ticks: Counter[str] = Counter()
    values = 0
    for chunk in chunks:
        ticks[chunk.group] += chunk.ticks
        values += chunk.ticks * chunk.width
    return Budget(max(ticks.values(), default=0), values)


def within(spans: Spans, times: Ints) -> Flags:
    return np.searchsorted(np.ravel(spans), times, "right") % 2 == 1


def cover(chunks: Sequence[Chunk], summarise: Callable[[Chunk], Summary], budget: Budget) -> Spans:
    """All of time if the chunks fit. The newest stretch is chosen even if it alone does not."""
    total = size(chunks)
    if total.ticks <= budget.ticks and total.values <= budget.values:
        return [(EARLIEST, LATEST)]
    room = min(budget.ticks, total.ticks * budget.values // total.values)
    stretches = _stretches(chunks, room if room < 2 * _STRETCH_TICKS else _STRETCH_TICKS)
    groups = {group: g for g, group in enumerate(dict.fromkeys(c.group for c in chunks))}
    costs = np.zeros((len(stretches), len(groups) + 1), np.int64)
    for s, stretch in enumerate(stretches):
        for chunk in stretch:
            costs[s, [groups[chunk.group], -1]] += chunk.ticks, chunk.ticks * chunk.width
    left = np.array([*[budget.ticks] * len(groups), budget.values])
    points = np.hstack([_levels(stretches, summarise), costs[:, :-1] > 0])
    norms = np.einsum("ij,ij->i", points, points)
    distances = np.full(len(stretches), np.inf)
    chosen: list[int] = []
    while np.isfinite(distances).any() or not chosen:
        chosen.append(s := int(np.argmax(distances)))
        left -= costs[s]
        distances = np.minimum(distances, norms + norms[s] - 2 * points @ points[s])
        distances[s] = distances[(costs > left).any(axis=1)] = -np.inf
    bounds = [LATEST, *(stretch[-1].first for stretch in stretches)]
    return [(bounds[s + 1], bounds[s]) for s in sorted(chosen, reverse=True)]


def _stretches(chunks: Sequence[Chunk], length: int) -> list[list[Chunk]]:
    """Newest first, each with `length` ticks of its fastest group."""
    stretches: list[list[Chunk]] = []
    ticks: Counter[str] = Counter()
    full = True
    for chunk in sorted(chunks, reverse=True):
        if full and not (stretches and chunk.first == stretches[-1][-1].first):
            stretches.append([])
            ticks, full = Counter(), False
        stretches[-1].append(chunk)
        ticks[chunk.group] += chunk.ticks
        full = full or ticks[chunk.group] >= length
    return stretches


def _levels(stretches: Sequence[Sequence[Chunk]], summarise: Callable[[Chunk], Summary]) -> Floats:
    """(stretches, 2 * channels): each channel's lowest and highest mean, in its own spread."""
    columns: dict[tuple[str, str], int] = {}
    places: dict[tuple[str, tuple[str, ...]], Ints] = {}
    found = []
    for s, stretch in enumerate(stretches):
        for chunk in stretch:
            names, moments = summarise(chunk)
            if (chunk.group, names) not in places:
                numbers = [columns.setdefault((chunk.group, n), len(columns)) for n in names]
                places[chunk.group, names] = np.array(numbers, np.int64)
            found.append((s, places[chunk.group, names], moments))
    low, high, noise = np.full((3, len(stretches), len(columns)), np.nan)
    for s, place, (means, variances) in found:
        low[s, place], high[s, place] = (
            np.fmin(low[s, place], means),
            np.fmax(high[s, place], means),
        )
        noise[s, place] = np.fmin(noise[s, place], variances)
    levels = np.stack([low, high])
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        spread = np.sqrt(np.nanvar(levels, axis=(0, 1)) + np.nanmean(noise, axis=0))
        levels = (levels - np.nanmean(levels, axis=(0, 1))) / spread
    return np.hstack(np.nan_to_num(levels, posinf=0, neginf=0))
