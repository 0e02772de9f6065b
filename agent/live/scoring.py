"""What a group actor does. It touches no disk, so it can run on any node."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from agent.blocks import Block, Floats
from agent.config.detection import Detection
from agent.detecting.evidence import Evidence
from agent.detecting.monitor import Monitor
from agent.models.site import GroupModel
from agent.storage.packing import Damaged, pack, unpack

log = logging.getLogger(__name__)


class OutOfStep(Exception):
    """The actor has not seen the rounds before these, because it has restarted."""


@dataclass(frozen=True)
class Resume:
    """Start over from a checkpoint, or from nothing if there is no `state`."""

    model: GroupModel | None
    state: bytes | None


@dataclass(frozen=True)
class Work:
    """One group's share of the rounds from `start` up to `stop`, in the order it is done."""

    group: str
    start: int
    stop: int
    resume: Resume | None
    swap: GroupModel | None
    accepted: list[str]
    blocks: list[tuple[Block, Floats]]  # each with its (foreign channels, ticks)
    save: bool


@dataclass(frozen=True)
class Scores:
    """The answer to one `Work`."""

    group: str
    evidence: list[Evidence | None]  # per block; None where scoring failed
    state: bytes | None


@dataclass
class _Seat:
    monitor: Monitor
    model: GroupModel | None
    position: int


class Scorer:
    """The monitors of the groups that share one actor."""

    def __init__(self, settings: Detection) -> None:
        self._settings = settings
        self._seats: dict[str, _Seat] = {}

    def score(self, batch: Sequence[Work]) -> list[Scores]:
        return [self._score(work) for work in batch]

    def _score(self, work: Work) -> Scores:
        if work.resume:
            monitor = self._monitor(work.group, work.resume)
            self._seats[work.group] = _Seat(monitor, work.resume.model, work.start)
        seat = self._seats.get(work.group)
        if seat is None or seat.position != work.start:
            raise OutOfStep(f"{work.group} has restarted")
        seat.position = work.stop
        if work.swap:
            seat.model = work.swap
            seat.monitor.adopt(work.swap)
            own, foreign = len(work.swap.channels), len(work.swap.foreign)
            log.info(
                "%s has a new model of %d channels, reading %d of other groups",
                work.group,
                own,
                foreign,
            )
        if work.accepted:
            seat.monitor.accept(work.accepted)
        evidence = [self._observe(work.group, seat, *routed) for routed in work.blocks]
        return Scores(work.group, evidence, pack(seat.monitor.state()) if work.save else None)

    def _observe(self, group: str, seat: _Seat, block: Block, foreign: Floats) -> Evidence | None:
        columns = zip(seat.model.foreign if seat.model else (), foreign, strict=True)
        try:
            return seat.monitor.observe(block, dict(columns))
        except Exception:  # replaying these ticks would fail again, for ever
            log.exception("%s: %d ticks could not be scored; starting afresh", group, len(block))
            seat.monitor = self._monitor(group, Resume(seat.model, None))
            return None

    def _monitor(self, group: str, resume: Resume) -> Monitor:
        monitor = Monitor(group, self._settings)
        if resume.model:
            monitor.adopt(resume.model)
        if resume.state:
            try:
                monitor.restore(unpack(resume.state))
            except Damaged as error:
                log.warning(
                    "%s: the checkpoint is damaged (%s); only its model is kept", group, error
                )
        return monitor
