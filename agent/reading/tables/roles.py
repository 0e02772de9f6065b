"""What each column of a table is for."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from agent.errors import InputError
from agent.reading.options import TableOptions
from agent.reading.tables.kinds import Kind, column_kind
from agent.reading.tables.sheets import Sheet, listed
from agent.reading.tables.times import is_time_name

LONGEST_NAME = 256
_INVISIBLE = re.compile(
    r"\x1b\[[0-9;]*m|(?!\s)[\x00-\x1f\x7f-\x9f\xad\u200b-\u200f\u202a-\u202e\ufeff]"
)
_VALUE = ("value", "val", "v", "_value", "reading", "wert", "messwert")
_TAG = (
    "tag", "tagname", "tag name", "tag_name", "tagid", "tag_id", "name", "channel", "sensor",
    "sensor_id", "signal", "variable", "parameter", "metric", "point", "_field",
)  # fmt: skip
_QUALITY = ("quality", "q", "status", "qualität")
_ROW_LABELS = ("", "#", "index", "row", "id", "no", "no.", "unnamed: 0", "__index_level_0__")


@dataclass(frozen=True)
class Roles:
    """Columns by their place. With `tags` the table is in long form."""

    names: Sequence[str]
    time: tuple[int, ...]  # none, one, or a date and a time of day
    tags: tuple[int, ...]
    quality: int | None
    values: tuple[int, ...]

    @property
    def has_one_value(self) -> bool:
        """Whether a tag alone names the channel, because its column is just called "value"."""
        return len(self.values) == 1 and self.names[self.values[0]].casefold() in _VALUE


def clean_name(name: str) -> str:
    """A name without what its writer could not see: padding, line breaks, invisible marks."""
    name = " ".join(_INVISIBLE.sub("", name).split())
    if len(name) > LONGEST_NAME:
        raise InputError(f"the name {name[:40]!r}... is longer than {LONGEST_NAME} characters")
    return unicodedata.normalize("NFC", name)


def find_roles(sheet: Sheet, options: TableOptions) -> Roles:
    given = [clean_name(name) for name in sheet.names]
    plain = [name.casefold() for name in given]
    kinds = [column_kind(cells) for cells in sheet.head]
    time = _time_columns(given, kinds, sheet, options.time_field)
    rest = [i for i in range(len(given)) if i not in time]
    if rest[:1] == [0] and _counts_rows(plain[0], sheet.head[0]) and any(given):
        del rest[0]
    names = _distinct(given, sheet.notices)
    value = next((i for i in rest if plain[i] in _VALUE), None)
    tags = tuple(_place(name, given) for name in options.name_fields if name in given)
    if time and not tags:
        tags = _tag_columns(sheet, plain, kinds, time, rest, value)
    if not (time and tags):
        return Roles(names, time, (), None, tuple(rest))
    if value is None:
        return Roles(names, time, tags, None, tuple(i for i in rest if i not in tags))
    quality = next((i for i in rest if plain[i] in _QUALITY), None)
    if unused := [names[i] for i in rest if i not in (*tags, value, quality)]:
        sheet.notices.append(f"not used in a table of tags and values: {listed(unused)}")
    return Roles(names, time, tags, quality, (value,))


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
    return tuple([*sure, *clocks, *(i for i in short if _rises(sheet.head[i]))][:1])


def _rises(cells: Sequence[str]) -> bool:
    try:
        numbers = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    return min(numbers, default=0) > 1e8 or all(a < b for a, b in pairwise(numbers))


def _counts_rows(name: str, cells: Sequence[str]) -> bool:
    if name not in _ROW_LABELS or not all(c.strip().isdecimal() and len(c) < 19 for c in cells):
        return False
    return len(set(cells)) == len(cells)


def _tag_columns(
    sheet: Sheet,
    names: list[str],
    kinds: list[Kind],
    time: tuple[int, ...],
    rest: list[int],
    value: int | None,
) -> tuple[int, ...]:
    """Those that are named as tags, and those that tell apart the rows of one time."""
    named = [i for i in rest if names[i] in _TAG] if value is not None else []
    tags = [i for i in named if not _is_measured(kinds[i], sheet.head[i])]
    text = [i for i in rest if kinds[i] is Kind.TEXT and names[i] not in _QUALITY and i != value]

    def distinct(columns: Sequence[int]) -> int:
        return len(set(zip(*(sheet.head[i] for i in (*time, *columns)), strict=True)))

    for i in text[:20]:
        if i not in tags and 2 * distinct([*tags, i]) >= 3 * distinct(tags):
            tags.append(i)
    return tuple(sorted(tags))


def _is_measured(kind: Kind, cells: Sequence[str]) -> bool:
    """A tag may be a number, but not one with decimals that never comes again."""
    return kind is Kind.NUMBER and 2 * len({c for c in cells if not c.isdecimal()}) > len(cells)


def _distinct(names: list[str], notices: list[str]) -> list[str]:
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
