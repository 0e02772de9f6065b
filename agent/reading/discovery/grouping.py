"""Sorting topics into groups by the branches of the topic tree."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from agent.reading.payloads.sparkplug import NAMESPACE

_MOST_BRANCHES = 50  # more than this are devices of one kind rather than parts of a site


class Branch(NamedTuple):
    """The filters of one group, and the topic level that names it."""

    title: str
    filters: tuple[str, ...]


def branches(widths: Mapping[str, int]) -> list[Branch]:
    """Groups that share no topic. `widths` gives the number of channels on each topic."""
    nodes: dict[tuple[str, str], None] = {}
    trees: dict[str, dict[str, int]] = {}
    for topic in sorted(widths):
        levels = topic.split("/")
        if levels[0] != NAMESPACE:
            trees.setdefault(levels[0], {})[topic] = widths[topic]
        elif len(levels) > 3:
            nodes[levels[1], levels[3]] = None
    found = [Branch(node, (f"{NAMESPACE}/{group}/+/{node}/#",)) for group, node in nodes]
    return found + [branch for tree in trees.values() for branch in _split(tree)]


def _split(tree: dict[str, int]) -> Iterator[Branch]:
    """Each branch of the first fork is a group, but lone values stay together."""
    trunk = _trunk(tree)
    forks: dict[str, dict[str, int]] = {}
    for topic, width in tree.items():
        forks.setdefault("/".join(topic.split("/")[: len(trunk) + 1]), {})[topic] = width
    units = [path for path, fork in forks.items() if sum(fork.values()) > 1]
    if not 1 < len(units) <= _MOST_BRANCHES or "/".join(trunk) in tree:
        yield _below(trunk)
        return
    yield from (_below(path.split("/")) for path in units)
    if rest := [topic for fork in forks.values() if sum(fork.values()) <= 1 for topic in fork]:
        yield Branch(trunk[-1], tuple(rest))


def _trunk(tree: dict[str, int]) -> list[str]:
    """The levels that all topics start with."""
    trunk = []
    for levels in zip(*(topic.split("/") for topic in tree), strict=False):
        if len(set(levels)) > 1:
            break
        trunk.append(levels[0])
    return trunk


def _below(trunk: list[str]) -> Branch:
    return Branch(trunk[-1], ("/".join([*trunk, "#"]),))
