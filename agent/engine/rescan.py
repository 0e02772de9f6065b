"""Judging back-fill: a span of the history is scanned in its own order of time, model unchanged."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from agent.blocks import Block
from agent.engine.inline import InlineEngine
from agent.engine.scope import Scope
from agent.engine.trainer import Reference
from agent.incidents.events import Json
from agent.models.site import SiteModel
from agent.storage.history import History
from agent.storage.stretches import EARLIEST, LATEST

RUN_IN = 1000  # ticks read before a span, for the filters, and after it, to see a fault end
_TICKS_AT_ONCE = 2000


class LateSpan(NamedTuple):
    """The first and last of some back-filled ticks, and how many values they brought."""

    first: int
    last: int
    group: str
    values: int


@dataclass
class Finding:
    """An incident that the scan opened."""

    onset: int
    until: int  # its last alarm
    end: int = LATEST  # when it closed, or else the scan stopped short of the newest tick
    is_late: bool = False  # it began in back-filled ticks, not in those round them
    late_until: int = EARLIEST  # its last alarm in those
    events: list[Json] = field(default_factory=list)
    exhibit: Json | None = None


def rescan(
    scope: Scope, model: SiteModel | None, history: History, spans: Sequence[LateSpan]
) -> list[Finding]:
    findings: list[Finding] = []
    for start, stop in _windows(history, spans):
        engine = InlineEngine(scope, Reference(model=model), frozen=True)
        found: dict[str, Finding] = {}
        for blocks in ticks_between(scope, history, start, stop):
            turn = engine.feed(blocks)
            for event in turn.outcome.events:
                finding = found.setdefault(event.id, Finding(event.onset, event.opened_at, stop))
                finding.events.append(event.to_json())
                finding.onset = event.onset
                finding.end = event.at if event.state == "closed" else stop
                finding.is_late = _within(spans, event.onset) or _within(spans, event.opened_at)
            for id, exhibit in turn.outcome.exhibits.items():
                found[id].exhibit = exhibit.to_json()
            times = np.unique(np.concatenate([block.times for block in blocks.values()]))
            for time, verdict in zip(times.tolist(), turn.outcome.verdicts, strict=True):
                if verdict.alarm and verdict.incident in found:
                    found[verdict.incident].until = time
                    if _within(spans, time):
                        found[verdict.incident].late_until = time
        findings += found.values()
    return findings


def _within(spans: Sequence[LateSpan], time: int) -> bool:
    return any(span.first <= time <= span.last for span in spans)


def _windows(history: History, spans: Sequence[LateSpan]) -> list[list[int]]:
    reached = (
        [history.reach(s.group, s.first, -RUN_IN), history.reach(s.group, s.last, RUN_IN)]
        for s in spans
    )
    windows: list[list[int]] = []
    for start, stop in sorted(reached):
        if windows and start <= windows[-1][1]:
            windows[-1][1] = max(windows[-1][1], stop)
        else:
            windows.append([start, stop])
    return windows


def ticks_between(
    scope: Scope, history: History, start: int, stop: int
) -> Iterator[Mapping[str, Block]]:
    """All groups' ticks, a bounded number at a time."""
    while start < stop:
        cut = min(stop, *(history.reach(group, start, _TICKS_AT_ONCE) for group in scope.groups))
        parts = {group: history.read(group, start, cut) for group in scope.groups}
        if blocks := {group: _widened(blocks) for group, blocks in parts.items() if blocks}:
            yield blocks
        start = cut


def _widened(blocks: Sequence[Block]) -> Block:
    """One block, with the channels of all."""
    names = tuple(dict.fromkeys(name for block in blocks for name in block.channels))
    times = np.concatenate([block.times for block in blocks])
    return Block(names, blocks[-1].step, times, np.concatenate([b.columns(names) for b in blocks]))
