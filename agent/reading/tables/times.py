"""The time column of a table."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agent.blocks import DAY, SECOND, Ints
from agent.config.tables import TableOptions
from agent.errors import InputError
from agent.reading.stamps import (
    EARLIEST,
    LATEST,
    TIME_NAMES,
    AmbiguousDateError,
    StampReader,
    epoch_unit,
    from_number,
    parse_clock,
    parse_date,
    to_number,
)
from agent.reading.tables.sheets import Column, Sheet, text_column, texts
from agent.reading.tables.zones import named_zone, table_zone

NO_TIME = np.iinfo(np.int64).min
_UNITS = {
    spelling: unit
    for spellings, unit in (
        ("ns", 1), ("us µs", 1000), ("ms msec millis", 10**6), ("s sec secs seconds", SECOND),
        ("min minutes", 60 * SECOND), ("h hr hours", 3600 * SECOND), ("d days", DAY),
    )
    for spelling in spellings.split()
}  # fmt: skip
_NAMES = (*TIME_NAMES, "date", "zeit", "zeitstempel", "datum", "elapsed", "elapsed time")
_QUALIFIED = re.compile(r"(.+?)[ _/(\[]+([\w/+:-]+)[)\]]?")
_TIME_UNIT = re.compile(r".*time ?[(\[](\w+)[)\]]", re.IGNORECASE)
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[ _-]?(\d\d)(\d\d)(\d\d)?)?")
_SERIAL_1970, _SERIAL_2100 = 25_569, 73_051  # spreadsheets count days from 1899-12-30


def is_time_name(name: str) -> bool:
    """Whether a column is named like "Timestamp", "Time (UTC)" or "t_s"."""
    name = name.strip()
    if name.casefold() in _NAMES:
        return True
    if name.casefold().startswith(("time", "date")) and named_zone(name):
        return True
    if not (match := _QUALIFIED.fullmatch(name[:60])):
        return False
    stem, more = match[1], match[2].casefold()
    if stem == "t":  # a capital T is a temperature
        return more in _UNITS
    return stem.casefold() in _NAMES and (more in _UNITS or more.startswith(("utc", "local")))


def time_unit(sheet: Sheet, place: int) -> int | None:
    """The unit of a column of elapsed times: in its name, or in a cell above it."""
    if match := _QUALIFIED.fullmatch(sheet.names[place].strip()[:60]):
        return _UNITS.get(match[2].casefold())
    for cell in sheet.above(place):
        match = _TIME_UNIT.fullmatch(cell[:60])
        if unit := _UNITS.get((match[1] if match else cell.strip(" []()")).casefold()):
            return unit
    return None


def stamp_cells(columns: Sequence[Column], places: Sequence[int]) -> Column:
    """The times of a batch, from one column or from a date and a time of day."""
    if len(places) == 1:
        return columns[places[0]]
    day, clock = (pc.utf8_trim_whitespace(text_column(columns[i])) for i in places)
    day = pc.replace_substring_regex(day, "[T ]*00:00:00.*", "")
    return pc.utf8_trim_whitespace(pc.binary_join_element_wise(day, clock, " "))


def _settle_day_first(cells: Iterable[str]) -> bool | None:
    """Whether the day comes first, by the first date that reads only one way.

    None if the order does not matter. Raises if it matters and no date shows it.
    """
    doubt: AmbiguousDateError | None = None
    for cell in cells:
        readings = {}
        for day_first in (True, False):
            with suppress(InputError):
                readings[day_first] = parse_date(cell.strip(), day_first)
        if len(readings) == 1:
            return next(iter(readings))
        if readings and not re.match(r"\W*\d\d?[-/ ]\d", cell):
            return None
        if readings and not doubt:
            try:
                parse_date(cell.strip())
            except AmbiguousDateError as error:
                doubt = error
    if doubt:
        raise doubt
    return None


class TimeColumn:
    """Reads every cell in the way that the first cells call for."""

    def __init__(self, sheet: Sheet, places: Sequence[int], options: TableOptions) -> None:
        self.complaint = ""  # about the first cell that is not a time
        self._places, self._notices = places, sheet.notices
        head = texts(stamp_cells([text_column(sheet.head[i]) for i in places], range(len(places))))
        head = [cell.strip() for cell in head if cell.strip()]
        if options.day_first is None and any(cell[1:3].strip("0123456789.:") for cell in head):
            cells = (texts(stamp_cells(batch.columns, places)) for batch in sheet.batches())
            options = replace(options, day_first=_settle_day_first(chain.from_iterable(cells)))
        zone = table_zone(sheet, places, options.timezone)
        self._offset = zone.utcoffset(None)  # None if it varies
        self._stamps = StampReader(zone, options.day_first)
        self._last: dict[int, int] = {}
        self._scale = 0  # nanoseconds per unit, if the times are plain numbers
        self._read = self._choose(sheet.names[places[0]], time_unit(sheet, places[0]), head)

    def read(self, columns: Sequence[Column], lines: Sequence[int], sources: Ints) -> Ints:
        """`NO_TIME` where a cell is not one. Each source has its own run of local times."""
        cells = stamp_cells(columns, self._places)
        with suppress(ValueError):  # which pyarrow's errors are too
            return self._read_at_once(cells)
        times = []
        for cell, line, source in zip(texts(cells), lines, sources.tolist(), strict=True):
            try:
                times.append(self._read(cell.strip(), source))
            except (ValueError, OverflowError) as error:
                cause = error if isinstance(error, InputError) else f"{cell[:60]!r} is not a time"
                self.complaint = self.complaint or f"line {line}: {cause}"
                times.append(NO_TIME)
        return np.array(times, np.int64)

    def _read_at_once(self, cells: Column) -> Ints:
        """For sound epoch and ISO 8601 times. Raises ValueError for any others."""
        cells = text_column(cells)
        if self._scale:
            cells[:1].cast(pa.int64())  # a cast that fails is slow, so one cell goes first
            numbers, scale = cells.cast(pa.int64()).to_numpy(), self._scale
        else:
            zoned = parse_date(cells[0].as_py()).tzinfo is not None
            if self._read != self._date or (self._offset is None and not zoned):
                raise ValueError
            kind, scale = pa.timestamp("us", "UTC" if zoned else None), 1000
            cells[:1].cast(kind)
            numbers = cells.cast(kind).cast(pa.int64()).to_numpy()
            if self._offset and not zoned:
                numbers = numbers - round(self._offset.total_seconds() * 1e6)
        if int(numbers.min()) * scale < EARLIEST or int(numbers.max()) * scale > LATEST:
            raise ValueError
        return numbers * scale

    def _choose(
        self, name: str, named_unit: int | None, head: list[str]
    ) -> Callable[[str, int], int]:
        if head and all(cell[4:5] == "-" for cell in head):
            return self._date

        def mostly(count: int) -> bool:
            return 2 * count > len(head)

        numbers = []
        for cell in head:
            with suppress(ValueError):
                numbers.append(to_number(cell))
        numbers = sorted(number for number in numbers if abs(number) < 1e19)
        if not named_unit and mostly(sum(bool(_COMPACT.fullmatch(cell)) for cell in head)):
            return self._compact
        if mostly(sum(bool(re.match(r"\d\d?:\d\d", cell)) for cell in head)):
            return self._clock
        if not mostly(len(numbers)):
            return self._date
        if not named_unit and _are_serials(numbers, name):
            self._notices.append(f"the numbers in {name!r} were read as a spreadsheet's dates")
            return self._serial
        self._scale = named_unit or epoch_unit(numbers[len(numbers) // 2])
        return lambda cell, _source: from_number(to_number(cell), self._scale)

    def _date(self, cell: str, source: int) -> int:
        return self._stamps.read(self._stamps.parse(cell), source)

    def _compact(self, cell: str, source: int) -> int:
        if not (match := _COMPACT.fullmatch(cell)):
            raise ValueError(cell)
        return self._date("{}-{}-{}T{}:{}:{}".format(*match.groups("00")), source)

    def _serial(self, cell: str, source: int) -> int:
        seconds = (to_number(cell) - _SERIAL_1970) * 86_400
        # Few exports keep enough digits for the second to come out whole.
        blur = 86_400 / 10 ** max(5, len(re.split("[.,]", cell)[-1]))
        seconds = round(seconds) if abs(seconds - round(seconds)) <= blur else round(seconds, 3)
        return self._date(str(np.datetime64(from_number(seconds, SECOND), "ns")), source)

    def _clock(self, cell: str, source: int) -> int:
        """A time of day alone lies on the day that puts it nearest the time before it."""
        time = round(parse_clock(cell.casefold())[0].total_seconds() * 1e6) * 1000
        last = self._last.get(source, time)
        self._last[source] = time + (last - time + DAY // 2) // DAY * DAY
        return from_number(self._last[source], 1)


def _are_serials(numbers: list[float], name: str) -> bool:
    """Days since 1900 and seconds since midnight overlap, but only one gives a round step."""
    if not _SERIAL_1970 < numbers[0] <= numbers[-1] < _SERIAL_2100:
        return False
    if "dat" in name.casefold():
        return True
    steps = [(b - a) * 86_400 for a, b in pairwise(numbers)]
    whole = all(abs(step - round(step)) < 0.1 for step in steps)
    return whole and any(abs(number - round(number, 4)) > 1e-7 for number in numbers)
