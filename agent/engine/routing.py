"""Turning the log into work for the groups of one scorer, with the foreign channels they read."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from agent.blocks import Block, Channel, Floats, Ints, as_of, joined
from agent.engine.barriers import Barriers
from agent.engine.models import Models
from agent.engine.scope import Scope
from agent.engine.scoring import Resume, Work
from agent.models.site import GroupModel
from agent.storage.ticks import Cursor

_TAIL_TICKS = 256  # how far behind the others a group can be and still read their channels


class Checkpoint(NamedTuple):
    """A group's packed state from just before `offset`, under the model of `version`."""

    offset: int
    version: int
    state: bytes | None


@dataclass(frozen=True)
class Batch:
    """The records from `start` up to `stop`, as far as they concern one scorer."""

    start: int
    stop: int
    version: int
    journalled_at: int | None  # of the first record
    size: int  # their bytes in the journal
    lost: int  # records that were damaged, or deleted before they were read
    blocks: dict[str, list[tuple[Block, Ints]]]  # each with the offset of each tick
    late: list[tuple[int, str, Block]]  # back-fill, with its offset and group
    samples: dict[str, int]


class _Tail:
    """A group's latest ticks, for the others to read."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._blocks, self._ticks = deque(blocks), sum(map(len, blocks))

    def extend(self, new: list[Block]) -> None:
        while self._blocks and self._ticks - len(self._blocks[0]) >= _TAIL_TICKS:
            self._ticks -= len(self._blocks.popleft())
        self._blocks.extend(new)
        self._ticks += sum(map(len, new))

    def seen_by(self, reader: Block, names: tuple[str, ...]) -> Block | None:
        """The part that the ticks of `reader` can see."""
        parts: list[Block] = []
        for block in reversed(self._blocks):
            if block.times[0] <= reader.times[-1]:
                parts.append(block)
                if block.times[0] <= reader.times[0]:
                    break
        if len(parts) > 1:
            narrow = (replace(b, channels=names, values=b.columns(names)) for b in reversed(parts))
            parts = joined(narrow)
        return parts[-1] if parts else None


class Router:
    """Reads the log at its scorer's own pace, from the groups' checkpoints on."""

    def __init__(
        self,
        scope: Scope,
        cursor: Cursor,
        checkpoints: Mapping[str, Checkpoint],
        models: Models,
        barriers: Barriers,
    ) -> None:
        self._scope, self._cursor, self._models, self._barriers = scope, cursor, models, barriers
        self._unresumed = dict(checkpoints)
        self._versions = {group: saved.version for group, saved in checkpoints.items()}
        self._sent = {group: saved.offset for group, saved in checkpoints.items()}
        self._sources: dict[str, dict[str, tuple[tuple[str, ...], list[int]]]] = {}
        earlier = cursor.earlier(_TAIL_TICKS)
        self._tails = {group: _Tail(earlier.get(group, ())) for group in scope.groups}

    @property
    def position(self) -> int:
        return self._cursor.position

    def next(self, *, save: bool) -> tuple[Batch, list[Work]] | None:
        """The records that have come, up to the next barrier. `save` asks for checkpoints."""
        start, lost = self.position, self._cursor.lost
        cuts = [saved.offset for saved in self._unresumed.values() if saved.offset > start]
        entries = self._cursor.entries(min(cuts + self._barriers.after(start), default=None))
        stop = self.position
        if stop == start and not save:
            return None
        numbered: dict[str, list[tuple[int, Block]]] = {}
        late: list[tuple[int, str, Block]] = []
        samples: dict[str, int] = {}
        for offset, _, _, record in entries:
            samples |= record.samples
            for group, parts in record.blocks.items():
                numbered.setdefault(group, []).extend((offset, block) for block in parts)
            late += [(offset, g, b) for g in record.late if g in self._sent for b in record.late[g]]
        blocks = {group: joined(block for _, block in pairs) for group, pairs in numbered.items()}
        for group, new in blocks.items():
            self._tails[group].extend(new)
        version = self._barriers.version_at(start)
        shares = (
            self._work(group, start, version, blocks.get(group, []), save)
            for group, sent in self._sent.items()
            if sent <= start
        )
        work = [share for share in shares if share]
        batch = Batch(
            start,
            stop,
            version,
            entries[0].time if entries else None,
            sum(entry.size for entry in entries),
            self._cursor.lost - lost,
            {w.group: _with_offsets(numbered[w.group], blocks[w.group]) for w in work if w.blocks},
            late,
            {group: samples[group] for group in samples.keys() & self._sent.keys()},
        )
        return batch, work

    def _work(
        self, group: str, start: int, version: int, blocks: list[Block], save: bool
    ) -> Work | None:
        resume = swap = None
        if saved := self._unresumed.pop(group, None):
            model = self._models.of_group(saved.version, group)
            resume = Resume(self._scope.groups[group], model, saved.state)
            self._route(group, model)
        if version != self._versions[group]:
            self._versions[group] = version
            if swap := self._models.of_group(version, group):
                self._route(group, swap)
        accepted = self._barriers.accepted(group, start, self.position)
        revoked = self._barriers.revoked(group, start, self.position)
        if not (resume or swap or accepted or revoked or blocks or save):
            return None
        routed = [(block, self._foreign(group, block)) for block in blocks]
        first, self._sent[group] = self._sent[group], self.position
        return Work(group, first, self.position, resume, swap, accepted, revoked, routed, save)

    def _route(self, group: str, model: GroupModel | None) -> None:
        rows: dict[str, list[int]] = {}
        foreign: Sequence[Channel] = model.foreign if model else ()
        for row, channel in enumerate(foreign):
            rows.setdefault(channel.group, []).append(row)
        self._sources[group] = {
            source: (tuple(foreign[row].name for row in places), places)
            for source, places in rows.items()
        }

    def _foreign(self, group: str, block: Block) -> Floats:
        """(foreign channels, ticks), in the order of the group's model."""
        sources = self._sources[group]
        seen = np.full((sum(len(rows) for _, rows in sources.values()), len(block)), np.nan)
        for source, (names, rows) in sources.items():
            if source in self._tails and (span := self._tails[source].seen_by(block, names)):
                seen[rows] = as_of(span, names, block.times, block.step).T
        return seen


def _with_offsets(
    numbered: list[tuple[int, Block]], blocks: list[Block]
) -> list[tuple[Block, Ints]]:
    offsets = np.repeat([offset for offset, _ in numbered], [len(block) for _, block in numbered])
    parts = np.split(offsets, np.cumsum([len(block) for block in blocks[:-1]], dtype=np.int64))
    return list(zip(blocks, parts, strict=True))
