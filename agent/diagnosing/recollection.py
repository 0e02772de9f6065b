"""The latest evidence of every group, from which any channel can be read on any group's ticks."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from agent.blocks import Channel, Ints, State
from agent.detecting.evidence import NOTHING, Evidence
from agent.records import Recent, Records, opaque, places

TICKS = 128


@dataclass
class _Group:
    step: int = 1
    channels: tuple[str, ...] = ()
    place: dict[str, int] = field(default_factory=dict)
    recent: Recent = field(default_factory=lambda: Recent(TICKS, NOTHING))


class Recollection:
    """Holds `TICKS` ticks of each group."""

    def __init__(self) -> None:
        self._groups: dict[str, _Group] = {}

    def extend(self, evidence: Evidence) -> None:
        group = self._groups.get(evidence.group) or self._groups.setdefault(
            evidence.group, _Group()
        )
        if evidence.channels != group.channels:
            group.recent.rearrange(places(evidence.channels, group.channels))
            group.channels = evidence.channels
            group.place = {name: c for c, name in enumerate(evidence.channels)}
        group.step = evidence.step
        group.recent.extend(evidence.times, evidence.findings)

    def keep(self, groups: Collection[str]) -> None:
        self._groups = {name: group for name, group in self._groups.items() if name in groups}

    def times(self, group: str) -> Ints:
        return self._groups[group].recent.times if group in self._groups else np.zeros(0, np.int64)

    @property
    def grouped(self) -> bool:
        """Whether the site has several groups, so that a summary must name them."""
        return len(self._groups) > 1

    def findings(self, channels: Sequence[Channel], times: Ints, *, held: bool = False) -> Records:
        """(channels, times): those of the very ticks, or if `held` of the ticks in force."""
        found = np.full((len(channels), len(times)), opaque(NOTHING))
        places_of: dict[str, list[tuple[int, int]]] = {}
        for c, (name, channel) in enumerate(channels):
            if name in self._groups and channel in self._groups[name].place:
                places_of.setdefault(name, []).append((c, self._groups[name].place[channel]))
        for name, pairs in places_of.items():
            group, (rows, columns) = self._groups[name], np.array(pairs).T[..., None]
            own = group.recent.times
            newest = np.searchsorted(own, times, side="right") - 1
            near = (newest >= 0) & (times - own[newest] < (group.step if held else 1))
            found[rows, np.flatnonzero(near)] = opaque(group.recent.rows)[newest[near], columns]
        return found.view(NOTHING.dtype)

    def state(self) -> State:
        return {
            name: {"step": group.step, "channels": list(group.channels), **group.recent.state()}
            for name, group in self._groups.items()
        }

    def restore(self, state: State) -> None:
        for name, saved in state.items():
            place = {channel: c for c, channel in enumerate(saved["channels"])}
            self._groups[name] = _Group(saved["step"], tuple(place), place)
            self._groups[name].recent.restore(saved)
