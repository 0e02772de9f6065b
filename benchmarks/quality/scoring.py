"""From a scan's verdicts to figures: what was said of each fault, and how often that was right."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

SURE = 0.8
CONFIDENCE_BINS = {"<0.5": (0, 0.5), "0.5-0.8": (0.5, SURE), ">=0.8": (SURE, np.inf)}
Figures = dict[str, float]


@dataclass(frozen=True)
class Diagnosis:
    """What was said of one fault."""

    origins: set[str]
    ranking: list[str]  # empty if the fault was missed
    event: dict | None  # the last one of the incident that holds most of its alarms

    def within(self, places: int) -> bool:
        return not self.origins.isdisjoint(self.ranking[:places])


@dataclass(frozen=True)
class Result:
    """Of one suite and seed. The figures on naming follow from the diagnoses."""

    figures: Figures
    diagnoses: Sequence[Diagnosis] = ()


def diagnosis(
    rows: pd.DataFrame, start: int, stop: int, origins: set[str], patience: int = 20
) -> Diagnosis:
    """The ranking is the one that an operator holds `patience` rows after the first alarm."""
    alarms = start + np.flatnonzero(rows["alarm"].to_numpy()[start:stop])
    if not len(alarms):
        return Diagnosis(origins, [], None)
    known = [s for s in rows["suspects"].iloc[alarms[0] : min(alarms[0] + patience + 1, stop)] if s]
    ids = rows["incident"].iloc[alarms].dropna()
    event = rows.attrs["incidents"].get(ids.mode()[0]) if len(ids) else None
    return Diagnosis(origins, known[-1] if known else [], event)


def openings(rows: pd.DataFrame) -> pd.Series:
    """True in the first row of each incident."""
    return rows["incident"].notna() & ~rows["incident"].duplicated()


def share(hits: Sequence[bool]) -> float:
    """Zero if there is nothing to count."""
    return sum(hits) / max(len(hits), 1)


def naming(diagnoses: Sequence[Diagnosis]) -> Figures:
    """Shares of all faults, so a missed one is wrong. `right_when_sure` is a share of `sure`."""
    if not diagnoses:
        return {}
    sure = [right for confidence, right in _claims(diagnoses) if confidence >= SURE]
    return {
        "faults": len(diagnoses),
        "named": share([bool(d.ranking) for d in diagnoses]),
        "top1": share([d.within(1) for d in diagnoses]),
        "top3": share([d.within(3) for d in diagnoses]),
        "sure": len(sure) / len(diagnoses),
        "right_when_sure": share(sure),
    }


def reliability(diagnoses: Sequence[Diagnosis]) -> dict[str, Figures]:
    """By the first suspect's confidence: the count, its mean, and the share that is right."""
    claims, table = _claims(diagnoses), {}
    for name, (low, high) in CONFIDENCE_BINS.items():
        inside = [claim for claim in claims if low <= claim[0] < high]
        table[name] = {"count": len(inside)}
        if inside:
            stated, right = np.mean(inside, axis=0).round(3).tolist()
            table[name] |= {"stated": stated, "right": right}
    return table


def _claims(diagnoses: Sequence[Diagnosis]) -> list[tuple[float, bool]]:
    """The confidence of each incident's first suspect, and whether that is an origin."""
    firsts = [(d.event["suspects"][0], d.origins) for d in diagnoses if d.event]
    return [(first["confidence"], first["channel"] in origins) for first, origins in firsts]
