"""What every format makes of a message, before its values are named and turned into numbers."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from agent.errors import InputError

MOST_RECORDS = 200_000  # in one message
_KINDS: dict[type, str] = {dict: "an object", list: "a list", str: "text"}
BAD = object()
"""In place of a value whose quality flag does not vouch for it."""

ReadTime = Callable[[Any], int | None]
"""From a timestamp as it was sent to nanoseconds; None for none."""


class Record(NamedTuple):
    """Fields that share a time. A path is empty where the topic alone names the value."""

    time: int | None
    paths: tuple[str, ...]
    values: Sequence[Any]
    hold: bool = False


def by_time(samples: Iterable[tuple[int | None, str, Any]], hold: bool = False) -> list[Record]:
    """Records from samples that each have a time, a path and a value."""
    grouped: dict[int | None, tuple[list[str], list[Any]]] = {}
    for time, path, value in samples:
        if time not in grouped:
            check_count(len(grouped))
            grouped[time] = [], []
        paths, values = grouped[time]
        paths.append(path)
        values.append(value)
    return [Record(time, tuple(paths), values, hold) for time, (paths, values) in grouped.items()]


def check_count(records: int) -> None:
    if records > MOST_RECORDS:
        raise InputError(f"it holds over {MOST_RECORDS:,} records: send smaller batches")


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
