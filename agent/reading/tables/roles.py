"""What each column of a table is for."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

from agent.config.tables import TableOptions
from agent.errors import InputError
from agent.reading.stamps import epoch_unit
from agent.reading.tables.kinds import Kind, column_kind
from agent.reading.tables.quality import find_qualities
from agent.reading.tables.sheets import Sheet, listed
from agent.reading.tables.times import is_time_name

LONGEST_NAME = 256
_INVISIBLE = re.compile(
    r"\x1b\[[0-9;]*m|(?!\s)[\x00-\x1f\x7f-\x9f\xad\u200b-\u200f\u202a-\u202e\ufeff]"
)
_TYPE = "int|integer|long|float|double|dbl|real|num|numeric|bool|boolean|str|string|text|date"
VALUE_NAME = re.compile(
    rf"_?val(ue)?|v|reading|(mess)?wert|varvalue|({_TYPE})[ _]?v(al|alue)?|val(ue)?[ _]?({_TYPE})"
)
_TAG = (
    "tag", "tagname", "tag name", "tag_name", "tagid", "tag_id", "name", "channel", "sensor",
    "sensor_id", "signal", "variable", "parameter", "metric", "point", "_field", "varname",
)  # fmt: skip
TIME_WORD = re.compile("time|stamp|zeit", re.IGNORECASE)
_ROW_LABELS = ("", "#", "index", "row", "id", "no", "no.", "unnamed: 0", "__index_level_0__")


@dataclass(frozen=True)
class Roles:
    """Columns by their place. With `tags` the table is in long form."""

    names: Sequence[str]
    time: tuple[int, ...]  # none, one, or a date and a time of day
    tags: tuple[int, ...]
    qualities: Mapping[int, int]  # the column of flags for each column of values that has one
    others: tuple[int, ...]  # whatever may be a channel
    values: tuple[int, ...]  # those of `others` that are just called "value", or "floatvalue"


def clean_name(name: str) -> str:
    """A name without what its writer could not see: padding, line breaks, invisible marks."""
    name = " ".join(_INVISIBLE.sub("", name).split())
    if len(name) > LONGEST_NAME:
        raise InputError(f"the name {name[:40]!r}... is longer than {LONGEST_NAME} characters")
    return unicodedata.normalize("NFC", name)


def find_roles(sheet: Sheet, options: TableOptions, more_tags: Sequence[int] = ()) -> Roles:
    """The roles that names and first cells show. `more_tags` were found from the whole table."""
    given = [clean_name(name) for name in sheet.names]
    plain = [name.casefold() for name in given]
    kinds = [column_kind(cells) for cells in sheet.head]
    time = _time_columns(given, kinds, sheet, options.time_field)
    rest = [i for i in range(len(given)) if i not in time]
    if rest[:1] == [0] and _counts_rows(plain[0], sheet.head[0]) and any(given):
        rest = rest if 0 in more_tags else rest[1:]
    values = [i for i in rest if VALUE_NAME.fullmatch(plain[i])]
    tags = [given.index(name) for name in options.name_fields if name in given]
    if not tags:
        named = [i for i in rest if values and plain[i] in _TAG]
        tags = sorted(
            {*more_tags, *(i for i in named if not _is_measured(kinds[i], sheet.head[i]))}
        )
    tags = tags if time else []
    rest = [i for i in rest if i not in tags]
    values = [i for i in values if i in rest]
    qualities = find_qualities(sheet, dict(enumerate(plain)), rest, values, bool(tags))
    others = tuple(i for i in rest if i not in qualities.values())
    names = unique_names(given, sheet.notices)
    return Roles(names, time, tuple(tags), qualities, others, tuple(values))


def _place(name: str, names: Sequence[str]) -> int:
    if name not in names:
        raise InputError(f"there is no column {name!r}; the columns are {listed(names, 12)}")
    return names.index(name)


def _time_columns(
    names: list[str], kinds: list[Kind], sheet: Sheet, time_field: str | None
) -> tuple[int, ...]:
    named = [i for i, name in enumerate(names) if is_time_name(name)]
    dates = [i for i in (*named, *range(len(names))) if kinds[i] is Kind.DATE]
    clocks = [i for i, kind in enumerate(kinds) if kind is Kind.CLOCK]
    if time_field:
        dates = [_place(time_field, names)]
    if dates:
        whole_days = all(":" not in cell or "00:00:00" in cell for cell in sheet.head[dates[0]])
        if kinds[dates[0]] is Kind.DATE and whole_days and clocks:
            return dates[0], clocks[0]
        return (dates[0],)
    # "ts" may be a surface temperature, and "t" anything: they must behave like a time.
    short = [i for i, name in enumerate(names) if name.casefold() == "ts" or name == "t"]
    sure = [i for i in named if i not in short]
    if found := [*sure, *clocks, *(i for i in short if _rises(numbers_in(sheet.head[i])))]:
        return (found[0],)
    for i, name in enumerate(names):
        if (TIME_WORD.search(name) or not (i or name)) and _are_epochs(numbers_in(sheet.head[i])):
            sheet.notices.append(f"column {i + 1} was read as the time, counted from 1970")
            return (i,)
    return ()


def numbers_in(cells: Sequence[str]) -> list[float]:
    """Empty unless nearly all are numbers. The rest may be a footer, or have been left blank."""
    numbers = []
    for cell in cells:
        with suppress(ValueError):
            numbers.append(float(cell.replace(",", ".")))
    return numbers if len(numbers) >= 0.9 * len(cells) else []


def _rises(numbers: list[float]) -> bool:
    return bool(numbers) and (min(numbers) > 1e8 or all(a < b for a, b in pairwise(numbers)))


def _are_epochs(numbers: list[float]) -> bool:
    """Whether they run forward within this century."""
    in_order = len(set(numbers)) > 1 and numbers == sorted(numbers)
    return in_order and all(9.46e17 < number * epoch_unit(number) < 4.1e18 for number in numbers)


def _counts_rows(name: str, cells: Sequence[str]) -> bool:
    if name not in _ROW_LABELS or not all(c.strip().isdecimal() and len(c) < 19 for c in cells):
        return False
    return len(set(cells)) == len(cells)


def _is_measured(kind: Kind, cells: Sequence[str]) -> bool:
    """A tag may be a number, but not one with decimals that never comes again."""
    return kind is Kind.NUMBER and 2 * len({c for c in cells if not c.isdecimal()}) > len(cells)


def unique_names(names: list[str], notices: list[str]) -> list[str]:
    taken, distinct, renamed = set(names), [], []
    seen: Counter[str] = Counter()
    for place, given in enumerate(names, 1):
        name = stem = given or f"column{place}"
        if seen[stem] or (not given and stem in taken):
            while name in taken:
                seen[stem] += 1
                name = f"{stem} ({seen[stem]})"
            renamed.append(name)
        seen[stem] = seen[stem] or 1
        taken.add(name)
        distinct.append(name)
    if renamed:
        notices.append(f"columns that repeat a name were called {listed(renamed)}")
    return distinct
