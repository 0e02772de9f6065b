"""Samples as they were read, before they are put in step."""

from collections.abc import Sequence
from typing import NamedTuple

from agent.blocks import Floats, Ints


class Reading(NamedTuple):
    """Values of one message that share a time. Plain enough for msgpack."""

    time: int | None  # None: the message did not say
    names: tuple[str, ...]
    values: Sequence[float]  # NaN: reported, but missing or of bad quality
    hold: bool = False  # the values stand until the next report


class Rows(NamedTuple):
    """Consecutive rows of a table."""

    times: Ints  # (rows,)
    values: Floats  # (rows, channels)


def count_present(values: Sequence[float]) -> int:
    """How many values are not missing."""
    total = sum(values)
    return len(values) if total == total else sum(value == value for value in values)
