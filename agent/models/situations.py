"""Each column's mode at a tick, and whether the history has seen anything like the present."""

import numpy as np

from agent.blocks import DAY, Ints, Singles
from agent.compiled import inlined, kernel
from agent.models.mechanisms import MOST_MODES, MOST_SWITCHES, NEW_MODE, Mechanisms
from agent.models.roles import Role
from agent.records import Records, layout

SITUATION = layout(
    value="f4",  # in standard units; NaN where no sample came
    mode="i1",
    familiar="?",  # the history has seen this mode, and its commands at these values
    steady="?",  # and no transient has widened its spread
)

# Ticks for which territory stays unfamiliar once it is left, since channels take time to return.
_SETTLING = 60
BEYOND = 0.05
"""A channel is in new territory this share of its range beyond it."""


def situated_columns(mechanisms: Mechanisms) -> tuple[Ints, Ints]:
    """Those that are set or step daily; and those with commands or switches, in order of these."""
    scales, switches = mechanisms.scales, mechanisms.conditions["switches"]
    stepping = np.flatnonzero((scales["role"] == Role.SET) | (scales["daily"] != 0))
    commanded = mechanisms.conditions["commands"][:, 0] >= 0
    conditioned = np.flatnonzero(commanded | (switches[:, 0] >= 0))
    return stepping, conditioned[np.lexsort(switches[conditioned].T)]


@kernel
def situate(
    clock: int,
    step: int,
    samples: Records,
    scales: Records,
    past: Singles,
    own: Records,
    conditions: Records,
    stepping: Ints,
    conditioned: Ints,
    situations: Records,
) -> None:
    """Fill in the `situations` of one tick, whose time of day is `clock`."""
    for c in range(len(own)):
        own[c].unfamiliar = max(own[c].unfamiliar - 1, 0)
    untried = False  # a set channel that had never moved has, so nobody knows what it drives
    for c in stepping:
        scale = scales[c]
        if scale.role == Role.SET.value:
            room = BEYOND * (scale.high - scale.low)
            if not scale.low - room <= past[0, c] <= scale.high + room:
                own[c].unfamiliar = _SETTLING
            untried |= own[c].unfamiliar > 0 and scale.spread == 0.0
        elif samples[c].run == 0 and (clock - scale.daily + 1 + 2 * step) % DAY <= 4 * step:
            own[c].unfamiliar = _SETTLING
    for c in range(len(own)):
        situation = situations[c]
        situation.value = past[0, c] if samples[c].age == 0 and own[c].known else np.nan
        situation.mode, situation.familiar = 0, not (untried or own[c].unfamiliar)
    mode, previous = 0, -1
    for c in conditioned:
        situation, known = situations[c], conditions[c]
        if previous < 0 or not _same_switches(known, conditions[previous]):
            mode, previous = 0 if known.switches[0] < 0 else _mode(known, samples), c
        situation.mode = max(mode, 0)
        if mode == NEW_MODE or mode < 0:
            own[c].unfamiliar, situation.familiar = _SETTLING, False
        for i in range(len(known.commands)):
            situation.familiar &= known.commands[i] < 0 or own[known.commands[i]].unfamiliar == 0


@inlined
def _same_switches(one: Records, other: Records) -> bool:
    """Columns with the same switches have the same modes."""
    same = True
    for s in range(MOST_SWITCHES):
        same &= one.switches[s] == other.switches[s]
    return same


@inlined
def _mode(known: Records, samples: Records) -> int:
    """-1 while a switch is unknown."""
    for s in range(MOST_SWITCHES):
        if known.switches[s] >= 0 and np.isnan(samples[known.switches[s]].value):
            return -1
    for mode in range(MOST_MODES):
        same = known.levels[mode, 0] == known.levels[mode, 0]
        for s in range(MOST_SWITCHES):
            if same and known.switches[s] >= 0:
                level = samples[known.switches[s]].value
                if known.thresholds[s] == known.thresholds[s]:
                    level = 1.0 if level > known.thresholds[s] else 0.0
                same = level == known.levels[mode, s]
        if same:
            return mode
    return NEW_MODE
