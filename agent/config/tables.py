"""What a file cannot say about itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING, Literal
from zoneinfo import ZoneInfo

from agent.errors import InputError

if TYPE_CHECKING:
    from agent.config.packets import Clock

DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True)
class TableOptions:
    """Whatever is left at its default is found from the file."""

    timezone: str = "UTC"
    day_first: bool | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    time_field: str | None = None
    name_fields: tuple[str, ...] = ()
    sheet: str | None = None
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    states: Mapping[str, float] = field(default_factory=dict)
    step: int | None = None  # nanoseconds between the rows that a long table is given
    xtce: Path | None = None  # with `clock`, for files of space packets
    clock: "Clock | None" = None
    units: dict[str, str] | None = None
    """If given, each channel's unit is noted here, and later files are converted to it."""


def find_zone(name: str) -> tzinfo:
    """The zone of an IANA name such as "Europe/Berlin"."""
    if name.upper() == "UTC":
        return UTC
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"{name!r} is not a time zone: write one like Europe/Berlin") from None


def is_wanted(name: str, include: tuple[str, ...], exclude: tuple[str, ...]) -> bool:
    """Whether a channel passes the patterns. A name such as "flow [l/s]" also matches itself."""

    def listed(patterns: tuple[str, ...]) -> bool:
        return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)

    return (not include or listed(include)) and not listed(exclude)
