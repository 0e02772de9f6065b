"""Finding the columns or fields that say which series a row belongs to, from their behaviour.

A state holds for a run of rows. A key alternates, because its series run side by side. Noise
alternates too, so a key must show more: its series share times, keep a pace of their own, or are
far smoother apart than merged.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agent.blocks import Flags, Floats, Ints
from agent.reading.states import is_state_name, last_word

_KEY_NAMES = (
    "id", "tag", "tagid", "device", "unit", "node", "sensor", "channel", "address", "addr", "slave",
)  # fmt: skip
_SUBSECONDS = ("ms", "msec", "millis", "milliseconds", "us", "usec")
_SMOOTHER = 3  # times, for values to be of different series
_ROUGHER = 1.5  # times, for values to be of one


class Candidate(NamedTuple):
    """A column of text or of whole numbers."""

    name: str
    labels: Ints  # (rows,), equal where the cells are
    is_text: bool


def find_keys(
    times: Ints,
    candidates: Sequence[Candidate],
    measured: Floats,
    known: Ints | None = None,
    one_value: bool = False,
) -> list[int]:
    """The places of the fewest candidates that keep the series apart.

    `measured` has some columns of values, `known` numbers the series that are told apart already,
    and `one_value` says that the values are just called "value", which suggests a key.
    """
    order = np.argsort(times, kind="stable")
    times, measured = times[order], measured[order]
    base = np.zeros(len(times), np.int64) if known is None else known[order]
    usable = {
        i: candidate._replace(labels=_numbered(candidate.labels[order]))
        for i, candidate in enumerate(candidates)
        if last_word(candidate.name) not in _SUBSECONDS
    }
    usable = {i: c for i, c in usable.items() if 0 < 2 * c.labels.max(initial=0) < len(times)}

    def series(keys: Sequence[int]) -> Ints:
        key = base
        for i in keys:
            key = _numbered(key * len(times) + usable[i].labels)
        return key

    def splits(i: int, keys: Sequence[int]) -> bool:
        others = series([key for key in keys if key != i])
        return _splits(times, others, usable[i], measured, one_value)

    def rank(i: int) -> tuple[bool, int, bool, int]:
        name, labels, is_text = usable[i]
        unnamed = last_word(name) not in _KEY_NAMES
        return not is_text, _repeats(times, series([*keys, i])), unnamed, -int(labels.max())

    keys: list[int] = []
    while found := [i for i in usable if i not in keys and splits(i, keys)]:
        keys.append(min(found, key=rank))
    for i in keys[:-1]:
        if not splits(i, keys):
            keys.remove(i)
    if 4 * _repeats(times, series(keys)) > len(times):  # the times are coarse, and this was chance
        keys = [i for i in keys if usable[i].is_text]
    return sorted(keys)


def _numbered(labels: Ints) -> Ints:
    """From 0 up, in the same order."""
    if len(labels) and 0 <= labels.min() <= labels.max() < 2 * len(labels):  # no need to sort
        return np.cumsum(np.bincount(labels) > 0)[labels] - 1
    return np.unique(labels, return_inverse=True)[1]


def _repeats(times: Ints, series: Ints) -> int:
    order = np.argsort(series, kind="stable")
    return int(np.count_nonzero((np.diff(series[order]) == 0) & (np.diff(times[order]) == 0)))


def _splits(times: Ints, key: Ints, column: Candidate, measured: Floats, one_value: bool) -> bool:
    """Whether the series that `key` gives are each several, which `column` tells apart."""
    order = np.argsort(key, kind="stable")
    part = _numbered(key[order] * len(times) + column.labels[order])
    owner = np.zeros(part.max() + 1, np.int64)
    owner[part] = key[order]
    split = (np.bincount(owner)[owner] > 1)[part]
    order, part = order[split], _numbered(part[split])
    if len(order) < 4:
        return False
    times, key = times[order], key[order]
    moment = np.cumsum(np.append(0, (np.diff(times) != 0) | (np.diff(key) != 0)))
    starts = np.flatnonzero(np.diff(moment, prepend=-1))
    shared = (np.minimum.reduceat(part, starts) != np.maximum.reduceat(part, starts))[moment]
    by_part = np.argsort(part, kind="stable")
    same = np.diff(part[by_part]) == 0
    rows, nexts = by_part[:-1][same], by_part[1:][same]  # each row, and the next of its series
    alternates = _most(shared[rows] | (nexts > rows + 1), part[rows], int(part.max()) + 1)
    if 2 * alternates.sum() < len(alternates):
        return False
    chosen = alternates[part[rows]]
    rows, nexts = rows[chosen], nexts[chosen]
    shares_times = shared[rows].mean() > 0.5
    paced = _is_paced(times[nexts] - times[rows], part[rows])
    paced = paced and (shares_times or np.median(nexts - rows) <= 3 * len(alternates))
    one_pace = _is_paced(np.diff(times), key[1:]) and not shares_times
    named = one_value or last_word(column.name) in _KEY_NAMES
    is_label = column.is_text and not is_state_name(column.name)
    if not (is_label or named or paced):
        return False
    gain = _smoothing(measured[order], rows, nexts)
    smoother, rougher = gain > _SMOOTHER, gain < 1 / _ROUGHER and not one_value
    if is_label:
        return bool(shares_times or named or (paced and not rougher) or (smoother and not one_pace))
    if paced:
        return not rougher and (named or smoother or not one_pace)
    return not rougher and bool(shares_times or (smoother and not one_pace))


def _most(flags: Flags, parts: Ints, count: int) -> Flags:
    """For each part, whether most of its flags are set."""
    return 2 * np.bincount(parts, flags, count) > np.bincount(parts, minlength=count)


def _is_paced(intervals: Ints, parts: Ints) -> bool:
    """Whether most intervals are about as long as the one before them in their part."""
    intervals, parts = intervals[intervals > 0], parts[intervals > 0]
    steady = (np.abs(np.diff(intervals)) <= intervals[1:] // 5)[np.diff(parts) == 0]
    return bool(len(steady) and steady.mean() > 0.75)


def _smoothing(measured: Floats, rows: Ints, nexts: Ints) -> float:
    """How many times larger the steps from row to row are than those within a series."""
    gains = []
    for values in measured.T / 2:  # halved, so that no difference overflows
        merged = np.abs(values[rows + 1] - values[rows])
        apart = np.abs(values[nexts] - values[rows])
        if (both := np.isfinite(merged) & np.isfinite(apart)).any():
            merged, apart = (float(np.quantile(steps[both], 0.6)) for steps in (merged, apart))
            gains += [merged / apart] if apart else []
    return float(np.median(gains)) if gains else 1.0
