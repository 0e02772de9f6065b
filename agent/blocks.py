"""The shapes that every stage shares. Times are nanoseconds since 1970, UTC."""

from dataclasses import dataclass, replace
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
        place = {name: i for i, name in enumerate(self.channels)}
        source = np.array([place.get(name, -1) for name in names], np.int64)
        picked = np.full((len(self), len(names)), np.nan)
        picked[:, source >= 0] = self.values[:, source[source >= 0]]
        return picked


def as_of(source: Block, names: tuple[str, ...], times: Ints, step: int) -> Floats:
    """What another group saw of `names` at each of `times`, which are ticks `step` apart.

    Each tick takes the source's newest tick that is not later than it. Past one step of the
    slower group that tick is stale, and reads as NaN.
    """
    newest = np.searchsorted(source.times, times, side="right") - 1
    seen = np.full((len(times), len(names)), np.nan)
    if len(source):
        fresh = (newest >= 0) & (times - source.times[newest] < max(step, source.step))
        seen[fresh] = source.columns(names)[newest[fresh]]
    return seen
