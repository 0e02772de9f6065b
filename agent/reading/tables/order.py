"""Putting the times of a table right, and saying what was wrong with them."""

import numpy as np

from agent.blocks import DAY, Ints
from agent.errors import InputError
from agent.reading.tables.notices import Notices
from agent.reading.tables.times import NO_TIME


def timed_rows(times: Ints, complaint: str, notices: Notices) -> Ints:
    """The places of the rows that have a time. A few may lack it, such as a row of totals."""
    places = np.flatnonzero(times != NO_TIME)
    if lacking := len(times) - len(places):
        if lacking > max(5, len(times) // 100) or lacking >= len(places):
            raise InputError(f"{complaint} ({lacking} of {len(times)} rows have no time)")
        notices.add(f"{lacking} rows have no time and are not used; {complaint}")
    return places


def arrange(times: Ints, places: Ints, notices: Notices) -> tuple[Ints, Ints]:
    """The order in which to give the rows, and their times.

    A row inside the table whose time is absent or wild repeats the time before it. So it keeps
    its place, and is not scored.
    """
    known = times[places]
    if 2 * np.count_nonzero(np.diff(known) < 0) > 0.6 * len(known) > 2:
        return _sorted(known, places, notices)
    wild = _wild(known)
    if len(wild):
        example = np.datetime64(int(known[wild[0]]), "ns").astype("datetime64[s]")
        notices.add(f"{len(wild)} rows with a wild time, such as {example}, are not used")
        places, known = np.delete(places, wild), np.delete(known, wild)
    late = int(np.count_nonzero(known < np.maximum.accumulate(known)))
    if 2 * late > len(known):
        return _sorted(known, places, notices)
    _note_repeats(known, late, notices)
    order = np.arange(places[0], places[-1] + 1)
    return order, known[np.searchsorted(places, order, side="right") - 1]


def _sorted(times: Ints, places: Ints, notices: Notices) -> tuple[Ints, Ints]:
    notices.add("the rows are not in order of time, and were sorted")
    order = np.argsort(times, kind="stable")
    _note_repeats(times[order], 0, notices)
    return places[order], times[order]


def _wild(times: Ints) -> Ints:
    """Lone times far ahead of both neighbours, which would make every later row late."""
    lead = times[1:-1] - np.maximum(times[:-2], times[2:])
    return np.flatnonzero((lead > DAY) & (lead // 100 > np.abs(times[2:] - times[:-2]))) + 1


def _note_repeats(times: Ints, late: int, notices: Notices) -> None:
    repeated = np.count_nonzero(np.diff(times) == 0)
    if 2 * repeated > len(times) > 10:
        raise InputError(
            f"{repeated} of {len(times)} rows repeat the time before them: export the times with "
            "their seconds, or pass --name-field for the column that tells the rows apart"
        )
    if repeated or late:
        notices.lose(
            (repeated + late) / len(times),
            f"{repeated + late} rows repeat a time or go back in time, and are not scored; if the "
            "clocks changed, pass --timezone, and if a column tells the rows apart, --name-field",
        )
