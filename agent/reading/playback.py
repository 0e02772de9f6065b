"""A table, or a recording of packets, as the messages that a device would have sent."""

from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import orjson

from agent.blocks import SECOND, Floats, Ints
from agent.config.tables import TableOptions
from agent.errors import InputError
from agent.reading.packets.framing import is_whole, split
from agent.reading.stamps import LATEST
from agent.reading.tables import Table
from agent.reading.tables.files import holds_packets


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


class Recording(NamedTuple):
    """The packets of a file, each of which is a message as it stands."""

    packets: Callable[[], Iterator[bytes]]
    times: Ints  # all zero without a clock
    left_over: int  # bytes from a damaged packet on


def recording(path: Path, options: TableOptions) -> Recording | None:
    """None if `path` is no file of space packets."""

    def packets() -> Iterator[bytes]:
        with path.open("rb") as file:
            yield from filter(is_whole, split(file))

    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            if not holds_packets(file, options):
                return None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    sizes = [len(packet) for packet in packets()]
    times = np.zeros(len(sizes), np.int64)
    if options.xtce and options.clock:
        from agent.reading.packets.reader import PacketReader

        reader = PacketReader(options.xtce, options.clock, Counter())
        for i, packet in enumerate(packets()):
            times[i] = next((record.time or 0 for record in reader.read("", [packet])), 0)
        times[times == 0] = next(iter(times[times != 0]), 0)  # such a packet is not waited for
    return Recording(packets, times, path.stat().st_size - sum(sizes))


def _iso(time: int) -> str:
    return str(np.datetime64(time, "ns")).rstrip("0").rstrip(".") + "Z"
