"""The shapes that every stage shares. Times are nanoseconds since 1970, UTC."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
State = dict[str, Any]
"""What a class needs to carry on after a restart: plain values, lists, dicts and NumPy arrays."""

SECOND = 1_000_000_000
DAY = 86_400 * SECOND


class Channel(NamedTuple):
    """One series of the site. A name is unique within its group."""

    group: str
    name: str


@dataclass(frozen=True)
class Block:
    """Consecutive ticks of one group.

    A later block of the same stream may have more channels, added at the end.
    """

    channels: tuple[str, ...]
    step: int
    times: Ints  # (ticks,), strictly rising; a tick in which nothing came is left out
    values: Floats  # (ticks, channels); NaN where no good sample came in that tick

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, ticks: slice | Flags) -> "Block":
        return replace(self, times=self.times[ticks], values=self.values[ticks])

    def columns(self, names: tuple[str, ...]) -> Floats:
        """The values of `names` in that order, NaN for a name that this block lacks."""
        if names == self.channels:
            return self.values
        if not self.channels:
            return np.full((len(self), len(names)), np.nan)
        source = _cached_places(names, self.channels)
        picked = self.values.take(source, axis=1)
        picked[:, source < 0] = np.nan
        return picked


def places(wanted: Sequence[Hashable], among: Sequence[Hashable]) -> Ints:
    """Where each of `wanted` is in `among`, or -1."""
    place = {key: i for i, key in enumerate(among)}
    return np.array([place.get(key, -1) for key in wanted], np.int64)


_cached_places = lru_cache(256)(places)


def as_of(source: Block, names: tuple[str, ...], times: Ints, step: int) -> Floats:
    """What another group saw of `names` at each of `times`, which are ticks `step` apart.

    Each tick takes the source's newest tick that is not later than it. Past one step of the
    slower group that tick is stale, and reads as NaN.
    """
    if np.array_equal(source.times, times):
        return source.columns(names)
    newest = np.searchsorted(source.times, times, side="right") - 1
    seen = np.full((len(times), len(names)), np.nan)
    if len(source):
        fresh = (newest >= 0) & (times - source.times[newest] < max(step, source.step))
        seen[fresh] = source.columns(names)[newest[fresh]]
    return seen


def joined(blocks: Iterable[Block]) -> list[Block]:
    """The same ticks in as few blocks as their channels, steps and times allow."""
    runs: list[list[Block]] = []
    for block in blocks:
        last = runs[-1][-1] if runs else None
        if (
            last is not None
            and (last.channels, last.step) == (block.channels, block.step)
            and last.times[-1] < block.times[0]
        ):
            runs[-1].append(block)
        else:
            runs.append([block])
    return [
        run[0]
        if len(run) == 1
        else replace(
            run[0],
            times=np.concatenate([block.times for block in run]),
            values=np.concatenate([block.values for block in run]),
        )
        for run in runs
    ]


def newest(blocks: Sequence[Block], ticks: int) -> list[Block]:
    """The last `ticks` of `blocks`."""
    kept: list[Block] = []
    for block in reversed(blocks):
        if ticks > 0:
            kept.insert(0, block[-ticks:])
        ticks -= len(block)
    return kept
