"""How each channel follows from its parents: expected value, spread and sensitivities.

A channel's mechanism is up to four sparse equations, one of each `Form`. An equation is a sum of
terms. A term reads a *tap* of a channel: its value some ticks ago, or its exponential average over
one of the `filters`. It may be multiplied by a second tap, and may hold in some modes only.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from agent.blocks import Channel, Floats, Ints, State
from agent.records import Records, from_state, layout, record, to_state

MOST_FILTERS, MOST_COMMANDS, MOST_SWITCHES, MOST_MODES = 7, 6, 3, 8
NEW_MODE = MOST_MODES
RESTING = 0.05
"""Within this share of its range from its least value, a channel is off or shut."""
ALL_MODES = (1 << MOST_MODES) - 1


class Form(IntEnum):
    """What an equation may read. The first two are dynamic, and the others static."""

    FORECAST = 0  # the past of all channels: its parents are the Granger causes
    NOWCAST = 1  # that, and the other channels' present
    RESPONSE = 2  # the other channels alone, so a lasting offset stays visible
    REDUCED = 3  # set channels and outside drivers alone, so no fault reaches its inputs


SCALE = layout(
    centre="f8",
    spread="f8",  # 0 for a constant
    # The next are in standard units: less the centre, over the spread.
    low="f4",  # nearly all normal values lie from `low` to `high`
    high="f4",
    roughness="f4",  # the usual size of a step from one tick to the next
    resolution="f4",
    role="i1",
    linear="?",  # it has made steps that no angle would
    daily="i8",  # the time of day of all its steps, plus 1; 0 if they keep no such time
)
CONDITIONS = layout(
    commands=("i4", MOST_COMMANDS),  # the set channels that it responds to, then -1
    switches=("i4", MOST_SWITCHES),  # the channels whose levels make its mode, then -1
    thresholds=("f8", MOST_SWITCHES),  # a switch's level is whether it exceeds this; NaN: its value
    levels=("f8", (MOST_MODES, MOST_SWITCHES)),  # of each mode seen, commonest first, then NaN
    opposite="i4",  # the actuator with which it shares a split range, or -1
)
UNCONDITIONAL = record(
    CONDITIONS, commands=-1, switches=-1, opposite=-1, thresholds=np.nan, levels=np.nan
)
EQUATION = layout(
    target="i4",
    form="i1",
    start="i4",  # its terms are those from `start` up to `stop`,
    others="i4",  # of which those before `others` read the target's own past,
    products="i4",  # and those from `products` on have a second factor or some modes only
    stop="i4",
    intercept="f4",
    # The variance of its error is that of the mode, plus these times the squared transients of
    # the target's commands over each time scale, plus `activity` times that of its own inputs.
    variance=("f4", MOST_MODES + 1),
    transient=("f4", MOST_FILTERS + 1),
    activity="f4",
    most_activity="f4",
    typical=("f4", MOST_MODES + 1),  # the median of that sum in each mode
    floor="f4",  # the share of its spread that rounding alone accounts for
    explained="f4",  # the share of the target's variance, on held-out data
    memory="f4",  # ticks over which its errors are correlated
)
# A factor whose source is -1 is 1. Those of a product count from their channel's `low`.
TERM = layout(source="i4", tap="i4", second="i4", second_tap="i4", modes="i4", weight="f4")
LINEAR = record(TERM, second=-1, modes=ALL_MODES)

_ARRAYS = {"scales": SCALE, "conditions": CONDITIONS, "equations": EQUATION, "terms": TERM}
_BLANKS = {"conditions": UNCONDITIONAL, "terms": LINEAR}


@dataclass(frozen=True)
class Mechanisms:
    """Targets and sources are numbers of `columns`. All coefficients are in standard units.

    Taps 0 to `lags` are lags, and the later ones are the `filters`.
    """

    step: int
    lags: int
    filters: tuple[int, ...]  # time constants
    columns: tuple[Channel, ...]
    scales: Records  # (columns,)
    conditions: Records  # (columns,)
    equations: Records  # in order of target and form
    terms: Records

    @property
    def rates(self) -> Floats:
        """The share of each tick's value that each filter takes in."""
        return -np.expm1(-self.step / np.array(self.filters, np.float64))

    def owners(self) -> Ints:
        """For each term, its equation."""
        sizes = self.equations["stop"] - self.equations["start"]
        return np.repeat(np.arange(len(sizes)), sizes)

    def of(self, target: int) -> range:
        """The numbers of a target's equations."""
        return range(*np.searchsorted(self.equations["target"], (target, target + 1)))

    def terms_of(self, equation: int) -> Records:
        return self.terms[self.equations["start"][equation] : self.equations["stop"][equation]]

    def sensitivities(self, equation: int, point: Floats, mode: int) -> dict[int, Floats]:
        """For each source, the derivative by each of its taps, with all columns at `point`."""
        slopes: dict[int, Floats] = {}
        height = point - self.scales["low"]
        for source, tap, second, second_tap, modes, weight in self.terms_of(equation).tolist():
            active = weight * (modes >> mode & 1)
            for one, at, other in ((source, tap, second), (second, second_tap, source)):
                if one >= 0:
                    taps = slopes.setdefault(one, np.zeros(self.lags + 1 + len(self.filters)))
                    taps[at] += active * (height[other] if other >= 0 else 1)
        return slopes

    def parents(self, equation: int) -> Iterator[tuple[int, int, float]]:
        """Each other channel that a term reads, with the tap and the size of the coefficient."""
        target, deciding = int(self.equations["target"][equation]), dict[int, int]()
        for source, tap, second, second_tap, modes, weight in self.terms_of(equation).tolist():
            read = [(source, tap), (second, second_tap)]
            if modes != ALL_MODES:
                deciding = deciding or self._deciding(target)
                read.append((deciding[modes], 0))
            yield from ((c, at, abs(weight)) for c, at in read if c not in (-1, target))

    def state(self) -> State:
        arrays = {name: to_state(getattr(self, name)) for name in _ARRAYS}
        return {**vars(self), **arrays, "columns": [list(column) for column in self.columns]}

    @classmethod
    def from_state(cls, state: State) -> Self:
        arrays = {n: from_state(dtype, state[n], _BLANKS.get(n)) for n, dtype in _ARRAYS.items()}
        columns = tuple(Channel(*column) for column in state["columns"])
        return cls(state["step"], state["lags"], tuple(state["filters"]), columns, **arrays)

    def _deciding(self, target: int) -> dict[int, int]:
        """For each of a target's `gates`, the first switch whose level picks those modes."""
        known = self.conditions[target]
        switches = list(zip(known["switches"].tolist(), known["levels"].T, strict=True))
        return {gate: s for s, levels in reversed(switches) for gate in gates(levels[:, None])}


def gates(levels: Floats) -> list[int]:
    """For each level of each switch in `levels` (modes, switches), a bit for each mode with it."""
    masks = (
        int((column == level) @ (1 << np.arange(len(column))))
        for column in levels.T
        if len(seen := np.unique(column[~np.isnan(column)])) > 1
        for level in seen
    )
    return list(dict.fromkeys(masks))


def packed(equations: Records) -> Records:
    """`equations`, renumbered in place for terms that follow each other from 0 on."""
    shift = np.cumsum(equations["stop"] - equations["start"]) - equations["stop"]
    for name in ("start", "others", "products", "stop"):
        equations[name] += shift
    return equations
