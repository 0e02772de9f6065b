"""Turning rounds into work for the groups of one actor, each with the foreign channels it reads."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from agent.blocks import Block, Channel, Floats, Ints, as_of, joined
from agent.live.models import Models
from agent.live.orders import NO_MODEL, Orders
from agent.live.scoring import Resume, Work
from agent.models.site import GroupModel
from agent.storage.journal import Reader
from agent.storage.ticks import Round, recent

_TAIL_TICKS = 256  # how far behind the others a group can be and still read their channels


@dataclass(frozen=True)
class Checkpoint:
    """A group's packed state from just before `round`, under the model of `version`."""

    round: int
    version: int = NO_MODEL
    state: bytes | None = None


@dataclass(frozen=True)
class Batch:
    """What is known here about the rounds up to `stop` that an actor has been sent."""

    stop: int
    version: int
    journalled_at: int | None  # of the first round
    size: int  # their bytes in the journal
    lost: int  # rounds that were damaged, or deleted before they were read
    rounds: dict[str, list[Ints]]  # per group and block, the round of each tick
    samples: dict[str, int]


class _Tail:
    """A group's latest ticks, for the others to read."""

    def __init__(self, blocks: list[Block]) -> None:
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
    """Reads the journal at its actor's own pace, from the groups' checkpoints on."""

    def __init__(
        self,
        journal: Path,
        checkpoints: Mapping[str, Checkpoint],
        site_groups: Sequence[str],
        models: Models,
        orders: Orders,
    ) -> None:
        self._models, self._orders = models, orders
        self._unresumed = dict(checkpoints)
        self._versions = {group: saved.version for group, saved in checkpoints.items()}
        self._sources: dict[str, dict[str, tuple[tuple[str, ...], list[int]]]] = {}
        self._reader = Reader(journal, min(saved.round for saved in checkpoints.values()))
        earlier = recent(journal, self.position, site_groups, _TAIL_TICKS, segments=2)
        self._tails = {group: _Tail(blocks) for group, blocks in earlier.items()}

    @property
    def position(self) -> int:
        return self._reader.position

    def next(self, *, save: bool) -> tuple[Batch, list[Work]] | None:
        """The rounds that have come, up to the next order. `save` asks for checkpoints."""
        start, lost = self.position, self._reader.lost
        cuts = [saved.round for saved in self._unresumed.values() if saved.round > start]
        records = self._reader.read(min(cuts + self._orders.after(start), default=None))
        stop = self.position
        if stop == start and not save:
            return None
        numbered: dict[str, list[tuple[int, Block]]] = {}
        samples: dict[str, int] = {}
        for record in records:
            round = Round.from_bytes(record.body)
            samples |= round.samples
            for group in round.blocks.keys() & self._tails.keys():
                numbered.setdefault(group, []).extend(
                    (record.number, b) for b in round.blocks[group]
                )
        blocks = {group: joined(block for _, block in pairs) for group, pairs in numbered.items()}
        for group, new in blocks.items():
            self._tails[group].extend(new)
        version = self._orders.version_at(start)
        work = [
            self._work(group, start, stop, version, blocks.get(group, []), save)
            for group in self._versions
            if group not in self._unresumed or self._unresumed[group].round <= start
        ]
        rounds = {w.group: _rounds_of(numbered[w.group], blocks[w.group]) for w in work if w.blocks}
        batch = Batch(
            stop,
            version,
            records[0].time if records else None,
            sum(len(record.body) for record in records),
            self._reader.lost - lost,
            rounds,
            {group: samples[group] for group in samples.keys() & self._versions.keys()},
        )
        return batch, work

    def _work(
        self, group: str, start: int, stop: int, version: int, blocks: list[Block], save: bool
    ) -> Work:
        resume = swap = None
        if saved := self._unresumed.pop(group, None):
            resume = Resume(self._models.of_group(saved.version, group), saved.state)
            self._route(group, resume.model)
        if version != self._versions[group]:
            self._versions[group] = version
            if swap := self._models.of_group(version, group):
                self._route(group, swap)
        routed = [(block, self._foreign(group, block)) for block in blocks]
        accepted = self._orders.accepted(group, start, stop)
        return Work(group, start, stop, resume, swap, accepted, routed, save)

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


def _rounds_of(numbered: list[tuple[int, Block]], blocks: list[Block]) -> list[Ints]:
    rounds = np.repeat([number for number, _ in numbered], [len(block) for _, block in numbered])
    return np.split(rounds, np.cumsum([len(block) for block in blocks[:-1]], dtype=np.int64))
