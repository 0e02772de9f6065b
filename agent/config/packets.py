"""A group's `[groups.clock]`: how a space packet's own fields give its time."""

import re
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from typing import Annotated

from pydantic import AwareDatetime, Field, PlainSerializer, PlainValidator

from agent.config.section import Section
from agent.errors import InputError

_NANOSECONDS = {
    "ns": 1, "us": 10**3, "µs": 10**3, "ms": 10**6, "s": 10**9, "min": 60 * 10**9,
    "h": 3600 * 10**9, "d": 86_400 * 10**9, "w": 604_800 * 10**9,
}  # fmt: skip
_UNIT = re.compile(r"\s*(\d{1,20}(?:\.\d{1,30}|/[1-9]\d{0,19})?)\s*(\w+)\s*")


def parse_unit(text: object) -> Fraction:
    """Nanoseconds, exactly: a binary fraction of a second is seldom a whole number of them."""
    match = _UNIT.fullmatch(text) if isinstance(text, str) else None
    if not match or match[2] not in _NANOSECONDS or not Fraction(match[1]):
        raise InputError(
            f'{text!r} is not a unit of time: write one like "1ms" or "1/65536s" '
            f"(units: {', '.join(_NANOSECONDS)})"
        )
    return Fraction(match[1]) * _NANOSECONDS[match[2]]


Unit = Annotated[Fraction, PlainValidator(parse_unit), PlainSerializer(lambda unit: f"{unit}ns")]


class Clock(Section):
    """A packet's time is the epoch plus each field times its unit. Leap seconds are not added."""

    epoch: AwareDatetime
    fields: dict[str, Unit] = Field(min_length=1)

    @property
    def nanoseconds(self) -> int:
        """Of the epoch, since 1970."""
        since = self.epoch - datetime(1970, 1, 1, tzinfo=UTC)
        return since // timedelta(microseconds=1) * 1000
