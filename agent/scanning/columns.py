"""Which group each column of a table belongs to, and under which name."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from agent.blocks import Channel
from agent.config.groups import Group
from agent.config.tables import is_wanted
from agent.topics import wildcard_levels

TABLE = Group(name="table", topics=("#",))
"""The group of the columns that no other has."""


class Columns(NamedTuple):
    """One group's part of a table."""

    names: tuple[str, ...]
    places: list[int]


def assign(
    columns: Sequence[str], groups: Sequence[Group], known: Mapping[str, Collection[str]]
) -> dict[str, Columns]:
    """`known` holds the channels of each group's references."""
    found: dict[str, dict[str, int]] = {}
    for place, column in enumerate(columns):
        if channel := _owner(column, groups, known):
            found.setdefault(channel.group, {}).setdefault(channel.name, place)
    return {group: Columns(tuple(own), list(own.values())) for group, own in found.items()}


def _owner(
    column: str, groups: Sequence[Group], known: Mapping[str, Collection[str]]
) -> Channel | None:
    named = [group for group in groups if group != TABLE]
    open_to_all = [group for group in named if not group.include]
    claims = (
        *((group, column) for group in groups if column in known.get(group.name, ())),
        *((group, name) for group in named for name in _shortened(column, group)),
        *((g, column) for g in named if g.include and is_wanted(column, g.include, ())),
        *((group, column) for group in (open_to_all if TABLE not in groups else [TABLE])),
    )
    for group, name in claims[:1]:
        if is_wanted(name, group.include, group.exclude):
            return Channel(group.name, name)
    return None


def _shortened(column: str, group: Group) -> Iterator[str]:
    """A column may start with its group's name, or with the topic that it came on."""
    if column.startswith(f"{group.name}/"):
        yield column.removeprefix(f"{group.name}/")
    levels = column.split("/")
    for topic_filter in group.topics:
        for cut in range(len(levels), 0, -1):
            matched = wildcard_levels(topic_filter, "/".join(levels[:cut]))
            if matched is not None and len(matched) < cut:
                yield "/".join([*(levels[i] for i in matched), *levels[cut:]]) or levels[-1]
