"""Columns of quality flags."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from agent.blocks import Flags
from agent.reading.tables.sheets import Column, Sheet, texts
from agent.reading.words import is_good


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
        flags = texts(column)
        bad = {flag for flag in set(flags) if flag != self._own_good and not is_good(flag)}
        return np.fromiter(map(bad.__contains__, flags), np.bool_, len(flags))
