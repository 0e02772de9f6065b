"""Columns of quality flags."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from agent.blocks import Flags
from agent.reading.tables.sheets import Column, Sheet, distinct, texts
from agent.reading.words import is_good

_CLEAR = "quality|qualität|qualitaet|qc|validity|dataintegrity"
_VAGUE = "status|q|flags?|valid"  # these may as well be telemetry
_NAME = re.compile(rf"(.*?)[ ._/:(-]*(?:(?:data ?)?({_CLEAR})|{_VAGUE})[ _]?(?:code|flag)?\)?")
_VALUE_SUFFIX = re.compile(r"[ ._/:(-]+val(ue)?\)?$")
_MOST_FLAGS = 10


def find_qualities(
    sheet: Sheet, names: Mapping[int, str], places: list[int], values: list[int], tagged: bool
) -> dict[int, int]:
    """The column of flags for each of `places` that has one. `values` are just called "value".

    A column is found by a name such as "flow quality" or by its place after its value. The cells
    must agree, since "air quality" is a measurement.
    """
    owners = {_VALUE_SUFFIX.sub("", names[i]): i for i in places} | {names[i]: i for i in places}
    matches = {i: match for i in places if (match := _NAME.fullmatch(names[i]))}
    bare = [i for i, match in matches.items() if not match[1]]
    found: dict[int, int] = {}
    for i in places if values and tagged else matches:
        match, flags = matches.get(i), Counter(flag.strip() for flag in sheet.head[i])
        few = len(flags) <= _MOST_FLAGS and i not in values
        explicit = few and any(flag == "192" or flag[:4].casefold() == "good" for flag in flags)
        # A site's own codes are short, and most are the one for good.
        coded = all(len(flag) < 2 for flag in flags) and 2 * max(flags.values(), default=0) > (
            flags.total()
        )
        likely = few and bool(match and (says_good(list(flags)) or (match[2] and coded)))
        if values and tagged:
            judged = values if i in bare or (explicit and len(flags) < 4) else []
        elif match and match[1]:
            judged = [owners[match[1]]] if likely and match[1] in owners else []
        elif len(bare) > 1:
            judged = [i - 1] if likely and i - 1 in places else []
        else:
            judged = (values if match and match[2] and likely else []) or places * explicit
        found = {j: i for j in judged if j != i} | found
    return {value: flag for value, flag in found.items() if value not in found.values()}


def says_good(flags: Sequence[str]) -> bool:
    """Whether any flag is one of the usual ways to say good."""
    return any(flag.strip() and is_good(flag) for flag in set(flags))


class QualityColumn:
    """Some historians write 0 or 1 for good. Without a usual good flag, the commonest is good."""

    def __init__(self, sheet: Sheet, place: int) -> None:
        self._own_good = ""
        if not says_good(sheet.head[place]):
            flags = Counter(f for batch in sheet.batches() for f in texts(batch.columns[place]))
            commonest = flags.most_common(1)[0][0] if flags else ""
            if not (says_good(list(flags)) or commonest.strip().casefold()[:3] in ("", "bad")):
                self._own_good = commonest
                sheet.notices.append(
                    f"in column {sheet.names[place]!r}, {commonest[:60]!r} was taken to mean good"
                )

    def bad(self, column: Column) -> Flags:
        """Which of the flags do not vouch for their values."""
        flags, places = distinct(column)
        return np.array([flag != self._own_good and not is_good(flag) for flag in flags])[places]
