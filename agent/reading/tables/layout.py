"""Finding the table among titles, units, comments and empty rows."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, zip_longest

from agent.errors import InputError
from agent.reading.tables.body import Blocks, Body, is_comment
from agent.reading.tables.kinds import Kind, column_kind, kind_of
from agent.reading.tables.sheets import (
    HEAD_ROWS,
    MOST_COLUMNS,
    SEARCHED_ROWS,
    NumberedRows,
    Sheet,
    body_sample,
)
from agent.reading.tables.times import is_time_name

_HEAD_CELLS = 2_000_000
_JUDGED_COLUMNS = 50
_STRAY_ROWS = 20  # rows of a preamble that may look just like data
_PLAIN_NUMBER = re.compile(r"[-+\d.,eE]+")
_Head = list[tuple[int, list[str]]]


def find_table(
    lines: Callable[[], NumberedRows],
    share_read: Callable[[], float],
    notices: list[str],
    blocks: Blocks | None = None,
) -> Sheet:
    """The body shows each column's kind, and the header is the row above that best names them.

    `lines` starts from the top at every call. `blocks` is a quicker way to the same rows.
    """
    head = _head(lines())
    rows = [row for _, row in head]
    body = body_sample([row for row in rows if not is_comment(row)] or rows)
    kinds = [column_kind(cells) for cells in _columns(body, _JUDGED_COLUMNS)]
    width = Counter(map(len, body)).most_common(1)[0][0]
    header, start = _header_and_start(head, kinds, width)
    if header is None:
        names = [""] * max(width, len(rows[start]))
    else:
        names = _names(rows[header], rows[start:], width)
    if skipped := [str(head[i][0]) for i in range(start) if i != header]:
        where = f"line {skipped[0]}" if len(skipped) == 1 else f"lines {', '.join(skipped[:9])}"
        notices.append(f"skipped as titles or units: {where}{' and more' * (len(skipped) > 9)}")

    def unsplit(first: int, _width: int) -> Iterator[tuple[None, NumberedRows]]:
        yield None, (line for line in lines() if line[0] >= first)

    top = [row for row in rows[:start] if len(row) > 1 or len(names) == 1]
    table = Body(blocks or unsplit, head[start][0], names, top, notices)
    data = list(islice(filter(table.is_data, rows[start:]), HEAD_ROWS))
    first_cells = [cells[:-1] for cells in _columns([*data, [""] * len(names)], len(names))]
    preamble = [row for i, row in enumerate(rows[:start]) if i != header]
    return Sheet(names, first_cells, table.batches, share_read, preamble, notices)


def _head(lines: NumberedRows) -> _Head:
    head, cells = [], 0
    for number, row in lines:
        if len(row) > MOST_COLUMNS:
            raise InputError(f"line {number} has over {MOST_COLUMNS:,} columns: split the file")
        if any(map(str.strip, row)):
            head.append((number, row))
            cells += len(row)
            if len(head) == SEARCHED_ROWS or cells > _HEAD_CELLS:
                break
    if not head:
        raise InputError("the file is empty")
    return head


def _columns(rows: Sequence[list[str]], most: int) -> list[list[str]]:
    return list(map(list, islice(zip_longest(*rows, fillvalue=""), most)))


def _header_and_start(head: _Head, kinds: list[Kind], width: int) -> tuple[int | None, int]:
    """The places of the header, if there is one, and of the first row of data."""
    data: list[int] = []
    full: list[int] = []
    for i, (_, row) in enumerate(head):
        if _looks_like_data(row, kinds):
            data.append(i)
            full += [i] * (len(row) == width)
            if len(full) > _STRAY_ROWS:
                break
    if not data:
        raise InputError(
            "no rows of numbers were found: a table needs a column for each channel, or the "
            "columns time, tag and value"
        )
    header, best = None, (0.0, True)
    for i in sorted(set(range(data[-1])) - set(data)):
        likeness = _likeness(head[i][1], kinds)
        if likeness[0] <= 0.5 and full and i > full[0]:
            continue
        # Of equals, names come before their units, and a table's section after the preamble's.
        if likeness > best or (likeness == best and _is_new_section(head, header, i)):
            header, best = i, likeness
    if header is None:
        return None, (full or data)[0]
    return header, next(i for i in data if i > header)


def _is_new_section(head: _Head, header: int | None, later: int) -> bool:
    if header is None or head[header][1] == head[later][1]:
        return False
    widths = {len(row) for _, row in head[header : later + 1]}
    return len(widths) > 1 or head[later][0] - head[header][0] > later - header


def _looks_like_data(row: list[str], kinds: list[Kind]) -> bool:
    if is_comment(row):
        return False
    cells = list(zip(kinds, row, strict=False))
    if {Kind.DATE, Kind.CLOCK} & set(kinds):
        return any(kind in (Kind.DATE, Kind.CLOCK) and kind_of(c) is kind for kind, c in cells)
    if any(map(is_time_name, row[:_JUDGED_COLUMNS])):
        return False
    if len(row) > 2 and row[1:] == [str(i + bool(row[0])) for i in range(len(row) - 1)]:
        return row[0] not in ("", "0")  # the names that pandas gives to nameless columns
    wanted = Kind.NUMBER if Kind.NUMBER in kinds else Kind.STATE
    found = [kind_of(cell) for kind, cell in cells if kind is wanted]
    return found.count(wanted) > found.count(Kind.TEXT) and found[0] is not Kind.TEXT


def _likeness(row: list[str], kinds: list[Kind]) -> tuple[float, bool]:
    """How like a header a row is: by the share of columns it names, and by naming the time."""
    values = [i for i, kind in enumerate(kinds) if kind in (Kind.NUMBER, Kind.STATE)]
    values = values or [i for i, kind in enumerate(kinds) if kind in (Kind.EMPTY, Kind.TEXT)]
    named = {row[i].strip() for i in values if i < len(row)} - {""}
    named = {cell for cell in named if kind_of(cell) not in (Kind.DATE, Kind.CLOCK)}
    share = sum(0.6 if _PLAIN_NUMBER.fullmatch(cell) else 1 for cell in named) / (len(values) or 1)
    if len(row) < len(kinds) - 1 and 2 * share <= 1:
        return 0, False
    if len(kinds) < _JUDGED_COLUMNS and any(map(str.strip, row[len(kinds) + 1 :])):
        share *= 0.9
    timed = any(is_time_name(cell.lstrip("# ")) for cell in row[: len(kinds)])
    return share * (1 + timed), not is_comment(row)


def _names(header: list[str], data: list[list[str]], width: int) -> list[str]:
    names = header[1:] if header[0] in ("#", "//") and len(header) > width else list(header)
    if is_comment(names):
        names[0] = names[0].lstrip("#/ ")
    if len(names) == width - 1 and any(row[-1].strip() for row in data if len(row) == width):
        # R writes no name over its row labels, and a blank splits a date from its time of day.
        labels = [row[0] for row in data]
        split = column_kind(row[1] for row in data if len(row) > 1) is Kind.CLOCK
        counted = labels == [str(i + 1) for i in range(len(labels))]
        if split or (not is_time_name(names[0]) and (counted or column_kind(labels) is Kind.DATE)):
            names.insert(0, "")
    return names
