"""The site's model as the diagnosis reads it: who is in whose equations, and how strongly."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

import numpy as np

from agent.blocks import Channel, Floats
from agent.diagnosing.buffer import EvidenceBuffer
from agent.models.mechanisms import NEW_MODE, RESTING, Form
from agent.models.roles import Role
from agent.models.site import GroupModel, SiteModel

EXPERIENCE = 8.0
"""Equations learnt from this many independent stretches point the right way half the time."""
_MOST_READERS = 30
# As in the findings: a nowcast counts as at most this much more exact than the forecast.
_MOST_EXACT = 0.3


@dataclass(frozen=True)
class Equation:
    """One of a channel's equations, linear about the present state, in the channels' own units."""

    target: Channel
    form: Form
    error: float  # its usual one
    weights: dict[Channel, Floats]  # for each source, by tap
    rates: Floats  # of the filters among those
    explained: float
    memory: float
    ticks: int  # that it was trained on

    def step_response(self, source: Channel, ticks: int) -> float:
        """How far the expected value has moved, this long after a unit step in `source`."""
        taps = self.weights.get(source, np.zeros(len(self.rates)))
        lags = len(taps) - len(self.rates)
        return float(taps[:lags].sum() + taps[lags:] @ (1 - (1 - self.rates) ** ticks))


@dataclass(frozen=True)
class Signature:
    """What an error of one standard deviation in a channel does to the dynamic equations."""

    readers: tuple[Channel, ...]  # the channel itself comes first
    # In usual errors, for each reader's forecast and nowcast:
    sensor: Floats  # (readers, 2, lags from 0), if only the reading is wrong
    process: Floats  # (readers, 2), in the same tick, if the quantity itself was pushed


class _Links:
    """Pairs of channels, to be followed either way."""

    def __init__(self, pairs: Iterable[tuple[Channel, Channel]]) -> None:
        self.sources: defaultdict[Channel, list[Channel]] = defaultdict(list)
        self.targets: defaultdict[Channel, list[Channel]] = defaultdict(list)
        for source, target in dict.fromkeys(pairs):
            self.sources[target].append(source)
            self.targets[source].append(target)


class SiteGraph:
    """Without a model, no channel has an equation or a neighbour.

    A channel's *sources* are all that its equations read, and its *causes* those in the graph.
    """

    def __init__(self, model: SiteModel | None = None) -> None:
        self._groups = model.groups if model else {}
        self._numbers = {
            channel: c
            for group in self._groups.values()
            for c, channel in enumerate(group.channels)
        }
        self._equations: dict[tuple[Channel, bool], tuple[object, dict[Form, Equation]]] = {}
        self._factors: dict[Channel, list[int]] = {}  # the columns in its products
        self._signatures: dict[Channel, Signature] = {}
        self._depth = 1 + max((g.mechanisms.lags for g in self._groups.values()), default=0)
        pairs = [pair for group in self._groups.values() for pair in _pairs(group)]
        self._all = _Links(pair[1:] for pair in pairs)
        self._dynamic = _Links(pair[1:] for pair in pairs if pair[0] < Form.RESPONSE)
        self._static = _Links(pair[1:] for pair in pairs if pair[0] == Form.RESPONSE)
        self._causal = _Links(edge[:2] for edge in (model.edges() if model else ()))
        self._components: dict[Channel, int] = {}
        for number, channel in enumerate(list(self._all.targets)):
            if channel not in self._components:
                self._components |= dict.fromkeys(self.around([channel]), number)

    def channels(self, group: str) -> tuple[Channel, ...]:
        return self._groups[group].channels if group in self._groups else ()

    def sources(self, channel: Channel) -> list[Channel]:
        return self._all.sources.get(channel, [])

    def readers(self, channel: Channel) -> list[Channel]:
        return self._all.targets.get(channel, [])

    def static_readers(self, channel: Channel) -> list[Channel]:
        return self._static.targets.get(channel, [])[:_MOST_READERS]

    def causes(self, channel: Channel) -> list[Channel]:
        return self._causal.sources.get(channel, [])

    def effects(self, channel: Channel) -> list[Channel]:
        return self._causal.targets.get(channel, [])

    def around(self, channels: Collection[Channel], hops: float = math.inf) -> set[Channel]:
        """All within `hops` links of `channels`, in either direction."""
        return _reach(channels, lambda c: (*self.sources(c), *self.readers(c)), hops)

    def downstream(self, channels: Collection[Channel]) -> set[Channel]:
        """`channels`, and all that read them, directly or not."""
        return _reach(channels, self.readers)

    def separate(self, one: Channel, other: Channel) -> bool:
        """Whether each is linked to some channel, but no path joins the two."""
        parts = self._components.get(one), self._components.get(other)
        return None not in parts and parts[0] != parts[1]

    def role(self, channel: Channel) -> Role:
        return Role(int(self._scale(channel, "role")))

    def is_flag(self, channel: Channel) -> bool:
        """Whether it has only ever read zero, as an alarm bit or a count of errors does."""
        still = not (self._scale(channel, "spread") or self._scale(channel, "centre"))
        return still and channel in self._numbers

    def opposite(self, channel: Channel) -> Channel | None:
        """The other half of its split range."""
        if channel not in self._numbers:
            return None
        mechanisms = self._groups[channel.group].mechanisms
        other = int(mechanisms.conditions["opposite"][self._numbers[channel]])
        return mechanisms.columns[other] if other >= 0 else None

    def resting(self, channel: Channel, value: float) -> bool:
        """Whether that is at the low end of its range."""
        low, high = self._scale(channel, "low"), self._scale(channel, "high")
        standard = (value - self._scale(channel, "centre")) / self.spread(channel)
        return standard < low + RESTING * (high - low)

    def experience(self, channel: Channel) -> float:
        """How many independent stretches of its level the training saw."""
        reduced = self.equations(channel).get(Form.REDUCED)
        return reduced.ticks / max(reduced.memory, 1) if reduced else math.inf

    def spread(self, channel: Channel) -> float:
        """The standard deviation in training, or 1 for a constant or unknown channel."""
        return self._scale(channel, "spread") or 1.0

    def equations(
        self, channel: Channel, buffer: EvidenceBuffer | None = None
    ) -> dict[Form, Equation]:
        """About the state at the latest tick in `buffer`, or else about the usual one."""
        if channel not in self._numbers:
            return {}
        if buffer is None and (usual := self._equations.get((channel, True))):
            return usual[1]
        group, target = self._groups[channel.group], self._numbers[channel]
        mechanisms, mode = group.mechanisms, 0
        point, own = np.zeros(len(mechanisms.columns)), mechanisms.of(target)
        if channel not in self._factors:
            terms = np.concatenate([mechanisms.terms[:0], *map(mechanisms.terms_of, own)])
            products = terms[terms["second"] >= 0]
            self._factors[channel] = np.union1d(products["source"], products["second"]).tolist()
        read = self._factors[channel]
        if buffer and (read or mechanisms.conditions["switches"][target, 0] >= 0):
            found = buffer.latest([channel, *(mechanisms.columns[c] for c in read)])
            scales, mode = mechanisms.scales[read], int(found["mode"][0]) % NEW_MODE
            away = np.nan_to_num((found["value"][1:] - scales["centre"]) / scales["spread"])
            point[read] = np.clip(away, scales["low"], scales["high"]).round(1)
        key, state = (channel, buffer is None), (mode, point[read].tobytes())
        if self._equations.get(key, (None,))[0] != state:
            equations = (_equation(group, e, point, mode) for e in own)
            self._equations[key] = state, {equation.form: equation for equation in equations}
        return self._equations[key][1]

    def signature(self, channel: Channel) -> Signature:
        if channel not in self._signatures:
            readers = (channel, *self._dynamic.targets.get(channel, [])[:_MOST_READERS])
            weights, units = np.zeros((len(readers), 2, self._depth)), np.zeros((len(readers), 2))
            for r, reader in enumerate(readers):
                equations = self.equations(reader)
                for form in equations.keys() & (Form.FORECAST, Form.NOWCAST):
                    lags = equations[form].weights.get(channel, np.zeros(0))[: self._depth]
                    weights[r, form, : len(lags)] = lags
                    least = _MOST_EXACT * equations[Form.FORECAST].error
                    units[r, form] = self.spread(channel) / max(equations[form].error, least)
            weights[0, :, 0] = -1
            # A reader that follows within the tick is missed by its forecast instead.
            process = np.column_stack([weights[:, 1, 0], -weights[:, 1, 0]])
            process[0] = 1
            self._signatures[channel] = Signature(
                readers, -weights * units[..., None], process * units
            )
        return self._signatures[channel]

    def _scale(self, channel: Channel, field: str) -> float:
        if channel not in self._numbers:
            return 0.0
        return float(self._groups[channel.group].mechanisms.scales[field][self._numbers[channel]])


def _pairs(group: GroupModel) -> Iterable[tuple[int, Channel, Channel]]:
    """Form, source and target. A discrete channel's rules count as its nowcast."""
    mechanisms, columns = group.mechanisms, group.mechanisms.columns
    for e, (target, form) in enumerate(mechanisms.equations[["target", "form"]].tolist()):
        yield from ((form, columns[c], columns[target]) for c, _, _ in mechanisms.parents(e))
    yield from ((Form.NOWCAST, *rule) for rule in group.rules())


def _equation(group: GroupModel, e: int, point: Floats, mode: int) -> Equation:
    mechanisms = group.mechanisms
    row, spreads = mechanisms.equations[e], mechanisms.scales["spread"]
    unit = spreads[row["target"]] or 1.0
    slopes = mechanisms.sensitivities(e, point, mode)
    return Equation(
        mechanisms.columns[row["target"]],
        Form(row["form"]),
        unit * math.sqrt(row["typical"][mode]),
        {mechanisms.columns[c]: taps * unit / (spreads[c] or 1.0) for c, taps in slopes.items()},
        mechanisms.rates,
        float(row["explained"]),
        float(row["memory"]),
        group.ticks,
    )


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
