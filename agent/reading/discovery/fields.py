"""The settings that a group of JSON topics needs: its clock's field, and its devices' ids."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from agent.blocks import DAY, SECOND, Ints
from agent.errors import InputError
from agent.reading.payloads.stamp_check import FIRST_DATE, LONGEST_LEAP
from agent.reading.samples import Reading
from agent.reading.series import Candidate, find_keys
from agent.reading.stamps import TIME_NAMES, StampReader

_DEPTH, _MOST_FIELDS = 4, 200
_NEAR = 60 * SECOND  # to the arrival, for a time to be that of a live device


class Document(NamedTuple):
    """One message of a topic, and what the decoder made of it without settings."""

    fields: dict[str, Any]  # by path, outside any list
    arrival: int
    readings: Sequence[Reading]


def flattened(node: Any, stem: str = "", depth: int = _DEPTH) -> Iterator[tuple[str, Any]]:
    for key, value in node.items() if type(node) is dict and depth else ():
        if isinstance(value, str | int | float) and "/" not in str(key):
            yield f"{stem}{key}", value
        yield from flattened(value, f"{stem}{key}/", depth - 1)


def settings(topics: Sequence[Sequence[Document]], doubted: bool) -> dict[str, Any]:
    """Keys for the group. `doubted`: the decoder found that a timestamp is no clock."""
    keys = _clock_settings(topics, doubted)
    names = [name for documents in topics for name in _name_fields(documents)]
    return keys | ({"name_fields": tuple(dict.fromkeys(names))} if names else {})


def _clock_settings(topics: Sequence[Sequence[Document]], doubted: bool) -> dict[str, Any]:
    """One setting serves all of a group's topics, so it must suit each."""
    choices, live = [], True
    for documents in topics:
        arrivals = np.array([document.arrival for document in documents])
        if any(len(_stamps(document)) > 1 for document in documents):  # batches
            return {}
        used = np.array([next(iter(_stamps(document)), 0) for document in documents])
        sound = _is_clock(used, arrivals)
        doubted |= len(documents) > 2 and bool(used.any()) and not sound
        live &= not sound or bool(np.abs(used - arrivals).max() < _NEAR)
        clocks = {path: _times(documents, path) for path in _paths(documents)}
        choices.append(
            [
                path
                for path, times in sorted(clocks.items(), key=lambda item: item[0].count("/"))
                if _is_clock(times, arrivals)
                and (sound or len(set(times)) > 2)
                and ((times == used).all() if sound else np.abs(times - arrivals).max() < DAY)
            ]
        )
    shared = [path for path in choices[0] if all(path in paths for paths in choices)]
    if shared and (doubted or shared[0].casefold() not in (*TIME_NAMES, "t", "last_seen")):
        return {"time_field": shared[0]}
    return {"arrival_time": True} if doubted and live else {}


def _stamps(document: Document) -> set[int]:
    return {reading.time for reading in document.readings if reading.time is not None}


def _paths(documents: Sequence[Document]) -> list[str]:
    """Those that every message has."""
    first = list(documents[0].fields)[:_MOST_FIELDS]
    return [path for path in first if all(path in document.fields for document in documents)]


def _times(documents: Sequence[Document], path: str) -> Ints:
    with suppress(InputError):
        reader = StampReader()
        return np.array([reader.read(document.fields[path]) for document in documents])
    return np.zeros(len(documents), np.int64)


def _is_clock(times: Ints, arrivals: Ints) -> bool:
    """It has likely dates, runs forward, and keeps up with the arrivals, as a replay does too."""
    if times.min() < FIRST_DATE or np.sum(np.abs(np.diff(times)) > LONGEST_LEAP) > len(times) // 3:
        return False
    return bool(times[-1] - times[0] + 2 * SECOND >= (arrivals[-1] - arrivals[0]) // 2)


def _name_fields(documents: Sequence[Document]) -> list[str]:
    """The fields that tell apart the devices on a topic, unless they name the channels already."""
    if len(documents) < 4:
        return []
    columns = {path: [d.fields[path] for d in documents] for path in _paths(documents)}
    levels = {p for d in documents for r in d.readings for name in r.names for p in name.split("/")}
    candidates, measured, known = [], [], [""] * len(documents)
    for path, cells in columns.items():
        kinds = set(map(type, cells))
        if kinds == {str} and levels.issuperset(cells):
            known = [f"{before}/{cell}" for before, cell in zip(known, cells, strict=True)]
        elif kinds <= {str, int}:
            candidates.append(Candidate(path, _labels(cells), str in kinds))
        if kinds <= {int, float} and path.rpartition("/")[2].casefold() not in TIME_NAMES:
            measured.append((float in kinds, np.array(cells, np.float64)))
    values = [cells for real, cells in measured if real] or [cells for _, cells in measured]
    stamps = np.array([next(iter(_stamps(document)), 0) for document in documents])
    arrivals = np.array([document.arrival for document in documents])
    times = stamps if _is_clock(stamps, arrivals) else arrivals
    table = np.array(values).reshape(len(values), len(documents)).T
    return [candidates[i].name for i in find_keys(times, candidates, table, _labels(known))]


def _labels(cells: Sequence[Any]) -> Ints:
    places: dict[Any, int] = {}
    return np.array([places.setdefault(cell, len(places)) for cell in cells])
