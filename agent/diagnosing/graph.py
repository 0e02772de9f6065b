"""The site's model as the diagnosis reads it: who is in whose equations."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from agent.blocks import Channel, Floats
from agent.detecting.limits import usual_errors
from agent.models.site import SiteModel

_MOST_READERS = 30


@dataclass(frozen=True)
class Equation:
    """One of a channel's two equations, in the channels' own units."""

    target: Channel
    same_tick: bool
    error: float  # its usual one
    weights: dict[Channel, Floats]  # for each source, the target too, by lag from 0


@dataclass(frozen=True)
class Signature:
    """What an error of one standard deviation in a channel does to the equations that it is in."""

    readers: tuple[Channel, ...]  # the channel itself comes first
    # In usual errors, for each reader's two equations:
    sensor: Floats  # (readers, 2, lags from 0), if only the reading is wrong
    process: Floats  # (readers, 2), in the same tick, if the quantity itself was pushed


class SiteGraph:
    """Without a model, no channel has an equation or a neighbour."""

    def __init__(self, model: SiteModel | None = None) -> None:
        self._groups = model.groups if model else {}
        self._numbers = {
            channel: c
            for group in self._groups.values()
            for c, channel in enumerate(group.channels)
        }
        self._equations: dict[Channel, tuple[Equation, ...]] = {}
        self._signatures: dict[Channel, Signature] = {}
        self._depth = 1 + max((group.equations.lags for group in self._groups.values()), default=0)
        self._sources: defaultdict[Channel, list[Channel]] = defaultdict(list)
        self._readers: defaultdict[Channel, list[Channel]] = defaultdict(list)
        for group in self._groups.values():
            links = (edge[:2] for tick in (False, True) for edge in group.edges(same_tick=tick))
            for source, target in dict.fromkeys(links):
                self._sources[target].append(source)
                self._readers[source].append(target)
        self._components: dict[Channel, int] = {}
        for number, channel in enumerate(self._readers):
            if channel not in self._components:
                self._components |= dict.fromkeys(
                    self.around([channel], len(self._numbers)), number
                )

    def sources(self, channel: Channel) -> list[Channel]:
        return self._sources.get(channel, [])

    def readers(self, channel: Channel) -> list[Channel]:
        return self._readers.get(channel, [])

    def around(self, channels: Collection[Channel], hops: int) -> set[Channel]:
        """All within `hops` links of `channels`, in either direction."""
        return _reach(channels, lambda c: (*self.sources(c), *self.readers(c)), hops)

    def downstream(self, channels: Collection[Channel]) -> set[Channel]:
        """`channels`, and all that read them, directly or not."""
        return _reach(channels, self.readers)

    def separate(self, one: Channel, other: Channel) -> bool:
        """Whether each is linked to some channel, but no path joins the two."""
        parts = self._components.get(one), self._components.get(other)
        return None not in parts and parts[0] != parts[1]

    def equations(self, channel: Channel) -> tuple[Equation, ...]:
        """The lagged one, then the same-tick one; or none."""
        if channel not in self._equations and channel in self._numbers:
            self._equations[channel] = tuple(self._unpack(channel))
        return self._equations.get(channel, ())

    def signature(self, channel: Channel) -> Signature:
        if channel not in self._signatures:
            readers = (channel, *self.readers(channel)[:_MOST_READERS])
            weights, units = np.zeros((len(readers), 2, self._depth)), np.zeros((len(readers), 2))
            for r, reader in enumerate(readers):
                for e, equation in enumerate(self.equations(reader)):
                    lags = equation.weights.get(channel, np.zeros(0))
                    weights[r, e, : len(lags)] = lags
                    units[r, e] = self.spread(channel) / equation.error
            weights[0, :, 0] = -1
            # A reader that follows within the tick is missed by its lagged equation instead.
            process = np.column_stack([weights[:, 1, 0], -weights[:, 1, 0]])
            process[0] = 1
            self._signatures[channel] = Signature(
                readers, -weights * units[..., None], process * units
            )
        return self._signatures[channel]

    def spread(self, channel: Channel) -> float:
        """The standard deviation in training, or 1 for a constant or unknown channel."""
        if channel not in self._numbers:
            return 1.0
        scales = self._groups[channel.group].equations.scales
        return float(scales["spread"][self._numbers[channel]]) or 1.0

    def is_counter(self, channel: Channel) -> bool:
        known = channel in self._numbers
        return known and bool(self._groups[channel.group].counters[self._numbers[channel]])

    def _unpack(self, channel: Channel) -> Iterator[Equation]:
        group, spread = self._groups[channel.group], self.spread(channel)
        equations, first = group.equations, 2 * self._numbers[channel]
        for e, error in enumerate(usual_errors(group.limits[first : first + 2]).tolist(), first):
            row, weights = equations.rows[e], {channel: np.zeros(equations.lags + 1)}
            for source, lag, weight in equations.terms[row["start"] : row["stop"]].tolist():
                lags = weights.setdefault(equations.columns[source], np.zeros(equations.lags + 1))
                lags[lag] = weight * spread / equations.scales["spread"][source]
            yield Equation(channel, bool(row["same_tick"]), spread * error, weights)


def _reach(
    channels: Collection[Channel],
    neighbours: Callable[[Channel], Iterable[Channel]],
    hops: float = math.inf,
) -> set[Channel]:
    reached, edge = set(channels), set(channels)
    while edge and hops:
        edge = {neighbour for channel in edge for neighbour in neighbours(channel)} - reached
        reached, hops = reached | edge, hops - 1
    return reached
