"""A recording of space packets, one after the other, as a table."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import IO

import numpy as np

from agent.config.tables import TableOptions
from agent.errors import InputError
from agent.reading.packets.framing import split
from agent.reading.packets.reader import PacketReader
from agent.reading.payloads.records import Record
from agent.reading.tables.sheets import HEAD_ROWS, Batch, Sheet, text_column, texts

_BATCH_PACKETS = 2000


def packet_sheet(
    file: IO[bytes], options: TableOptions, share_read: Callable[[], float]
) -> tuple[Sheet, TableOptions]:
    """Time, tag and value, and the options that read them so."""
    if not (options.xtce and options.clock):
        raise InputError(
            "these are CCSDS space packets: pass --xtce for their definition, and --epoch and "
            "--clock for their time"
        )
    xtce, clock = options.xtce, options.clock
    notices: list[str] = []
    losses: list[tuple[float, str]] = []

    def batches() -> Iterator[Batch]:
        drops: Counter[str] = Counter()
        reader, used = PacketReader(xtce, clock, drops), 0
        file.seek(0)
        records = reader.read("", split(file))
        while part := list(islice(records, _BATCH_PACKETS)):
            timed = [record for record in part if record.time is not None]
            drops["packets without the clock's fields"] += len(part) - len(timed)
            used += len(timed)
            if timed:
                yield _batch(timed)
        unread = file.tell()
        if left := file.seek(0, 2) - unread:
            notice = f"the last {left:,} bytes follow a damaged packet: cut it out of the file"
            losses.append((left / (left + unread), notice))
        for cause, count in (+drops).items():
            if cause.startswith(("gaps", "packets longer")):
                notices.append(f"{cause}: {count:,}")
            else:
                why = f"; {reader.complaint}" if cause.startswith("short") else ""
                losses.append((count / (used + count), f"{cause}: {count:,}; check --xtce{why}"))

    first = next(batches(), None)
    if not first:
        causes = [notice for _, notice in losses]
        raise InputError("; ".join(["no packet gives values with a time", *causes]))
    head = [texts(column[:HEAD_ROWS]) for column in first.columns]
    sheet = Sheet(["time [ns]", "tag", "value"], head, batches, share_read, (), notices, losses)
    return sheet, replace(options, time_field="time [ns]", name_fields=("tag",), decimal="point")


def _batch(records: list[Record]) -> Batch:
    times = np.repeat([r.time or 0 for r in records], [len(r.paths) for r in records])
    tags = text_column([path for record in records for path in record.paths])
    values = [value for record in records for value in record.values]
    if any(isinstance(value, str) for value in values):
        cells = text_column([v if isinstance(v, str) else repr(float(v)) for v in values])
    else:
        cells = np.array(values, np.float64)
    return Batch(range(1, len(times) + 1), [times, tags, cells])
