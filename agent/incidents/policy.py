"""The alarm policy: when an incident opens, stands and closes, and which ticks may be learnt."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from agent.blocks import Flags, Ints
from agent.config.groups import Maintenance


class Span(NamedTuple):
    """The first and last time of an incident's alarms, and the groups that raised them."""

    first: int
    last: int
    groups: tuple[str, ...]  # none: all groups
    incident: str = ""


@dataclass(frozen=True)
class AlarmPolicy:
    """It holds no state, so the monitors and the diagnosis each have a copy."""

    maintenance: Mapping[str, Sequence[Maintenance]] = field(default_factory=dict)

    def suppressed(self, group: str, times: Ints) -> Flags:
        """Ticks of planned work. They open nothing, close nothing and teach nothing."""
        covered = np.zeros(len(times), np.bool_)
        for window in self.maintenance.get(group, ()):
            covered |= window.covers(times)
        return covered


@dataclass(frozen=True)
class Exclusions:
    """What training must leave out."""

    policy: AlarmPolicy = AlarmPolicy()
    spans: tuple[Span, ...] = ()

    def learnable(self, group: str, times: Ints) -> Flags:
        """For each of the rising `times`, whether that tick of `group` is normal data."""
        kept = ~self.policy.suppressed(group, times)
        for first, last, groups, _ in self.spans:
            if group in groups or not groups:
                kept[np.searchsorted(times, first) : np.searchsorted(times, last, "right")] = False
        return kept
