"""A table as the messages that a device would have sent."""

from collections.abc import Iterator

import numpy as np
import orjson

from agent.blocks import SECOND, Floats, Ints
from agent.errors import InputError
from agent.reading.stamps import LATEST
from agent.reading.tables import Table


def retimed(table: Table, start: int | None, step: int) -> Ints:
    """The rows' times, moved to `start` if given. Rows that have none are `step` apart."""
    first = int(table.times[0])
    start = first if start is None else start
    span = int(table.times.max()) - first if table.timed else step * (len(table) - 1)
    if start + span > LATEST:
        raise InputError("the last row would lie past the year 2190")
    return start + (table.times - first if table.timed else np.arange(len(table)) * step)


def schedule(times: Ints, rate: float, speed: float | None) -> Floats:
    """Seconds from the start to each row: at `speed` times their own pace, but within `rate`."""
    paced = (times - times[0]) / SECOND / speed if speed else np.zeros(len(times))
    spacing = np.arange(len(times)) / rate
    return np.maximum.accumulate(paced - spacing) + spacing


def messages(table: Table, times: Ints) -> Iterator[bytes]:
    """A JSON object for each row. An empty cell is null."""
    if "time" in table.channels:
        raise InputError("a channel named 'time' would hide the time: pass --exclude time")
    rows = (row for chunk in table.chunks() for row in chunk.values.tolist())
    return (
        orjson.dumps({"time": _iso(time), **dict(zip(table.channels, row, strict=True))})
        for time, row in zip(times.tolist(), rows, strict=True)
    )


def _iso(time: int) -> str:
    return str(np.datetime64(time, "ns")).rstrip("0").rstrip(".") + "Z"
