"""What a group actor does. It touches no disk, so it can run on any node."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

from agent.blocks import Block, Floats
from agent.config.detection import Detection
from agent.config.groups import Maintenance
from agent.detecting.evidence import Evidence
from agent.detecting.monitor import Monitor
from agent.models.site import GroupModel
from agent.storage.packing import pack, unpack

log = logging.getLogger(__name__)


class OutOfStep(Exception):
    """The scorer has not seen the records before these, because it has restarted."""


@dataclass(frozen=True)
class Resume:
    """Start over from a checkpoint, or from nothing if there is no `state`."""

    maintenance: Sequence[Maintenance]
    model: GroupModel | None
    state: bytes | None


@dataclass(frozen=True)
class Work:
    """One group's share of the records from `start` up to `stop`, in the order it is done."""

    group: str
    start: int
    stop: int
    resume: Resume | None
    swap: GroupModel | None
    accepted: list[str]
    revoked: list[str]
    blocks: list[tuple[Block, Floats]]  # each with its (foreign channels, ticks)
    save: bool


@dataclass(frozen=True)
class Scores:
    """The answer to one `Work`."""

    group: str
    evidence: list[Evidence | None]  # per block; None where scoring failed
    state: bytes | None


@dataclass
class _Group:
    monitor: Monitor
    afresh: Resume  # how to start again, under the model in use
    position: int


class Scorer:
    """The monitors of some groups. Unless `strict`, one that fails is logged and started afresh."""

    def __init__(self, settings: Detection, *, strict: bool = False) -> None:
        self._settings, self._strict = settings, strict
        self._groups: dict[str, _Group] = {}

    def score(self, batch: Sequence[Work]) -> list[Scores]:
        return [self._score(work) for work in batch]

    def _score(self, work: Work) -> Scores:
        if work.resume:
            monitor = self._monitor(work.group, work.resume)
            self._groups[work.group] = _Group(monitor, replace(work.resume, state=None), work.start)
        group = self._groups.get(work.group)
        if group is None or group.position != work.start:
            raise OutOfStep(f"{work.group} has restarted")
        group.position = work.stop
        if work.swap:
            group.afresh = replace(group.afresh, model=work.swap)
            group.monitor.adopt(work.swap)
            text = "%s has a new model of %d channels, reading %d of other groups"
            log.info(text, work.group, len(work.swap.channels), len(work.swap.foreign))
        if work.accepted:
            group.monitor.accept(work.accepted)
        if work.revoked:
            group.monitor.revoke(work.revoked)
        evidence = [self._observe(work.group, group, *routed) for routed in work.blocks]
        return Scores(work.group, evidence, pack(group.monitor.state()) if work.save else None)

    def _observe(self, name: str, group: _Group, block: Block, foreign: Floats) -> Evidence | None:
        model = group.afresh.model
        columns = zip(model.foreign if model else (), foreign, strict=True)
        try:
            return group.monitor.observe(block, dict(columns))
        except Exception:  # replaying these ticks would fail again, for ever
            if self._strict:
                raise
            log.exception("%s: %d ticks could not be scored; starting afresh", name, len(block))
            group.monitor = self._monitor(name, group.afresh)
            return None

    def _monitor(self, group: str, resume: Resume) -> Monitor:
        monitor = Monitor(group, self._settings, resume.maintenance)
        if resume.model:
            monitor.adopt(resume.model)
        if resume.state:
            try:
                monitor.restore(unpack(resume.state))
            except Exception as error:  # it would be just as unreadable at the next try
                text = "%s: the checkpoint is damaged (%r); only its model is kept"
                log.warning(text, group, error)
                return self._monitor(group, replace(resume, state=None))
        return monitor
