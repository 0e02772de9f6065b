"""What all sections of the configuration have in common."""

import re
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict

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


Duration = Annotated[int, BeforeValidator(parse_duration)]
"""Written as text with a unit, held as nanoseconds."""


class Section(BaseModel):
    """A table of the configuration file. An unknown key is an error, never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True)
