"""`[[detection.channels]]` and `[[detection.edges]]`: what engineers know. None is required."""

from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from typing import Literal, Self

from pydantic import Field, FiniteFloat, model_validator

from agent.blocks import Channel
from agent.config.section import Section
from agent.errors import InputError

RoleName = Literal["measurement", "set", "driver", "actuator", "state", "counter", "angle"]


def matches(pattern: str, channel: Channel) -> bool:
    """By its name or by "group/name". A name such as "flow [l/s]" also matches itself."""
    names = channel.name, f"{channel.group}/{channel.name}"
    return any(name == pattern or fnmatchcase(name, pattern) for name in names)


class ChannelFacts(Section):
    """About the channels that `match` a pattern."""

    match: str = Field(min_length=1)
    role: RoleName | None = None
    unit: str = Field(default="", max_length=32)
    description: str = Field(default="", max_length=500)
    low: FiniteFloat | None = None
    """A reading below this is an alarm, whatever has been learnt."""
    high: FiniteFloat | None = None
    missing: tuple[FiniteFloat, ...] = ()
    """Numbers that mean "no data"."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise InputError("low must be less than high")
        return self


class EdgeFact(Section):
    """Edges between two patterns that must exist, or cannot."""

    source: str = Field(min_length=1)
    target: str = Field(min_length=1)
    exists: bool


_NOTHING = ChannelFacts(match="*")


def facts_of(channel: Channel, known: Sequence[ChannelFacts]) -> ChannelFacts:
    """All that is said of `channel`. Where two tables give the same key, the later holds."""
    facts = _NOTHING
    for more in known:
        if matches(more.match, channel):
            given = {key: getattr(more, key) for key in more.model_fields_set}
            facts = facts.model_copy(update=given)
    return facts


def facts_of_each(channels: Iterable[Channel], known: Sequence[ChannelFacts]) -> list[ChannelFacts]:
    """An XTCE gives a table for every channel, so they are looked up by their last level."""
    places: dict[str | None, list[int]] = {}
    for place, facts in enumerate(known):
        level = facts.match.rpartition("/")[2]
        places.setdefault(None if set(level) & set("*?[]") else level, []).append(place)
    found = []
    for channel in channels:
        likely = places.get(None, []) + places.get(channel.name.rpartition("/")[2], [])
        found.append(facts_of(channel, [known[place] for place in sorted(likely)]))
    return found


def edge_exists(source: Channel, target: Channel, known: Sequence[EdgeFact]) -> bool | None:
    """The last word on this edge, or None if the data is to decide."""
    said = (e for e in reversed(known) if matches(e.source, source) and matches(e.target, target))
    return next((edge.exists for edge in said), None)
