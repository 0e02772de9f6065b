"""Each group's past ticks on event time, in whatever order they arrived."""

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import count
from operator import attrgetter

import numpy as np

from agent.blocks import Block, Flags, Ints, joined, newest
from agent.storage import stretches
from agent.storage.stretches import EARLIEST, LATEST, Budget, Chunk, Summary

Learnable = Callable[[str, Ints], Flags]

_MOST_BUFFERED_VALUES = 400_000  # an event may have to wait while they are stored
_FIRST, _LAST = attrgetter("first"), attrgetter("last")


class History(ABC):
    """Ticks are held in chunks that do not overlap. Inserting the same ticks twice is harmless.

    Past `most_values`, it keeps the stretches that a sample would choose, so that a rare operating
    mode outlives the many that are alike.
    """

    def __init__(self, most_values: int, index: Iterable[Chunk] = ()) -> None:
        self._most_values = most_values
        self._index: dict[str, list[Chunk]] = defaultdict(list)
        self._values = 0
        for chunk in sorted(index):
            self._index[chunk.group].append(chunk)
            self._values += chunk.ticks * chunk.width
        self._buffer: dict[str, list[Block]] = defaultdict(list)
        self._buffered = 0

    def insert(self, group: str, block: Block) -> None:
        """A tick within half a step of a known one fills its missing values, if the rest agree."""
        if len(block):
            self._buffer[group].append(block)
            self._buffered += block.values.size + 100
        if self._buffered > _MOST_BUFFERED_VALUES:
            self.flush()

    def flush(self) -> None:
        """Store what has been inserted."""
        buffer, self._buffer, self._buffered = self._buffer, defaultdict(list), 0
        for group, blocks in buffer.items():
            for block in joined(blocks):
                self._merge(group, block)
        if self._values > self._most_values:
            chunks = [chunk for index in self._index.values() for chunk in index]
            budget = Budget(LATEST, 3 * self._most_values // 4)
            spans = stretches.cover(chunks, self._summary, budget)
            kept = stretches.within(spans, np.array([chunk.last for chunk in chunks]))
            self._forget([chunk for chunk, keep in zip(chunks, kept, strict=True) if not keep])

    def read(self, group: str, start: int = EARLIEST, stop: int = LATEST) -> list[Block]:
        """The ticks from `start` up to `stop`."""
        self.flush()
        blocks = map(self._load, self._overlapping(group, start, stop))
        parts = (block[slice(*np.searchsorted(block.times, (start, stop)))] for block in blocks)
        return joined(filter(len, parts))

    def reach(self, group: str, time: int, ticks: int) -> int:
        """A time at least `ticks` ticks after `time`, or before it if they are negative."""
        self.flush()
        index, left = self._index[group], abs(ticks)
        if ticks < 0:
            chunks = index[: bisect_right(index, time, key=_LAST)][::-1]
        else:
            chunks = index[bisect_left(index, time, key=_FIRST) :]
        for chunk in chunks:
            if (left := left - chunk.ticks) <= 0:
                return chunk.first if ticks < 0 else chunk.last + 1
        return EARLIEST if ticks < 0 else LATEST

    def latest(self, group: str) -> Block | None:
        """The newest chunk."""
        self.flush()
        return self._load(self._index[group][-1]) if self._index[group] else None

    def size(self, since: Mapping[str, int]) -> Budget:
        """How much there is of each group `since` its time."""
        self.flush()
        return stretches.size(c for g in since for c in self._overlapping(g, since[g], LATEST))

    def sample(
        self, since: Mapping[str, int], budget: Budget, learnable: Learnable
    ) -> dict[str, list[Block]]:
        """All that is learnable `since` each group's time, or the same stretches of each."""
        self.flush()
        chunks = []
        for group, start in since.items():
            index = self._overlapping(group, start, LATEST)
            # A fault looks like a rare mode, and must not be chosen for that.
            probes = np.array([(c.first, (c.first + c.last) // 2, c.last) for c in index], np.int64)
            normal = np.ravel(learnable(group, probes.ravel()).reshape(-1, 3).any(axis=1))
            chunks += [chunk for chunk, keep in zip(index, normal, strict=True) if keep]
        spans = stretches.cover(chunks, self._summary, budget)
        sample = {}
        for group, start in since.items():
            blocks = self._normal(group, start, spans, learnable)
            if sum(map(len, blocks)) < stretches.FEWEST_TICKS and spans[0][0] > EARLIEST:
                last = [(self.reach(group, LATEST, -stretches.FEWEST_TICKS), LATEST)]
                others = self._normal(group, start, last, learnable)
                blocks = max(blocks, others, key=lambda parts: sum(map(len, parts)))
            sample[group] = newest(blocks, budget.ticks)
        return sample

    def _normal(
        self, group: str, since: int, spans: stretches.Spans, learnable: Learnable
    ) -> list[Block]:
        blocks = (b for start, stop in spans for b in self.read(group, max(start, since), stop))
        return joined(filter(len, (block[learnable(group, block.times)] for block in blocks)))

    def _overlapping(self, group: str, start: int, stop: int) -> list[Chunk]:
        index = self._index[group]
        return index[bisect_left(index, start, key=_LAST) : bisect_left(index, stop, key=_FIRST)]

    def _merge(self, group: str, block: Block) -> None:
        """A tick joins the last chunk that starts before it, if it lies in it or there is room."""
        index, half = self._index[group], block.step // 2
        homes = np.searchsorted([chunk.first for chunk in index], block.times + half) - 1
        cuts = np.flatnonzero(np.diff(homes, prepend=-2, append=-2))
        for start, stop in zip(cuts[-2::-1], cuts[:0:-1], strict=True):
            part, home, old = block[start:stop], int(homes[start]), []
            if home >= 0:
                chunk = index[home]
                inside = part.times[0] - half < chunk.last
                if inside or chunk.ticks < stretches.chunk_ticks(chunk.width):
                    known = self._load(chunk)
                    if inside or (known.step, known.channels) == (part.step, part.channels):
                        part, old = _merged(known, part), [chunk]
            new = self._replace(group, old, stretches.chunked(part))
            index[home + 1 - len(old) : home + 1] = new
            self._values += stretches.size(new).values - stretches.size(old).values

    def _forget(self, chunks: Collection[Chunk]) -> None:
        gone = set(chunks)
        for group, index in self._index.items():
            self._replace(group, [chunk for chunk in index if chunk in gone], [])
            index[:] = [chunk for chunk in index if chunk not in gone]
        self._values -= stretches.size(gone).values

    @abstractmethod
    def _load(self, chunk: Chunk) -> Block: ...

    @abstractmethod
    def _summary(self, chunk: Chunk) -> Summary: ...

    @abstractmethod
    def _replace(self, group: str, old: Sequence[Chunk], new: Sequence[Block]) -> list[Chunk]: ...


class MemoryHistory(History):
    """The history of `scan` and the Python API."""

    def __init__(self, most_values: int = 40_000_000) -> None:
        super().__init__(most_values)
        self._blocks: dict[int, Block] = {}
        self._summaries: dict[int, Summary] = {}
        self._keys = count()

    def _load(self, chunk: Chunk) -> Block:
        return self._blocks[chunk.key]

    def _summary(self, chunk: Chunk) -> Summary:
        if chunk.key not in self._summaries:
            self._summaries[chunk.key] = stretches.summary(self._blocks[chunk.key])
        return self._summaries[chunk.key]

    def _replace(self, group: str, old: Sequence[Chunk], new: Sequence[Block]) -> list[Chunk]:
        for chunk in old:
            del self._blocks[chunk.key]
            self._summaries.pop(chunk.key, None)
        chunks = [stretches.entry(group, block, next(self._keys)) for block in new]
        for chunk, block in zip(chunks, new, strict=True):
            self._blocks[chunk.key] = block[np.ones(len(block), np.bool_)]  # a copy, to free alone
        return chunks


def _merged(known: Block, new: Block) -> Block:
    channels = tuple(dict.fromkeys((*known.channels, *new.channels)))
    step = min(known.step, new.step)
    given, added = known.columns(channels), new.columns(channels)
    near = np.searchsorted(known.times[:-1], new.times - step // 2, "right")
    exact = np.searchsorted(known.times[:-1], new.times)
    joins = (2 * np.abs(known.times[near] - new.times) < step) & (known.times[exact] != new.times)
    joins[joins] = ~(np.abs(given[near[joins]] - added[joins]) > 0).any(axis=1)
    placed = np.where(joins, known.times[near], new.times)
    times = np.union1d(known.times, placed)
    values = np.full((len(times), len(channels)), np.nan)
    values[np.searchsorted(times, placed)] = added
    rows = np.searchsorted(times, known.times)
    values[rows] = np.where(np.isnan(given), values[rows], given)
    return Block(channels, known.step, times, values)
