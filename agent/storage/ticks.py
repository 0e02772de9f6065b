"""The log of ticks, in order of arrival: the engine's input, on disk or in memory."""

import zlib
from collections import deque
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import msgpack
import numpy as np

from agent.blocks import Block, State, joined
from agent.storage.journal import Reader, backwards


@dataclass(frozen=True)
class TickRecord:
    """The ticks that the watermark has passed since the record before."""

    blocks: dict[str, list[Block]] = field(default_factory=dict)
    samples: dict[str, int] = field(default_factory=dict)  # per group, the values so far
    late: dict[str, list[Block]] = field(default_factory=dict)  # back-fill, behind the watermark

    def to_bytes(self) -> bytes:
        return msgpack.packb([_packed(self.blocks), self.samples, _packed(self.late)])

    @classmethod
    def from_bytes(cls, body: bytes, groups: Collection[str] | None = None) -> "TickRecord":
        blocks, samples, *late = msgpack.unpackb(body)  # format 1 has no back-fill
        return cls(_unpacked(blocks, groups), samples, _unpacked(late[0] if late else {}, groups))


class Entry(NamedTuple):
    offset: int
    time: int  # when it was journalled
    size: int  # in bytes
    record: TickRecord


class Cursor(Protocol):
    """One reader's place in a log of ticks."""

    position: int
    lost: int  # records that were damaged, or deleted before they were read

    def entries(self, before: int | None) -> list[Entry]:
        """The next records with offsets under `before`."""

    def earlier(self, ticks: int) -> dict[str, list[Block]]:
        """Each group's last ticks before the position."""


class JournalCursor(Reader):
    """Reads the ticks of `groups` from the journal."""

    def __init__(self, folder: Path, groups: Collection[str], position: int) -> None:
        super().__init__(folder, position)
        self._groups = groups

    def entries(self, before: int | None) -> list[Entry]:
        return [
            Entry(offset, time, len(body), TickRecord.from_bytes(body, self._groups))
            for offset, time, body in self.read(before)
        ]

    def earlier(self, ticks: int) -> dict[str, list[Block]]:
        return recent(self._folder, self.position, self._groups, ticks, segments=2)


class Queue:
    """A log in memory for one reader, which takes each record once."""

    def __init__(self) -> None:
        self.position = self.lost = 0
        self.records: deque[TickRecord] = deque()

    def entries(self, before: int | None) -> list[Entry]:
        entries = []
        while self.records and self.position != before:
            entries.append(Entry(self.position, 0, 0, self.records.popleft()))
            self.position += 1
        return entries

    def earlier(self, ticks: int) -> dict[str, list[Block]]:
        return {}


def recent(
    folder: Path, before: int, groups: Collection[str], ticks: int, segments: int | None = None
) -> dict[str, list[Block]]:
    """Each group's last `ticks` ticks before an offset, from at most `segments` segments."""
    found: dict[str, list[Block]] = {group: [] for group in groups}
    wanted = dict.fromkeys(groups, ticks)
    for records in islice(backwards(folder, before), segments):
        for record in records:
            for group, blocks in TickRecord.from_bytes(record.body, groups).blocks.items():
                for block in reversed(blocks):
                    if wanted[group] > 0:
                        found[group].append(block[-wanted[group] :])
                        wanted[group] -= len(block)
        if all(count <= 0 for count in wanted.values()):
            break
    return {group: joined(reversed(found.pop(group))) for group in groups}


def stored_block(state: State) -> Block:
    """A block from its `vars`, once those have been packed and unpacked."""
    return Block(**{**state, "channels": tuple(state["channels"])})


def block_to_bytes(block: Block) -> bytes:
    return msgpack.packb(_fields(block))


def block_from_bytes(packed: bytes) -> Block:
    return _block(*msgpack.unpackb(packed))


# Every block names its channels, so that it can be read alone. The caches make that cheap.
@lru_cache(1024)
def pack_names(channels: tuple[str, ...]) -> bytes:
    return zlib.compress(msgpack.packb(channels, unicode_errors="surrogatepass"))


@lru_cache(1024)
def unpack_names(packed: bytes) -> tuple[str, ...]:
    return msgpack.unpackb(zlib.decompress(packed), use_list=False, unicode_errors="surrogatepass")


def _packed(blocks: Mapping[str, list[Block]]) -> dict[str, list[Any]]:
    return {group: [_fields(block) for block in parts] for group, parts in blocks.items()}


def _unpacked(packed: State, groups: Collection[str] | None) -> dict[str, list[Block]]:
    wanted = (group for group in packed if groups is None or group in groups)
    return {group: [_block(*fields) for fields in packed[group]] for group in wanted}


def _fields(block: Block) -> list[object]:
    times, values = block.times.astype("<i8", copy=False), block.values.astype("<f8", copy=False)
    return [pack_names(block.channels), block.step, times.tobytes(), values.tobytes()]


def _block(names: bytes, step: int, times: bytes, values: bytes) -> Block:
    channels, ticks = unpack_names(names), np.frombuffer(times, "<i8")
    return Block(channels, step, ticks, np.frombuffer(values, "<f8").reshape(len(ticks), -1))
