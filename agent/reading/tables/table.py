"""From the cells of a sheet to checked rows of numbers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, repeat

import numpy as np

from agent.blocks import SECOND, Ints
from agent.config.tables import TableOptions, is_wanted
from agent.errors import InputError
from agent.reading.samples import Rows
from agent.reading.tables.long_form import Pivot, Tags
from agent.reading.tables.numbers import Numbers
from agent.reading.tables.order import arrange, timed_rows
from agent.reading.tables.quality import QualityColumn
from agent.reading.tables.roles import Roles, find_roles
from agent.reading.tables.sheets import MOST_COLUMNS, Column, Sheet, batch_rows, listed, texts
from agent.reading.tables.spool import Spool
from agent.reading.tables.times import TimeColumn, settle_day_first


@dataclass(frozen=True)
class Table:
    """Rows of numbers that can be gone through any number of times."""

    channels: tuple[str, ...]
    times: Ints  # (rows,)
    timed: bool  # if not, the rows are a second apart from 1970 on
    notices: tuple[str, ...]  # what was skipped, sorted or assumed, for the user
    _chunks: Callable[[], Iterator[Rows]]
    _columns: Sequence[int]

    def __len__(self) -> int:
        return len(self.times)

    def chunks(self) -> Iterator[Rows]:
        """All rows, a few megabytes at a time."""
        for times, values in self._chunks():
            yield Rows(times, values.take(self._columns, axis=1))


def read_table(sheet: Sheet, options: TableOptions, progress: Callable[[float], None]) -> Table:
    roles = find_roles(sheet, options)
    if not roles.tags:
        wanted = [i for i in roles.values if _is_wanted(roles.names[i], options)]
        roles = replace(roles, values=tuple(wanted))
    if not roles.values:
        raise InputError(f"none of the columns {listed(roles.names)} is left to be a channel")
    clock = _time_column(sheet, roles, options) if roles.time else None
    numbers = Numbers([roles.names[i] for i in roles.values], options)
    spool, tags = Spool(len(roles.values)), Tags()
    qualities = {
        column: (roles.qualities[i], QualityColumn(sheet, roles.qualities[i]))
        for column, i in enumerate(roles.values)
        if i in roles.qualities
    }
    time_parts, tag_parts, count, spoilt = [], [], 0, 0
    for lines, columns in sheet.batches():
        values = numbers.read([columns[i] for i in roles.values], lines)
        for column, (place, quality) in qualities.items():
            bad = quality.bad(columns[place])
            values[bad, column] = np.nan
            spoilt += int(bad.sum())
        spool.append(values)
        if roles.tags:
            tag_parts.append(tags.read([columns[i] for i in roles.tags]))
        if clock:
            sources = tag_parts[-1].tolist() if roles.tags else repeat(0)
            time_parts.append(clock.read(_stamps(columns, roles), lines, sources))
        count += len(lines)
        progress(sheet.share_read())
    if not count:
        raise InputError("the table has no rows")

    notices = sheet.notices + (clock.notices if clock else []) + numbers.notices()
    if spoilt:
        notices.append(f"{spoilt} values are of bad quality and count as missing")
    times = np.concatenate(time_parts) if clock else np.arange(count) * SECOND
    places = timed_rows(times, clock.complaint if clock else "", notices)
    # A separator at the end of each line makes a column with neither name nor values.
    names = [
        None if column.is_text or not (column.values or sheet.names[i].strip()) else column.name
        for i, column in zip(roles.values, numbers.columns, strict=True)
    ]
    if not any(column.values and not column.is_text for column in numbers.columns):
        raise InputError("; ".join(["no column holds numbers", *numbers.notices()]))
    chunks: Callable[[], Iterator[Rows]]
    if roles.tags:
        if len(tags.names) * len(names) > 5 * MOST_COLUMNS:
            raise InputError(f"the tags make over {5 * MOST_COLUMNS:,} channels: split the file")
        pivot = Pivot(times, np.concatenate(tag_parts), places, spool, len(names))
        if pivot.unused:
            notices.append(f"{pivot.unused} samples repeat their tag within a step and are unused")
        names = [
            name and (tag if roles.has_one_value else f"{tag}/{name}")
            for tag in list(tags.names)[: pivot.tags]
            for name in names
        ]
        times, chunks = pivot.times, pivot.chunks
    else:
        order, arranged = arrange(times, places, notices)
        times, chunks = arranged, partial(_wide_chunks, spool, order, arranged, len(names))
    kept = {name: i for i, name in enumerate(names) if name and _is_wanted(name, options)}
    if not kept:
        raise InputError("--include and --exclude leave no channel")
    return Table(tuple(kept), times, bool(clock), tuple(notices), chunks, list(kept.values()))


def _is_wanted(name: str, options: TableOptions) -> bool:
    return is_wanted(name, options.include, options.exclude)


def _stamps(columns: Sequence[Column], roles: Roles) -> Sequence[str]:
    cells = [texts(columns[i]) for i in roles.time]
    if len(cells) == 1:
        return cells[0]
    days = [day.strip().partition("00:00:00")[0].rstrip("T ") for day in cells[0]]
    return [f"{day} {clock.strip()}" for day, clock in zip(days, cells[1], strict=True)]


def _time_column(sheet: Sheet, roles: Roles, options: TableOptions) -> TimeColumn:
    head, place = _stamps(sheet.head, roles), roles.time[0]
    if options.day_first is None and any(cell.strip()[1:3].strip("0123456789.:") for cell in head):
        cells = chain.from_iterable(_stamps(batch.columns, roles) for batch in sheet.batches())
        options = replace(options, day_first=settle_day_first(cells))
    unit = sheet.units[place] if place < len(sheet.units) else ""
    return TimeColumn(roles.names[place], unit, head, options)


def _wide_chunks(spool: Spool, order: Ints, times: Ints, width: int) -> Iterator[Rows]:
    size = batch_rows(width)
    for first in range(0, len(order), size):
        yield Rows(times[first : first + size], spool.take(order[first : first + size]))
