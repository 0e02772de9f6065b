"""Timestamps as devices and people write them, to nanoseconds UTC."""

import re
from collections.abc import Hashable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Any

from agent.blocks import SECOND, State
from agent.config.tables import find_zone
from agent.errors import InputError

TIME_NAMES = (
    "time", "timestamp", "ts", "datetime", "date_time", "date time", "date/time", "time_stamp",
    "time stamp", "@timestamp", "_time", "epoch", "unixtime", "unix_time", "utc",
)  # fmt: skip
"""Fields and columns that hold the time, in lower case, the likeliest first."""

# From 1900 to 2190, so that the difference of any two times fits 64 bits.
EARLIEST, LATEST = -2_208_988_800 * SECOND, 6_942_585_600 * SECOND
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
_MOST_SOURCES = 200_000

_MONTH_NAMES = (
    "jan ene gen", "feb fév fev", "mar mär mrz", "apr avr abr", "may mai mag", "jun juin giu",
    "jul juil lug", "aug aoû ago", "sep set", "oct okt ott out", "nov", "dec dez déc dic",
)  # fmt: skip
_MONTHS = {name: i for i, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3,
    "jst": 9, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b")
_CTIME = re.compile(r"([a-z]{3} \d\d?) (\d\d:.*) (\d{4})")
_DAY_OF_YEAR = re.compile(r"(\d{4})[-/:](\d{3})(?:[t :/-](.+))?")
_PART = r"(\d{1,4}|[^\W\d_]{3,10})"
_DATE = re.compile(
    rf"{_PART}([-/. ,年]+){_PART}[-/. ,月]+(\d{{1,4}})[.日]?(?:(?:,? at |[t ,_:-]+)(.+))?"
)
_CLOCK = re.compile(
    r"(\d\d?)(?:[:.h-](\d\d?)(?:[:.-](\d\d?)(?:[.,:](\d{1,9}))?)?)? ?(?:([ap])\.?m\.?)?"
    r" ?([a-z]{1,4})? ?(?:([-+])(\d\d?):?(\d\d)?)?"
)


class AmbiguousDateError(InputError):
    """A date reads as well with the day first as with the month first."""


def epoch_unit(number: float) -> int:
    """Nanoseconds per unit of an epoch time. Since 1973 the four usual units do not overlap."""
    size = abs(number)
    return SECOND if size < 1e11 else 1_000_000 if size < 1e14 else 1000 if size < 1e17 else 1


def from_number(number: float, unit: int) -> int:
    """Nanoseconds in `number` units. A float is good to a microsecond, so it is rounded there."""
    if not EARLIEST <= number * unit <= LATEST:
        raise InputError(f"the time {number!r:.40} is not between the years 1900 and 2190")
    if isinstance(number, int):
        return number * unit
    return round(number * (unit / 1000)) * 1000


def to_number(text: str) -> float:
    """A number in text, as an integer where it is one: nanoseconds do not fit a float."""
    try:
        return int(text)
    except ValueError:
        return float(text.replace(",", "."))


def parse_clock(text: str) -> tuple[timedelta, tzinfo | None]:
    """A time of day, and its zone if it names one. Raises ValueError."""
    match = _CLOCK.fullmatch(text)
    if not match:
        raise ValueError(text)
    hour, minute, second = (int(part or 0) for part in match.group(1, 2, 3))
    fraction, half, zone_name, sign, zone_hours, zone_minutes = match.group(4, 5, 6, 7, 8, 9)
    if hour > (12 if half else 24) or minute > 59 or second > 60:
        raise ValueError(text)
    if half:
        hour = hour % 12 + 12 * (half == "p")
    zone = None
    if sign:
        offset = timedelta(hours=int(zone_hours), minutes=int(zone_minutes or 0))
        zone = timezone(offset if sign == "+" else -offset)
    elif zone_name in ZONE_HOURS:
        zone = timezone(timedelta(hours=ZONE_HOURS[zone_name]))
    elif zone_name:
        raise ValueError(text)
    microsecond = int((fraction or "").ljust(6, "0")[:6])
    return timedelta(0, hour * 3600 + minute * 60 + second, microsecond), zone


def _day(first: str, mark: str, second: str, third: str, day_first: bool | None) -> datetime:
    def month_of(part: str) -> int:
        return int(part) if part.isdigit() else _MONTHS.get(part[:4]) or _MONTHS.get(part[:3], 0)

    if first.isdigit() and len(first) == 4:
        return datetime(int(first), month_of(second), int(third))
    if len(third) not in (2, 4):
        raise ValueError(third)
    year = int(third) if len(third) == 4 else (int(third) - 69) % 100 + 1969
    if not (first.isdigit() and second.isdigit()):
        day_first = first.isdigit()
    elif day_first is None:
        if mark[0] != "." and int(first) != int(second) and max(int(first), int(second)) <= 12:
            raise AmbiguousDateError
        day_first = mark[0] == "." or int(first) > 12  # nobody writes month.day.year
    day, month = (first, second) if day_first else (second, first)
    return datetime(year, month_of(month), int(day))


def _spelled(text: str, day_first: bool | None) -> datetime:
    plain = _ORDINAL.sub("", _WEEKDAY.sub("", " ".join(text.casefold().lstrip("'").split())))
    if match := _CTIME.fullmatch(plain):
        plain = f"{match[1]} {match[3]} {match[2]}"
    if match := _DAY_OF_YEAR.fullmatch(plain):
        day, clock = datetime.strptime(f"{match[1]} {match[2]}", "%Y %j"), match[3]
    elif match := _DATE.fullmatch(plain):
        day, clock = _day(match[1], match[2], match[3], match[4], day_first), match[5]
    else:
        raise ValueError(text)
    since_midnight, zone = parse_clock(clock or "0")
    return (day + since_midnight).replace(tzinfo=zone)


def parse_date(text: str, day_first: bool | None = None) -> datetime:
    """A date with or without a time of day and a zone, in any usual spelling."""
    try:
        # The ISO reader takes any character between date and time, even a digit.
        if text[4:5] == "-" or text[8:9] == "T":
            return datetime.fromisoformat(text)
    except ValueError:
        pass
    try:
        return _spelled(text[:80], day_first)
    except AmbiguousDateError:
        raise AmbiguousDateError(
            f"{text!r} may have the day or the month first: pass --day-first or --month-first, "
            "or set day_first in the group"
        ) from None
    except (ValueError, OverflowError):
        raise InputError(
            f"{text[:60]!r} is not a time: write one like 2026-01-31T12:00:00Z"
        ) from None


class StampReader:
    """Reads the times of one or more sources in one zone.

    When the clocks go back, an hour of local times comes twice. Of the two meanings it takes the
    one that better continues the source's last two times.
    """

    def __init__(self, zone: str | tzinfo = "UTC", day_first: bool | None = None) -> None:
        self._zone = find_zone(zone) if isinstance(zone, str) else zone
        self._day_first = day_first
        self._trend: dict[Hashable, tuple[int, int]] = {}  # the last time, and the last interval

    def parse(self, text: str) -> datetime:
        """A date in text, with its zone only if it names one."""
        return parse_date(text, self._day_first)

    def read(self, stamp: Any, source: Hashable = None) -> int:
        """Nanoseconds UTC of an epoch number, a text or a datetime."""
        if isinstance(stamp, str):
            if stamp[4:5] == "-":
                stamp = self.parse(stamp)
            else:
                try:
                    stamp = to_number(stamp)
                except ValueError:
                    stamp = self.parse(stamp.strip())
        if isinstance(stamp, datetime):
            if stamp.tzinfo is not None:
                time = (stamp - _EPOCH) // _MICROSECOND * 1000
            elif self._zone is UTC:
                time = (stamp - _NAIVE_EPOCH) // _MICROSECOND * 1000
            else:
                time = self._local(stamp, source)
            if not EARLIEST <= time <= LATEST:
                raise InputError(f"the time {stamp} is not between the years 1900 and 2190")
            return time
        if isinstance(stamp, bool) or not isinstance(stamp, int | float):
            raise InputError(f"{stamp!r:.60} is not a time: send epoch or ISO 8601 times")
        return from_number(stamp, epoch_unit(stamp))

    def _local(self, stamp: datetime, source: Hashable) -> int:
        time, second = (
            (stamp.replace(tzinfo=self._zone, fold=fold) - _EPOCH) // _MICROSECOND * 1000
            for fold in (0, 1)
        )
        last, interval = self._trend.get(source, (time, 0))
        if second > time and abs(second - last - interval) < abs(time - last - interval):
            time = second
        if len(self._trend) >= _MOST_SOURCES:
            self._trend.clear()
        if EARLIEST <= time <= LATEST:
            self._trend[source] = (time, time - last or interval)
        return time

    def state(self) -> State:
        return {"trend": [[source, *trend] for source, trend in self._trend.items()]}

    def restore(self, state: State) -> None:
        self._trend = {source: (last, interval) for source, last, interval in state["trend"]}
