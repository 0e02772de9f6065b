"""What a cell or a column looks like, before its settings are known."""

import re
from collections import Counter
from collections.abc import Iterable
from enum import Enum, auto
from functools import lru_cache

from agent.errors import InputError
from agent.reading.stamps import AmbiguousDateError, parse_date
from agent.reading.tables.numbers import split_number
from agent.reading.words import Vocabulary

_USUAL = Vocabulary({})
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.?m\.?)? ?(z|utc|[-+][\d:]+)?", re.I)


class Kind(Enum):
    EMPTY = auto()  # or a word for a missing value
    NUMBER = auto()
    STATE = auto()
    DATE = auto()  # with or without a time of day
    CLOCK = auto()
    TEXT = auto()


@lru_cache(1024)
def kind_of(cell: str) -> Kind:
    cell = cell.strip()
    if (value := _USUAL.value(cell)) is not None:
        return Kind.EMPTY if value != value else Kind.STATE if cell.isalpha() else Kind.NUMBER
    if _CLOCK.fullmatch(cell):
        return Kind.CLOCK
    try:
        parse_date(cell)
    except AmbiguousDateError:
        pass
    except InputError:
        return Kind.NUMBER if split_number(cell) else Kind.TEXT
    return Kind.DATE


def column_kind(cells: Iterable[str]) -> Kind:
    """The commonest kind among the first cells that are not empty."""
    counts: Counter[Kind] = Counter()
    for kind in map(kind_of, cells):
        if kind is not Kind.EMPTY:
            counts[kind] += 1
            if counts[kind] == 5:
                break
    return counts.most_common(1)[0][0] if counts else Kind.EMPTY
