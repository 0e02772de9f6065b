"""What a channel read and what was expected of it, tick by tick or in summaries of ticks."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from agent.blocks import Channel, Floats, Ints
from agent.incidents.events import Json
from agent.records import Records

# Only the value needs eight bytes: the others are distances from it.
TICK = np.dtype([("value", "f8"), ("residual", "f4"), ("band", "f4"), ("mode", "i1")])
SUMMARY = np.dtype([*TICK.descr, ("below", "f4"), ("above", "f4")])
_COLUMNS = ("observed", "low", "high", "expected", "band")


def plain(values: Floats) -> list[float | None]:
    """For JSON, which has no NaN."""
    return [value if math.isfinite(value) else None for value in values.tolist()]


def unknown(shape: tuple[int, ...], dtype: np.dtype[np.void]) -> Records:
    blank = tuple(0 if name == "mode" else np.nan for name in dtype.names or ())
    return np.full(shape, np.array(blank, dtype).view(f"V{dtype.itemsize}")).view(dtype)


def summarise(points: Records, starts: Ints) -> Records:
    """One summary of each run of `points` (..., time) that begins at one of `starts`."""
    summary = np.empty((*points.shape[:-1], len(starts)), SUMMARY)
    with np.errstate(all="ignore"):
        for name in ("value", "residual", "band"):
            known = np.isfinite(points[name])
            total = np.add.reduceat(np.where(known, points[name], 0), starts, -1, np.float64)
            summary[name] = total / np.add.reduceat(known, starts, -1, np.int32)
        low, high = _extremes(points)
        summary["below"] = summary["value"] - np.fmin.reduceat(low, starts, -1)
        summary["above"] = np.fmax.reduceat(high, starts, -1) - summary["value"]
    summary["mode"] = points["mode"][..., starts]
    return summary


def as_summaries(points: Records) -> Records:
    return points if points.dtype == SUMMARY else summarise(points, np.arange(points.shape[-1]))


def _extremes(points: Records) -> tuple[Floats, Floats]:
    if points.dtype == TICK:
        return points["value"], points["value"]
    return points["value"] - points["below"], points["value"] + points["above"]


@dataclass(frozen=True)
class Series:
    """A point that stands for several ticks has their mean, and the time of the last of them."""

    times: Ints
    observed: Floats
    low: Floats
    high: Floats
    expected: Floats
    band: Floats  # half the width of what is normal round `expected`
    modes: Ints

    @classmethod
    def of(cls, times: Ints, points: Records) -> Self:
        value = points["value"]
        band = points["band"].astype(np.float64)
        expected, modes = value - points["residual"], points["mode"].astype(np.int64)
        return cls(times, value, *_extremes(points), expected, band, modes)

    @classmethod
    def of_trace(cls, trace: Json) -> Self:
        """From an exhibit, which may have no more than `observed` and `expected`."""
        times = np.array(trace["times"], np.int64) * 1_000_000
        columns = {"band": [None] * len(times), **dict.fromkeys(("low", "high"), trace["observed"])}
        floats = {name: np.array((columns | trace)[name], np.float64) for name in _COLUMNS}
        return cls(times, modes=np.zeros_like(times), **floats)

    def to_trace(self, channel: Channel) -> Json:
        named = {"group": channel.group, "channel": channel.name}
        columns = {name: plain(getattr(self, name)) for name in _COLUMNS}
        return {**named, "times": (self.times // 1_000_000).tolist(), **columns}

    def __len__(self) -> int:
        return len(self.times)

    @property
    def last(self) -> int | None:
        """The place of the latest point that has a value."""
        known = np.flatnonzero(np.isfinite(self.observed))
        return int(known[-1]) if len(known) else None
