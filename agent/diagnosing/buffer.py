"""The latest evidence of every group, from which any channel can be read on any group's ticks."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from agent.blocks import Channel, Ints, State, places
from agent.detecting.evidence import NOTHING, Evidence
from agent.records import Recent, Records, filled, opaque

# A link's change shows only over hundreds of ticks. But the buffer is stored with every event.
_MOST_TICKS, _FEWEST_TICKS, _MOST_FINDINGS = 512, 96, 40_000


@dataclass
class _Group:
    step: int = 1
    channels: tuple[str, ...] = ()
    place: dict[str, int] = field(default_factory=dict)
    recent: Recent = field(default_factory=lambda: Recent(_MOST_TICKS, NOTHING))


class EvidenceBuffer:
    """Holds fewer ticks of a larger group."""

    def __init__(self) -> None:
        self._groups: dict[str, _Group] = {}

    def extend(self, evidence: Evidence) -> None:
        group = self._groups.get(evidence.group) or self._groups.setdefault(
            evidence.group, _Group()
        )
        if evidence.channels != group.channels:
            group.recent.resize(_ticks_for(len(evidence.channels)))
            group.recent.rearrange(places(evidence.channels, group.channels))
            group.channels = evidence.channels
            group.place = {name: c for c, name in enumerate(evidence.channels)}
        group.step = evidence.step
        group.recent.extend(evidence.times, evidence.findings)

    def keep(self, groups: Collection[str]) -> None:
        self._groups = {name: group for name, group in self._groups.items() if name in groups}

    def times(self, group: str) -> Ints:
        return self._groups[group].recent.times if group in self._groups else np.zeros(0, np.int64)

    def step(self, group: str) -> int:
        return self._groups[group].step if group in self._groups else 1

    @property
    def grouped(self) -> bool:
        """Whether the site has several groups, so that a summary must name them."""
        return len(self._groups) > 1

    def near_alarm(self, group: str, since: int) -> list[Channel]:
        """The channels that have been more than half way to it."""
        if not (held := self._groups.get(group)):
            return []
        scores = held.recent.rows["score"][np.searchsorted(held.recent.times, since) :]
        return [
            Channel(group, held.channels[c]) for c in np.flatnonzero((scores > 0.5).any(axis=0))
        ]

    def latest(self, channels: Sequence[Channel]) -> Records:
        """Each one's finding at its own group's newest tick."""
        found = opaque(filled((len(channels),), NOTHING))
        for c, (name, channel) in enumerate(channels):
            if (group := self._groups.get(name)) and channel in group.place:
                found[c] = opaque(group.recent.rows)[-1, group.place[channel]]
        return found.view(NOTHING.dtype)

    def findings(self, channels: Sequence[Channel], times: Ints, *, held: bool = False) -> Records:
        """(channels, times): those of the very ticks, or if `held` of the ticks in force."""
        found = opaque(filled((len(channels), len(times)), NOTHING))
        places_of: dict[str, list[tuple[int, int]]] = {}
        for c, (name, channel) in enumerate(channels):
            if name in self._groups and channel in self._groups[name].place:
                places_of.setdefault(name, []).append((c, self._groups[name].place[channel]))
        for name, pairs in places_of.items():
            group, (rows, columns) = self._groups[name], np.array(pairs).T[..., None]
            own = group.recent.times
            if len(times) <= len(own) and np.array_equal(own[len(own) - len(times) :], times):
                tail = opaque(group.recent.rows)[len(own) - len(times) :]
                found[rows[:, 0]] = tail.take(columns[:, 0], axis=1).T
                continue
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
            self._groups[name].recent.resize(_ticks_for(len(place)))
            self._groups[name].recent.restore(saved)


def _ticks_for(channels: int) -> int:
    return min(max(_MOST_FINDINGS // max(channels, 1), _FEWEST_TICKS), _MOST_TICKS)
