"""From a topic and the paths of its fields to channel names, within the limits."""

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from agent.blocks import State
from agent.config.reading import Intake, Limits
from agent.config.tables import is_wanted
from agent.topics import wildcard_levels

_MOST_CACHED = 2_000_000  # paths, over all plans


@dataclass(slots=True)
class Allowance:
    """How many more channels the site may have. Its groups share one."""

    left: int


class Plan(NamedTuple):
    """What becomes of a record's fields."""

    names: tuple[str, ...]
    places: list[int] | None  # of the fields that are kept; None for all
    refused: Counter[str]


class Names:
    """A name belongs to the first topic that used it, so two series never merge."""

    def __init__(self, intake: Intake, limits: Limits, allowance: Allowance) -> None:
        self._intake, self._limits, self._allowance = intake, limits, allowance
        self._owners: dict[str, str] = {}  # the topic of each name
        self._plans: dict[tuple[str, tuple[str, ...]], Plan] = {}
        self._cached = 0
        self._stem = lru_cache(1024)(self.stem)

    def stem(self, topic: str) -> str | None:
        """What the wildcards matched, less a Sparkplug verb; None for another group's topic."""
        levels = topic.split("/")
        verb = 2 if levels[0] == "spBv1.0" else None
        for topic_filter in self._intake.topics:
            if (matched := wildcard_levels(topic_filter, topic)) is not None:
                return "/".join(levels[i] for i in matched if i != verb)
        return None

    def is_known(self, topic: str, path: str) -> bool:
        """Whether this field has been a channel before."""
        return self._owners.get(self._name(topic, self._stem(topic), path)) == topic

    def plan(self, topic: str, paths: tuple[str, ...]) -> Plan:
        if plan := self._plans.get((topic, paths)):
            return plan
        stem = self._stem(topic)
        kept: dict[str, int] = {}
        refused: Counter[str] = Counter()
        for place, path in enumerate(paths):
            name = self._name(topic, stem, path)
            if not is_wanted(name, self._intake.include, self._intake.exclude):
                continue
            if (
                cause := "name repeated in one message"
                if name in kept
                else self._claim(name, topic)
            ):
                refused[cause] += 1
            else:
                kept[name] = place
        plan = Plan(tuple(kept), None if len(kept) == len(paths) else [*kept.values()], refused)
        self._cached += 10 + len(paths) + (len(topic) + sum(map(len, paths))) // 32
        if self._cached > _MOST_CACHED:
            self._plans, self._cached = {}, 0
        self._plans[topic, paths] = plan
        return plan

    def _name(self, topic: str, stem: str | None, path: str) -> str:
        name = f"{stem}/{path}" if stem and path else stem or path or topic.rpartition("/")[2]
        if not name or self._owners.get(name, topic) != topic:
            return f"{topic}/{path}" if path else topic
        return name

    def _claim(self, name: str, topic: str) -> str | None:
        """Make `name` a channel, or say why not."""
        if name in self._owners:
            return None if self._owners[name] == topic else "name taken by another topic"
        if len(name) > self._limits.name_length:
            return "name past limits.name_length"
        if not name.isprintable():
            return "name with control characters"
        if len(self._owners) >= self._limits.group_channels:
            return "channel past limits.group_channels"
        if self._allowance.left <= 0:
            return "channel past limits.site_channels"
        self._allowance.left -= 1
        self._owners[name] = topic
        return None

    def state(self) -> State:
        return {"owners": dict(self._owners)}

    def restore(self, state: State) -> None:
        """Names whose topic the group no longer reads are free again."""
        self._allowance.left += len(self._owners)
        owners = state["owners"].items()
        self._owners = {name: topic for name, topic in owners if self.stem(topic) is not None}
        self._allowance.left -= len(self._owners)
        self._plans, self._cached = {}, 0
