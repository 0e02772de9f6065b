"""Sparse equations that forecast channels from each other."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from agent.blocks import Channel, Ints, State
from agent.records import Records, from_state, layout, to_state

SCALE = layout(
    centre="f8",
    spread="f8",  # 0 for a constant
    # The rest are in standard units: less the centre, over the spread.
    low="f4",  # nearly all normal values lie from `low` to `high`
    high="f4",
    roughness="f4",  # the usual size of a step from one tick to the next
    resolution="f4",
)
EQUATION = layout(
    target="i4",
    start="i4",  # its terms are those from `start` up to `stop`,
    others="i4",  # of which those before `others` read the target's own past
    stop="i4",
    intercept="f4",
    drive_spread="f4",  # of what the other channels contribute
    same_tick="?",  # it may read the other channels' present values, not only their past
)
TERM = layout(source="i4", lag="i4", weight="f4")


@dataclass(frozen=True)
class Equations:
    """Targets and sources are numbers of `columns`. All coefficients are in standard units."""

    lags: int
    columns: tuple[Channel, ...]
    scales: Records  # (columns,) of SCALE
    rows: Records  # (equations,) of EQUATION
    terms: Records  # of TERM

    def owners(self) -> Ints:
        """For each term, its equation."""
        return np.repeat(np.arange(len(self.rows)), self.rows["stop"] - self.rows["start"])

    def select(self, kept: Ints) -> "Equations":
        """The equations numbered `kept`, in rising order, with only the columns that they use."""
        rows, terms = self.rows[kept], self.terms[np.isin(self.owners(), kept)]
        used = np.union1d(rows["target"], terms["source"])
        rows["target"] = np.searchsorted(used, rows["target"])
        terms["source"] = np.searchsorted(used, terms["source"])
        columns = tuple(self.columns[c] for c in used)
        return Equations(self.lags, columns, self.scales[used], packed(rows), terms)

    @classmethod
    def join(cls, parts: Sequence["Equations"]) -> Self:
        """One after another. A channel that several parts use has a column for each."""
        rows, terms, first = [], [], 0
        for part in parts:
            rows.append(part.rows.copy())
            terms.append(part.terms.copy())
            rows[-1]["target"] += first
            terms[-1]["source"] += first
            first += len(part.columns)
        return cls(
            max(part.lags for part in parts),
            tuple(column for part in parts for column in part.columns),
            np.concatenate([part.scales for part in parts]),
            packed(np.concatenate(rows)),
            np.concatenate(terms),
        )

    def state(self) -> State:
        arrays = {name: to_state(getattr(self, name)) for name in ("scales", "rows", "terms")}
        return {"lags": self.lags, "columns": [list(c) for c in self.columns], **arrays}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(
            state["lags"],
            tuple(Channel(*column) for column in state["columns"]),
            from_state(SCALE, state["scales"]),
            from_state(EQUATION, state["rows"]),
            from_state(TERM, state["terms"]),
        )


def packed(rows: Records) -> Records:
    """`rows`, renumbered in place for terms that follow each other from 0 on."""
    sizes = rows["stop"] - rows["start"]
    shift = np.cumsum(sizes) - rows["stop"]
    for name in ("start", "others", "stop"):
        rows[name] += shift
    return rows
