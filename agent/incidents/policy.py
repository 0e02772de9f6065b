"""The alarm policy: when an incident opens, stands and closes, and which ticks may be learnt.

1. An alarm opens an incident, or joins one. In a maintenance window nothing is judged, so a fault
   that outlasts the window opens when it ends. One that names the origin of an open incident is a
   consequence of that: it is diagnosed on its own, but told only once it differs or is worse.
2. A channel that is disturbed for `standing_after` is rebased, and its incident becomes standing.
3. An incident closes on evidence of health. Its alarms must have ceased for a while, and its origin
   must have been seen healthy in steady running, in a mode in which it alarmed. A stopped plant, a
   silent group and a maintenance window show no such thing.
4. An incident's ticks are not learnt by the groups that raised its alarms, up to where it became
   standing. But one that began in territory never seen is that territory's first sample, and one
   that began in the transient of a command, a start or a stop is learnt once its alarms end.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from agent.blocks import DAY, SECOND, Flags, Ints
from agent.config.groups import Maintenance
from agent.incidents.events import Happening, Stage

Trigger = Literal["lasted", "cleared", "accepted", "unwatched"]
TRANSITIONS: dict[tuple[Stage, Trigger], tuple[Stage, Happening]] = {
    ("active", "lasted"): ("standing", "standing"),
    ("active", "cleared"): ("closed", "closed"),
    ("active", "accepted"): ("closed", "accepted"),
    ("active", "unwatched"): ("closed", "closed"),
    ("standing", "cleared"): ("closed", "closed"),
    ("standing", "accepted"): ("closed", "accepted"),
    ("standing", "unwatched"): ("closed", "closed"),
}

CALM_TICKS = 60
"""The fewest without an alarm before an incident closes. Evidence of health takes samples."""
_SHORTEST_CALM, _LONGEST_CALM, _CALM_SHARE = 60 * SECOND, 1800 * SECOND, 0.25
CHATTER_TICKS = 300
"""An incident that follows one of the same channel within this many is a recurrence."""
_RECURRENCES, _LONGEST_PATIENCE = 3, DAY // 2
_ON_DELAY, _ON_DELAY_TICKS = 30 * SECOND, 3
LULL = 50
"""Calm ticks that end a channel's disturbance."""
PROOF = 30
"""Healthy samples, in steady running and in a mode in which it alarmed, that clear a channel."""
CLEARING = 0.7
"""A sample is healthy if its residuals score under this: a deadband below the alarm level of 1."""
NEARLY = 0.8
"""Symptoms that have lasted this share of their fault's time are rebased along with it."""
RELEARNING = 7 * DAY
"""How long a rebased channel's new behaviour takes to weigh enough in the history."""


def on_delay(step: int) -> int:
    """Ticks for which a residual must stay past its limit just after a command.

    At other times none may wait: a sensor's jump shows in one tick, and then the forecast follows.
    """
    return min(_ON_DELAY // step, _ON_DELAY_TICKS)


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

    def trigger(
        self,
        stage: Stage,
        *,
        calm: int,
        step: int,
        lasted: int,
        recurrence: int,
        rebased: bool,
        proven: bool,
    ) -> Trigger | None:
        """What moves an incident on, `calm` ticks of `step` after alarms that `lasted` so long.

        The longer a fault has lasted, the longer it must have been away. One that came back after
        `recurrence` ticks is intermittent, and must stay away for some times that.
        """
        if rebased:
            return "lasted" if stage == "active" and calm else None
        delay = min(max(_CALM_SHARE * lasted, _SHORTEST_CALM), _LONGEST_CALM)
        patience = min(_RECURRENCES * recurrence, _LONGEST_PATIENCE / step)
        return "cleared" if proven and calm >= max(CALM_TICKS, delay / step, patience) else None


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
