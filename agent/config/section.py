"""What all sections of the configuration have in common."""

import re
from dataclasses import dataclass
from numbers import Real
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer, PlainValidator

from agent.errors import InputError

_UNITS = {"ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_DURATION = re.compile(r"\s*(\d{1,12}(?:\.\d+)?)\s*(ms|s|min|h|d|w)\s*")
_LONGEST_SECONDS = 3650 * 86_400


def parse_duration(text: object) -> int:
    """Nanoseconds in a duration such as "250ms", "3min" or "1d"."""
    match = _DURATION.fullmatch(text) if isinstance(text, str) else None
    if not match:
        raise InputError(
            f'{text!r} is not a duration: write a number and a unit, such as "30s" '
            f"(units: {', '.join(_UNITS)})"
        )
    seconds = float(match[1]) * _UNITS[match[2]]
    if seconds > _LONGEST_SECONDS:
        raise InputError(f"{text!r} is longer than ten years")
    return round(seconds * 1e9)


def format_duration(nanoseconds: int) -> str:
    """The shortest spelling that `parse_duration` reads back."""
    for unit, seconds in reversed(_UNITS.items()):
        if nanoseconds and nanoseconds % round(seconds * 1e9) == 0:
            return f"{nanoseconds // round(seconds * 1e9)}{unit}"
    return f"{nanoseconds / 1e6:f}".rstrip("0").rstrip(".") + "ms"


Duration = Annotated[
    int,
    BeforeValidator(parse_duration),
    PlainSerializer(lambda length, info: format_duration(length) if info.context else length),
]
"""Written as text with a unit, held as nanoseconds. A dump with a context is as written."""


@dataclass(frozen=True)
class Length:
    """A number of ticks, or a duration that comes to one once the step is known."""

    amount: int  # ticks, or nanoseconds if `timed`
    timed: bool = False
    fewest: int = 1  # ticks, however long the step

    def ticks(self, step: int) -> int:
        return max(self.fewest, round(self.amount / step)) if self.timed else self.amount

    def written(self) -> int | str:
        """As in the configuration file."""
        return format_duration(self.amount) if self.timed else self.amount


def at_least(fewest: int) -> PlainValidator:
    """Reads a `Length` of `fewest` ticks or more."""

    def parse(given: object) -> Length:
        if isinstance(given, Length):
            return given
        if isinstance(given, str) and not given.strip().isdecimal():
            if not (duration := parse_duration(given)):
                raise InputError("a duration must be longer than zero")
            return Length(duration, True, fewest)
        if not isinstance(given, str | Real) or float(given) % 1 or float(given) < fewest:
            raise InputError(f'write a whole number of ticks from {fewest}, or such as "30min"')
        return Length(int(float(given)), False, fewest)

    return PlainValidator(parse)


AS_WRITTEN = PlainSerializer(Length.written)


class Section(BaseModel):
    """A table of the configuration file. An unknown key is an error, never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True)
