"""Tables that give each channel a time column of its own, restated as time, tag and value."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agent.reading.tables.kinds import Kind, column_kind
from agent.reading.tables.quality import find_qualities
from agent.reading.tables.roles import TIME_WORD, VALUE_NAME, clean_name, numbers_in, unique_names
from agent.reading.tables.sheets import Batch, Sheet, text_column, texts
from agent.reading.tables.times import is_time_name, stamp_cells

_TIME_PART = re.compile(r"[ ._/:(-]*(time ?stamp|date ?time|time|zeit)\)?[ ._/:-]*", re.IGNORECASE)


class _Series(NamedTuple):
    """The columns of one channel."""

    name: str
    time: tuple[int, ...]
    value: int
    quality: int | None


def stack(sheet: Sheet) -> Sheet | None:
    """The sheet in long form, with the time first; None unless it has several time columns."""
    names = [clean_name(name) for name in sheet.names]
    if not (blocks := _blocks(sheet, names)):
        return None
    found = []
    for time, columns in blocks:
        plain = {i: names[i].casefold() for i in columns}
        values = [i for i in columns if VALUE_NAME.fullmatch(plain[i])] or columns[:1]
        flags = find_qualities(sheet, plain, columns, values, len(values) + 1 == len(columns))
        found += [
            _Series(names[i], time, i, flags.get(i)) for i in columns if i not in flags.values()
        ]
    series = _named(sheet, names, found)
    flagged = any(one.quality is not None for one in series)

    def restated(batch: Batch) -> Batch:
        lines, parts = [], []
        for name, time, value, quality in series:
            stamps = text_column(stamp_cells(batch.columns, time))
            # A channel with fewer samples than the longest leaves its last rows empty.
            rows = np.flatnonzero(pc.not_equal(pc.utf8_trim_whitespace(stamps), ""))
            flags = pa.repeat("", len(stamps)) if quality is None else batch.columns[quality]
            cells = stamps, pa.repeat(name, len(stamps)), batch.columns[value], flags
            parts.append([text_column(column).take(rows) for column in cells[: 3 + flagged]])
            lines += np.asarray(batch.lines)[rows].tolist()
        return Batch(lines, [pa.concat_arrays(column) for column in zip(*parts, strict=True)])

    def batches() -> Iterator[Batch]:
        return (batch for batch in map(restated, sheet.batches()) if batch.lines)

    first = series[0].time[-1]
    head = restated(Batch(range(len(sheet.head[0])), [text_column(c) for c in sheet.head]))
    header = [names[first] if TIME_WORD.search(names[first]) else "time", "tag", "value", "quality"]
    # The preamble may name the zone on a line of its own, and the unit above the time.
    preamble = [[" ".join(row)] for row in sheet.preamble]
    preamble += [[cell, "", "", ""] for cell in reversed(sheet.above(first))]
    return replace(
        sheet,
        names=header[: 3 + flagged],
        head=[texts(column) for column in head.columns],
        batches=batches,
        preamble=preamble,
    )


def _blocks(sheet: Sheet, names: list[str]) -> list[tuple[tuple[int, ...], list[int]]]:
    """Each time, in one column or two, with the columns that it times."""
    kinds = [column_kind(cells) for cells in sheet.head]
    used = [i for i, kind in enumerate(kinds) if names[i] or kind is not Kind.EMPTY]
    clocks: list[tuple[int, ...]] = []
    for i in used:
        if kinds[i] is Kind.CLOCK and clocks and clocks[-1] == (i - 1,):
            clocks[-1] = i - 1, i
        elif _is_clock(sheet.head[i], kinds[i], names, i):
            clocks.append((i,))
    clocks = [c for c in clocks if len({cell for i in c for cell in sheet.head[i]}) > len(c)]
    if len(clocks) < 2 or len({kinds[clock[0]] for clock in clocks}) > 1:
        return []
    edges = [(-1,), *clocks, (len(names),)]
    between = [[i for i in used if a[-1] < i < b[0]] for a, b in pairwise(edges)]
    # Times stand before their values or after them, and no block is empty.
    spans = between[1:] if between[-1] else between[:-1]
    counter = between[0] == [0] and between[-1] and numbers_in(sheet.head[0])
    if not all(spans) or (between[0] and between[-1] and not counter):
        return []
    alike = len(set(map(len, spans))) == 1
    named = all(TIME_WORD.search(names[clock[-1]]) for clock in clocks)
    return list(zip(clocks, spans, strict=True)) if alike or named else []


def _is_clock(cells: Sequence[str], kind: Kind, names: list[str], place: int) -> bool:
    """Numbers are a time only if they rise, under a name that says so or that is repeated."""
    if kind is not Kind.NUMBER:
        return kind in (Kind.DATE, Kind.CLOCK)
    name = names[place]
    likely = is_time_name(name) or (any(names) and name == names[0] and names.count(name) > 1)
    if not (likely or TIME_WORD.search(name)):
        return False
    numbers = numbers_in([cell for cell in cells if cell.strip()][:-1])  # the last may be a footer
    rising = len(numbers) > 1 and all(a < b for a, b in pairwise(numbers))
    return rising and bool(likely or numbers[0] > 1e9)


def _named(sheet: Sheet, names: list[str], series: list[_Series]) -> list[_Series]:
    """Where the values' own headers do not tell them apart, their times' or a row above does."""

    def cells(row: Sequence[str], places: list[int]) -> list[str]:
        return [clean_name(row[i]) if i < len(row) else "" for i in places]

    values, times = [one.value for one in series], [one.time[0] for one in series]
    choices = [cells(names, values), [_TIME_PART.sub("", name) for name in cells(names, times)]]
    choices += [cells(row, places) for row in sheet.preamble for places in (values, times)]
    fit = (c for c in choices if all(c) and len(set(c)) == len(c))
    chosen = next(fit, None) or unique_names(choices[0], sheet.notices)
    return [one._replace(name=name) for one, name in zip(series, chosen, strict=True)]
