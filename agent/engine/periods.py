"""Asking about any period: its ticks are scored again by the model, and diagnosed as one."""

from collections.abc import Iterable

import numpy as np

from agent.detecting.evidence import Evidence
from agent.diagnosing.period import diagnose_period
from agent.engine.inline import InlineEngine
from agent.engine.rescan import RUN_IN, ticks_between
from agent.engine.scope import Scope
from agent.engine.trainer import Reference
from agent.errors import InputError
from agent.incidents.events import Json, iso
from agent.models.site import SiteModel
from agent.storage.history import History

_MOST_VALUES = 2_000_000  # whose evidence is held at once


def explain(
    assets: Iterable[tuple[Scope, SiteModel | None]], history: History, start: int, end: int
) -> Json:
    """The suspects and changed links from `start` to `end`, in the asset that scores highest."""
    if start > end:
        raise InputError("the period must not begin after its end")
    found = (_explain(scope, model, history, start, end) for scope, model in assets if model)
    gravest = max(filter(None, found), key=lambda period: period["score"], default=None)
    if gravest is None:
        raise InputError(f"there is nothing to judge from {iso(start)} to {iso(end)}")
    return gravest


def _explain(scope: Scope, model: SiteModel, history: History, start: int, end: int) -> Json | None:
    engine = InlineEngine(scope, Reference(model=model), frozen=True)
    first = min(history.reach(group, start, -RUN_IN) for group in scope.groups)
    evidence: list[Evidence] = []
    values = 0
    for blocks in ticks_between(scope, history, first, end + 1):
        for part in engine.feed(blocks).evidence:
            if len(inside := part[int(np.searchsorted(part.times, start)) :]):
                evidence.append(inside)
                values += inside.findings.size
        if values > _MOST_VALUES:
            raise InputError(f"that period has over {_MOST_VALUES:,} values: choose a shorter one")
    if not any(np.isfinite(part.findings["score"]).any() for part in evidence):
        return None
    found = diagnose_period(evidence, model, scope.settings)
    return {
        "from": iso(min(part.times[0] for part in evidence)),
        "to": iso(max(part.times[-1] for part in evidence)),
        "score": round(found.score, 3),
        "suspects": [dict(vars(suspect)) for suspect in found.suspects],
        "edges": [edge.to_json() for edge in found.edges],
    }
