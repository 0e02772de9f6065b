"""MQTT topic filters, and the part of a topic that names a channel."""

import re
from collections.abc import Sequence
from itertools import zip_longest

from agent.errors import InputError

_UNSENDABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def _levels(topic_filter: str) -> list[str]:
    levels = topic_filter.split("/")
    return levels[2:] if levels[0] == "$share" and len(levels) > 2 else levels


def _is_sendable(text: str) -> bool:
    return 0 < len(text.encode(errors="replace")) <= 65_535 and not _UNSENDABLE.search(text)


def check_topic(topic: str) -> None:
    """Refuse a topic that nothing can be published on."""
    if not _is_sendable(topic) or "+" in topic or "#" in topic:
        raise InputError(
            f"{topic[:80]!r} is not a topic to publish on: write one like plant/reactor, "
            "without + or #"
        )


def check_filter(topic_filter: str) -> None:
    """Refuse a filter that a broker would refuse."""
    levels = _levels(topic_filter)
    if not _is_sendable(topic_filter):
        raise InputError(f"{topic_filter[:80]!r} is not a topic filter: write one like plant/#")
    if "#" in levels[:-1] or any(len(x) > 1 and ("#" in x or "+" in x) for x in levels):
        raise InputError(
            f"{topic_filter!r} is not a topic filter: + and # each stand for a whole level, "
            "and # comes last"
        )


def wildcard_levels(topic_filter: str, topic: str) -> list[int] | None:
    """The numbers of the topic's levels that the wildcards matched; None if it does not match."""
    wanted, levels = _levels(topic_filter), topic.split("/")
    if topic.startswith("$") and wanted[0] in ("#", "+"):
        return None
    matched: list[int] = []
    for i, want in enumerate(wanted):
        if want == "#":
            return matched + list(range(i, len(levels)))
        if i >= len(levels) or want not in ("+", levels[i]):
            return None
        if want == "+":
            matched.append(i)
    return matched if len(levels) == len(wanted) else None


def without_contained(filters: Sequence[str]) -> list[str]:
    """The filters, less those that match nothing beyond what another one matches."""
    kept = list(dict.fromkeys(filters))
    for outer in filter(_has_wildcard, filters):
        if outer in kept:
            kept = [name for name in kept if not _contains(outer, name)]
    return kept


def overlapping(filters: Sequence[str]) -> list[str]:
    """The filters that match a topic which another one matches too."""
    wide = [name for name in filters if _has_wildcard(name)]
    pairs = [(a, b) for a in wide for b in filters if a != b and _overlap(a, b)]
    found = {name for pair in pairs for name in pair}
    return [name for name in filters if name in found]


def _has_wildcard(topic_filter: str) -> bool:
    return "+" in topic_filter or "#" in topic_filter


def _contains(outer: str, inner: str) -> bool:
    """A shared subscription gets only some of the messages, so it stands in for no other."""
    if outer == inner or outer.startswith("$share/") or inner.startswith("$share/"):
        return False
    # In place of `#`, as many levels as could defeat a filter without one, and none at all.
    deep = "/".join("+" * (outer.count("/") + 2))
    samples = {inner.replace("#", deep), inner.removesuffix("/#").replace("#", "+")}
    return all(wildcard_levels(outer, sample) is not None for sample in samples)


def _overlap(first: str, second: str) -> bool:
    for place, pair in enumerate(zip_longest(_levels(first), _levels(second))):
        if not place and pair[0].startswith("$") != pair[1].startswith("$"):
            return False
        if "#" in pair:
            return True
        if None in pair or (pair[0] != pair[1] and "+" not in pair):
            return False
    return True
