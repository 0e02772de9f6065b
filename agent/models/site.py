"""What training produces: for each group, all that its detectors need."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from agent.blocks import Channel, Flags, State
from agent.detecting.equations import Equations
from agent.detecting.granger import PAIR
from agent.detecting.limits import LIMITS
from agent.detecting.opuad import SUMMARY
from agent.detecting.seasons import CYCLES
from agent.detecting.vitals import HABITS
from agent.records import Records, from_state, to_state

_RECORDS = {
    "limits": LIMITS,
    "pairs": PAIR,
    "summaries": SUMMARY,
    "cycles": CYCLES,
    "habits": HABITS,
}


@dataclass(frozen=True)
class GroupModel:
    """Its columns are the group's own channels, then the foreign ones that it reads.

    Own channel c has equation 2c, which reads the past, and 2c + 1, which reads the same tick too.
    """

    step: int
    ticks: int  # that it was trained on
    rarity: float  # a channel may raise one false alarm in this many ticks
    level: float  # the normal deviate that this comes to
    equations: Equations
    counters: Flags  # (columns,): read as increments
    limits: Records  # (equations,)
    pairs: Records
    # Per own channel, what the detectors that learn as they go have made of the history.
    summaries: Records
    cycles: Records
    habits: Records
    ggm: State | None

    @property
    def channels(self) -> tuple[Channel, ...]:
        return self.equations.columns[: len(self.habits)]

    @property
    def foreign(self) -> tuple[Channel, ...]:
        return self.equations.columns[len(self.habits) :]

    def edges(self, *, same_tick: bool = False) -> list[tuple[Channel, Channel, float]]:
        """Source, target and weight: the summed size of the standardised coefficients."""
        equations, columns = self.equations, self.equations.columns
        rows, terms = equations.rows[equations.owners()], equations.terms
        wanted = (rows["same_tick"] == same_tick) & (terms["source"] != rows["target"])
        keys = rows["target"][wanted].astype(np.int64) * len(columns) + terms["source"][wanted]
        keys, edge = np.unique(keys, return_inverse=True)
        weights = np.bincount(edge, np.abs(terms["weight"][wanted]), len(keys))
        return [
            (columns[key % len(columns)], columns[key // len(columns)], weight)
            for key, weight in zip(keys.tolist(), weights.tolist(), strict=True)
        ]

    def state(self) -> State:
        arrays = {name: to_state(getattr(self, name)) for name in _RECORDS}
        return {**vars(self), **arrays, "equations": self.equations.state()}

    @classmethod
    def from_state(cls, state: State) -> Self:
        arrays = {name: from_state(dtype, state[name]) for name, dtype in _RECORDS.items()}
        return cls(**{**state, **arrays, "equations": Equations.from_state(state["equations"])})


@dataclass(frozen=True)
class SiteModel:
    """A group that has had too little data is not in it."""

    groups: Mapping[str, GroupModel]
    # Of the training that made it, and not stored:
    refusals: Mapping[str, str] = field(default_factory=dict)  # why a group kept its old part
    notices: tuple[str, ...] = ()  # what the user should know of how the data was read

    def edges(self) -> list[tuple[Channel, Channel, float]]:
        """The causal graph: each source's past helps to forecast its target."""
        return [edge for model in self.groups.values() for edge in model.edges()]

    def state(self) -> State:
        return {"groups": {name: model.state() for name, model in self.groups.items()}}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls({name: GroupModel.from_state(group) for name, group in state["groups"].items()})
