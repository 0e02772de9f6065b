"""What training produces: for each group, its mechanisms and its detectors' calibrations."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from agent.blocks import Channel, State
from agent.config.knowledge import ChannelFacts, facts_of_each
from agent.models.mechanisms import NEW_MODE, Form, Mechanisms
from agent.models.migration import migrated_model
from agent.models.roles import INPUTS, Role


@dataclass(frozen=True)
class Description:
    """What is known of one channel, for people."""

    channel: Channel
    role: str
    unit: str
    description: str
    explained: float  # the share of its variance that other channels explain, on held-out data
    modes: tuple[str, ...]  # that it has been seen in, by number


@dataclass(frozen=True)
class GroupModel:
    """Its columns are the group's own channels, then the foreign ones that it reads."""

    ticks: int  # that it was trained on
    own: int  # how many of the columns are the group's
    rarity: float  # a channel may raise one false alarm in this many ticks
    mechanisms: Mechanisms
    calibrations: Mapping[str, State]  # by detector: its "version" and its "records"
    facts: tuple[ChannelFacts, ...] = ()

    @property
    def step(self) -> int:
        return self.mechanisms.step

    @property
    def channels(self) -> tuple[Channel, ...]:
        return self.mechanisms.columns[: self.own]

    @property
    def foreign(self) -> tuple[Channel, ...]:
        return self.mechanisms.columns[self.own :]

    def edges(self) -> list[tuple[Channel, Channel, float]]:
        """Source, target and weight: the summed size of the standardised coefficients.

        A static equation shows that two channels are related, but not which drives which. Its
        terms count where the source is an input of the site.
        """
        mechanisms, weights = self.mechanisms, defaultdict[tuple[int, int], float](float)
        roles, columns = mechanisms.scales["role"].tolist(), mechanisms.columns
        for e, (target, form) in enumerate(mechanisms.equations[["target", "form"]].tolist()):
            for source, _, weight in mechanisms.parents(e):
                if form == Form.FORECAST or (form == Form.RESPONSE and roles[source] in INPUTS):
                    weights[target, source] += weight
        edges = [(columns[s], columns[t], weight) for (t, s), weight in sorted(weights.items())]
        return edges + [(source, target, 1.0) for source, target in self.rules()]

    def rules(self) -> list[tuple[Channel, Channel]]:
        """Source and target, for each discrete channel that follows another."""
        stored = self.calibrations.get("states", {}).get("records", {}).get("fields")
        ends = zip(stored["source"], stored["target"], strict=True) if stored else ()
        columns = self.mechanisms.columns
        return [(columns[source], columns[target]) for source, target in ends if source >= 0]

    def mode_name(self, target: int, mode: int) -> str:
        """Such as "running = 1, pump = 2". Empty for a channel without modes."""
        known, columns = self.mechanisms.conditions[target], self.mechanisms.columns
        if mode == NEW_MODE:
            return "a mode never seen before"
        return ", ".join(
            f"{columns[switch].name} "
            + (f"= {level:.10g}" if np.isnan(threshold) else "on" if level else "off")
            for switch, threshold, level in zip(
                known["switches"], known["thresholds"], known["levels"][mode], strict=True
            )
            if switch >= 0
        )

    def describe(self) -> list[Description]:
        mechanisms, explained = self.mechanisms, np.zeros(self.own)
        static = mechanisms.equations[mechanisms.equations["form"] >= Form.RESPONSE]
        np.maximum.at(explained, static["target"], static["explained"])
        described = []
        for c, facts in enumerate(facts_of_each(self.channels, self.facts)):
            channel, role = self.channels[c], Role(mechanisms.scales["role"][c])
            seen = np.flatnonzero(~np.isnan(mechanisms.conditions["levels"][c, :, 0]))
            modes = tuple(self.mode_name(c, mode) for mode in seen.tolist())
            described.append(
                Description(
                    channel, role.name.lower(), facts.unit, facts.description,
                    round(float(explained[c]), 4), modes,
                )
            )  # fmt: skip
        return described

    def state(self) -> State:
        facts = [facts.model_dump(exclude_unset=True) for facts in self.facts]
        return {**vars(self), "mechanisms": self.mechanisms.state(), "facts": facts}

    @classmethod
    def from_state(cls, state: State) -> Self:
        state = migrated_model(state)
        mechanisms = Mechanisms.from_state(state["mechanisms"])
        facts = tuple(map(ChannelFacts.model_validate, state["facts"]))
        return cls(**{**state, "mechanisms": mechanisms, "facts": facts})


@dataclass(frozen=True)
class SiteModel:
    """A group that has had too little data is not in it."""

    groups: Mapping[str, GroupModel]
    # Of the training that made it, and not stored:
    refusals: Mapping[str, str] = field(default_factory=dict)  # why a group kept its old part
    notices: Sequence[str] = ()  # what the user should know of how the data was read

    def edges(self) -> list[tuple[Channel, Channel, float]]:
        """The causal graph."""
        return [edge for model in self.groups.values() for edge in model.edges()]

    def describe(self) -> list[Description]:
        return [channel for model in self.groups.values() for channel in model.describe()]

    def state(self) -> State:
        return {"groups": {name: model.state() for name, model in self.groups.items()}}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls({name: GroupModel.from_state(group) for name, group in state["groups"].items()})
