"""The time column of a table."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from agent.blocks import DAY, SECOND, Ints
from agent.config.tables import TableOptions
from agent.errors import InputError
from agent.reading.stamps import (
    TIME_NAMES,
    AmbiguousDateError,
    StampReader,
    epoch_unit,
    from_number,
    parse_clock,
    parse_date,
    to_number,
)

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
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[ _-]?(\d\d)(\d\d)(\d\d)?)?")
_SERIAL_1970, _SERIAL_2100 = 25_569, 73_051  # spreadsheets count days from 1899-12-30


def is_time_name(name: str) -> bool:
    """Whether a column is named like "Timestamp", "Time (UTC)" or "t_s"."""
    name = name.strip()
    if name.casefold() in _NAMES:
        return True
    if not (match := _QUALIFIED.fullmatch(name[:60])):
        return False
    stem, more = match[1], match[2].casefold()
    if stem == "t":  # a capital T is a temperature
        return more in _UNITS
    return stem.casefold() in _NAMES and (more in _UNITS or more.startswith(("utc", "local")))


def _named_unit(name: str, unit: str) -> int | None:
    match = _QUALIFIED.fullmatch(name.strip()[:60])
    return _UNITS.get(match[2].casefold() if match else unit.strip(" []()").casefold())


def settle_day_first(cells: Iterable[str]) -> bool | None:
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

    def __init__(self, name: str, unit: str, head: Sequence[str], options: TableOptions) -> None:
        self.notices: list[str] = []
        self.complaint = ""  # about the first cell that is not a time
        zone = "UTC" if "utc" in name.casefold() else options.timezone
        self._stamps = StampReader(zone, options.day_first)
        self._last = 0
        self._read = self._choose(name, unit, [cell.strip() for cell in head if cell.strip()])

    def read(self, cells: Sequence[str], lines: Sequence[int], sources: Iterable[int]) -> Ints:
        """`NO_TIME` where a cell is not one. Each source has its own run of local times."""
        times = []
        for cell, line, source in zip(cells, lines, sources, strict=False):
            try:
                times.append(self._read(cell.strip(), source))
            except (ValueError, OverflowError) as error:
                cause = error if isinstance(error, InputError) else f"{cell[:60]!r} is not a time"
                self.complaint = self.complaint or f"line {line}: {cause}"
                times.append(NO_TIME)
        return np.array(times, np.int64)

    def _choose(self, name: str, unit: str, head: list[str]) -> Callable[[str, int], int]:
        def mostly(count: int) -> bool:
            return 2 * count > len(head)

        numbers = []
        for cell in head:
            with suppress(ValueError):
                numbers.append(to_number(cell))
        numbers = sorted(number for number in numbers if abs(number) < 1e19)
        named_unit = _named_unit(name, unit)
        if not named_unit and mostly(sum(bool(_COMPACT.fullmatch(cell)) for cell in head)):
            return self._compact
        if mostly(sum(bool(re.match(r"\d\d?:\d\d", cell)) for cell in head)):
            return self._clock
        if not mostly(len(numbers)):
            return self._date
        if not named_unit and _are_serials(numbers, name):
            self.notices.append(f"the numbers in {name!r} were read as a spreadsheet's dates")
            return self._serial
        scale = named_unit or epoch_unit(numbers[len(numbers) // 2])
        return lambda cell, _source: from_number(to_number(cell), scale)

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

    def _clock(self, cell: str, _source: int) -> int:
        """A time of day alone lies on the day that puts it nearest the time before it."""
        time = round(parse_clock(cell.casefold())[0].total_seconds() * 1e6) * 1000
        self._last = time + (self._last - time + DAY // 2) // DAY * DAY if self._last else time
        return from_number(self._last, 1)


def _are_serials(numbers: list[float], name: str) -> bool:
    """Days since 1900 and seconds since midnight overlap, but only one gives a round step."""
    if not _SERIAL_1970 < numbers[0] <= numbers[-1] < _SERIAL_2100:
        return False
    if "dat" in name.casefold():
        return True
    steps = [(b - a) * 86_400 for a, b in pairwise(numbers)]
    whole = all(abs(step - round(step)) < 0.1 for step in steps)
    return whole and any(abs(number - round(number, 4)) > 1e-7 for number in numbers)
