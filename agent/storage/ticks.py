"""The journal of ticks, which the groups score and retraining reads as history."""

import zlib
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path

import msgpack
import numpy as np

from agent.blocks import Block, State, joined
from agent.storage.journal import backwards


@dataclass(frozen=True)
class Round:
    """Ticks of all groups that belong together in time: one record of the journal."""

    blocks: dict[str, list[Block]]
    samples: dict[str, int]  # per group, how many values are in this round and all before it

    def to_bytes(self) -> bytes:
        blocks = {
            group: [
                [_pack_names(b.channels), b.step, _bytes(b.times, "<i8"), _bytes(b.values, "<f8")]
                for b in blocks
            ]
            for group, blocks in self.blocks.items()
        }
        return msgpack.packb([blocks, self.samples])

    @classmethod
    def from_bytes(cls, body: bytes) -> "Round":
        packed, samples = msgpack.unpackb(body)
        return cls(
            {group: [_block(*b) for b in blocks] for group, blocks in packed.items()}, samples
        )


def stored_block(state: State) -> Block:
    """A block from its `vars`, once those have been packed and unpacked."""
    return Block(**{**state, "channels": tuple(state["channels"])})


def recent(
    folder: Path, before: int, groups: Collection[str], ticks: int, segments: int | None = None
) -> dict[str, list[Block]]:
    """Each group's last `ticks` ticks before a round, from at most `segments` segments."""
    found: dict[str, list[Block]] = {group: [] for group in groups}
    wanted = dict.fromkeys(groups, ticks)
    for records in islice(backwards(folder, before), segments):
        for record in records:
            for group, blocks in Round.from_bytes(record.body).blocks.items():
                for block in reversed(blocks):
                    if wanted.get(group, 0) > 0:
                        found[group].append(block[-wanted[group] :])
                        wanted[group] -= len(block)
        if all(count <= 0 for count in wanted.values()):
            break
    return {group: joined(reversed(found.pop(group))) for group in groups}


def _bytes(array: np.ndarray, dtype: str) -> bytes:
    return array.astype(dtype, copy=False).tobytes()


def _block(names: bytes, step: int, times: bytes, values: bytes) -> Block:
    channels, ticks = _unpack_names(names), np.frombuffer(times, "<i8")
    return Block(channels, step, ticks, np.frombuffer(values, "<f8").reshape(len(ticks), -1))


# Every record names its channels, so that it can be read alone. The caches make that cheap.
@lru_cache(1024)
def _pack_names(channels: tuple[str, ...]) -> bytes:
    return zlib.compress(msgpack.packb(channels, unicode_errors="surrogatepass"))


@lru_cache(1024)
def _unpack_names(packed: bytes) -> tuple[str, ...]:
    return msgpack.unpackb(zlib.decompress(packed), use_list=False, unicode_errors="surrogatepass")
