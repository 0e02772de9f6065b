"""Finding the table among titles, units, comments and empty rows."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from agent.errors import InputError
from agent.reading.tables.kinds import Kind, column_kind, kind_of
from agent.reading.tables.sheets import HEAD_ROWS, MOST_COLUMNS, Batch, Lines, Sheet, batch_rows
from agent.reading.tables.times import is_time_name

_HEAD_CELLS = 2_000_000
_JUDGED_COLUMNS = 50


def find_table(lines: Lines, share_read: Callable[[], float], notices: list[str]) -> Sheet:
    """The header is the row most like one above the first rows that look like the rest."""
    head = _head(lines)
    rows = [row for _, row in head]
    body = [row for row in rows if not _is_comment(row)] or rows
    body = body[len(body) // 2 :]
    kinds = [column_kind(cells) for cells in _columns(body, _JUDGED_COLUMNS)]
    start = _first_data_row(rows, kinds)
    width = Counter(map(len, rows[start:])).most_common(1)[0][0]
    header = max(range(start), key=lambda i: _likeness(rows[i], kinds), default=None)
    if header is not None and not _likeness(rows[header], kinds)[0]:
        header = None
    if header is None:
        names = [""] * max(width, len(rows[start]))
    else:
        names = _names(rows[header], rows[start:], width)
    if skipped := [str(head[i][0]) for i in range(start) if i != header]:
        where = f"line {skipped[0]}" if len(skipped) == 1 else f"lines {', '.join(skipped[:9])}"
        notices.append(f"skipped as titles or units: {where}{' and more' * (len(skipped) > 9)}")
    top = [row for row in rows[:start] if len(row) > 1 or len(names) == 1]
    cutter = _Cutter(lines, head[start][0], len(names), top, notices)
    data = [row for row in rows[start:] if cutter.is_data(row)]
    units = rows[header + 1] if header is not None and header + 1 < start else []
    first_cells = _columns([*data, [""] * len(names)], len(names))
    return Sheet(names, [c[:-1] for c in first_cells], cutter.batches, share_read, units, notices)


def _head(lines: Lines) -> list[tuple[int, list[str]]]:
    head, cells = [], 0
    for number, row in lines():
        if len(row) > MOST_COLUMNS:
            raise InputError(f"line {number} has over {MOST_COLUMNS:,} columns: split the file")
        if any(map(str.strip, row)):
            head.append((number, row))
            cells += len(row)
            if len(head) == HEAD_ROWS or cells > _HEAD_CELLS:
                break
    if not head:
        raise InputError("the file is empty")
    return head


def _columns(rows: Sequence[list[str]], most: int) -> list[list[str]]:
    width = min(most, max(map(len, rows)))
    return [[row[i] if i < len(row) else "" for row in rows] for i in range(width)]


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith(("#", "//")) and kind_of(row[0]) is Kind.TEXT


def _first_data_row(rows: list[list[str]], kinds: list[Kind]) -> int:
    """A title may look like data too, but then the header follows it."""
    looks = [_looks_like_data(row, kinds) for row in rows]
    first = next((i for i, look in enumerate(looks) if look), None)
    if first is None:
        raise InputError(
            "no rows of numbers were found: a table needs a column for each channel, or the "
            "columns time, tag and value"
        )
    if any(_likeness(row, kinds)[0] > 0.5 for row in rows[:first]):
        return first
    for i in range(first + 1, min(first + 20, len(rows) - 1)):
        if not looks[i] and _likeness(rows[i], kinds)[0] > 0.5 and any(looks[i:]):
            return looks.index(True, i)
    return first


def _looks_like_data(row: list[str], kinds: list[Kind]) -> bool:
    if _is_comment(row):
        return False
    seen = [(kind, kind_of(cell)) for kind, cell in zip(kinds, row, strict=False)]
    if clocks := [found is kind for kind, found in seen if kind in (Kind.DATE, Kind.CLOCK)]:
        return clocks[0]
    if any(map(is_time_name, row[:_JUDGED_COLUMNS])):
        return False
    if len(row) > 2 and row[1:] == [str(i + bool(row[0])) for i in range(len(row) - 1)]:
        return row[0] not in ("", "0")  # the names that pandas gives to nameless columns
    wanted = Kind.NUMBER if Kind.NUMBER in kinds else Kind.STATE
    found = [found for kind, found in seen if kind is wanted]
    return found.count(wanted) > found.count(Kind.TEXT)


def _likeness(row: list[str], kinds: list[Kind]) -> tuple[float, bool]:
    """How like a header a row is: by the share of columns it names, and by naming the time."""
    values = [i for i, kind in enumerate(kinds) if kind in (Kind.NUMBER, Kind.STATE)]
    values = values or [i for i, kind in enumerate(kinds) if kind in (Kind.EMPTY, Kind.TEXT)]
    named = {row[i].strip() for i in values if i < len(row)} - {""}
    share = len(named) / max(len(values), 1)
    if len(row) < len(kinds) - 1 and 2 * share <= 1:
        return 0, False
    timed = bool(share) and any(is_time_name(cell.lstrip("# ")) for cell in row[: len(kinds)])
    return share + timed, not _is_comment(row)


def _names(header: list[str], data: list[list[str]], width: int) -> list[str]:
    names = header[1:] if header[0] in ("#", "//") and len(header) > width else list(header)
    if _is_comment(names):
        names[0] = names[0].lstrip("#/ ")
    if len(names) == width - 1 and any(row[-1].strip() for row in data if len(row) == width):
        # R writes no name over its row labels, and a blank splits a date from its time of day.
        labels = [row[0] for row in data]
        split = column_kind(row[1] for row in data if len(row) > 1) is Kind.CLOCK
        counted = labels == [str(i + 1) for i in range(len(labels))]
        if split or (not is_time_name(names[0]) and (counted or column_kind(labels) is Kind.DATE)):
            names.insert(0, "")
    return names


class _Cutter:
    """Cuts the rows below the header into batches of equal width."""

    def __init__(
        self, lines: Lines, start: int, width: int, top: list[list[str]], notices: list[str]
    ) -> None:
        self._lines, self._start, self._width = lines, start, width
        self._top = top  # files that were joined end to end repeat these rows
        self._notices = notices

    def is_data(self, row: list[str]) -> bool:
        return any(map(str.strip, row)) and row not in self._top and not _is_comment(row)

    def batches(self) -> Iterator[Batch]:
        rows = self._rows()
        while batch := list(islice(rows, batch_rows(self._width))):
            numbers, cells = zip(*batch, strict=True)
            yield Batch(numbers, list(zip(*cells, strict=True)))

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        width, short, first_short = self._width, 0, 0
        for number, row in self._lines():
            if number < self._start or not self.is_data(row):
                continue
            if len(row) > width:
                if any(map(str.strip, row[width:])):
                    raise InputError(
                        f"line {number} has {len(row)} cells, but the table has {width} columns: "
                        "name every column, and quote cells that hold the separator"
                    )
                del row[width:]
            elif len(row) < width:
                short, first_short = short + 1, first_short or number
                row += [""] * (width - len(row))
            yield number, row
        notice = f"{short} rows end early, first on line {first_short}; the rest counts as missing"
        if short and notice not in self._notices:
            self._notices.append(notice)
