"""What every format makes of a message, before its values are named and turned into numbers."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from agent.errors import InputError

# In one message, so that no message holds up the others for long.
MOST_RECORDS, MOST_VALUES = 100_000, 500_000
_KINDS: dict[type, str] = {dict: "an object", list: "a list", str: "text"}
BAD = object()
"""In place of a value whose quality flag does not vouch for it."""

Sample = tuple[int | None, str, Any]
"""A time, a path and a value."""
ReadTime = Callable[[Any], int | None]
"""From a timestamp as it was sent to nanoseconds; None for none."""


class Record(NamedTuple):
    """Fields that share a time. A path is empty where the topic alone names the value."""

    time: int | None
    paths: tuple[str, ...]
    values: Sequence[Any]
    hold: bool = False


def by_time(samples: Sequence[Sample], hold: bool = False) -> list[Record]:
    """A record for each time."""
    if not samples:
        return []
    times, paths, values = zip(*samples, strict=True)
    if times.count(times[0]) == len(times):
        return [Record(times[0], paths, values, hold)]
    grouped: dict[int | None, list[Sample]] = {}
    for sample in samples:
        grouped.setdefault(sample[0], []).append(sample)
    check_count(len(grouped))
    return [record for group in grouped.values() for record in by_time(group, hold)]


def check_count(records: int = 0, values: int = 0) -> None:
    """Where counting would be the slow part, callers pass a bound from counting separators."""
    if records > MOST_RECORDS or values > MOST_VALUES:
        raise InputError(
            f"it holds over {MOST_RECORDS:,} records or {MOST_VALUES:,} values: "
            "send smaller batches"
        )


def check_path(path: str, longest: int) -> str:
    """Refuse a long stem early, before it is copied into the name of each field below it."""
    if len(path) > longest:
        raise InputError(f"the name {path[:40]!r}... is longer than limits.name_length")
    return path


def series_stem(measurement: str, tags: Mapping[str, Any], longest: int) -> str:
    """The start of the paths of a tagged series, as in "pump/site=a/"."""
    levels = [measurement, *sorted(f"{key}={value}" for key, value in tags.items())]
    return check_path("/".join(levels), longest) + "/"


def expect(value: Any, kind: type, what: str) -> Any:
    """`value`, if it has the type that its format calls for."""
    if not isinstance(value, kind):
        raise InputError(f"{what} must be {_KINDS[kind]}")
    return value
