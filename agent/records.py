"""Arrays of named fields, one record per channel, which kernels read as `record.field`."""

import math
from typing import Any

import numpy as np

from agent.blocks import Ints, State

Records = Any
"""A NumPy structured array. Type checkers know nothing of its fields."""

LANES = 128


def layout(**fields: Any) -> np.dtype[np.void]:
    """A record type. Each field is a NumPy type, or a pair of a type and a length."""
    return np.dtype(list(fields.items()), align=True)


def record(dtype: np.dtype[np.void], **fields: Any) -> Records:
    """One record. The fields that are not given are zero."""
    made = np.zeros((), dtype)
    for name, value in fields.items():
        made[name] = value
    return made


def opaque(records: Records) -> Records:
    """A view without fields, which NumPy copies many times faster."""
    return records.view(f"V{records.itemsize}")


def filled(shape: tuple[int, ...], blank: Records) -> Records:
    """As `np.full`, but many times faster."""
    return np.frombuffer(bytearray(blank.tobytes()) * math.prod(shape), blank.dtype).reshape(shape)


def tiled(records: Records) -> Records:
    """`LANES` records in each tile, field by field, so that a kernel can work on many at once."""
    fields = {name: records.dtype[name] for name in records.dtype.names}
    count = -(-len(records) // LANES)
    tiles = np.zeros(count, layout(**{n: (f.base, (*f.shape, LANES)) for n, f in fields.items()}))
    padded = np.resize(opaque(records), (count, LANES)).view(records.dtype)
    for name in fields:
        tiles[name] = np.moveaxis(padded[name], 1, -1)
    return tiles


def untiled(dtype: np.dtype[np.void], tiles: Records, count: int) -> Records:
    """The inverse of `tiled`."""
    records = np.zeros((len(tiles), LANES), dtype)
    for name in tiles.dtype.names:
        records[name] = np.moveaxis(tiles[name], -1, 1)
    return records.ravel()[:count]


def to_state(records: Records) -> State:
    """Stored field by field, so that a later version can add one."""
    return {"shape": list(records.shape), "fields": _fields(records)}


def from_state(dtype: np.dtype[np.void], state: State, blank: Records | None = None) -> Records:
    """The inverse of `to_state`. What was not stored is as in `blank`, or zero."""
    records = np.zeros(state["shape"], dtype) if blank is None else np.full(state["shape"], blank)
    _fill(records, state["fields"])
    return records


def _fields(records: Records) -> State:
    parts = {name: records[name] for name in records.dtype.names}
    return {
        name: _fields(part) if part.dtype.names else part.copy() for name, part in parts.items()
    }


def _fill(records: Records, fields: State) -> None:
    for name in fields.keys() & set(records.dtype.names):
        if records[name].dtype.names:
            _fill(records[name], fields[name])
        else:
            stored = np.asarray(fields[name])
            shared = tuple(map(slice, map(min, stored.shape, records[name].shape)))
            records[name][shared] = stored[shared]


def rearranged(records: Records, order: Ints, blank: Records | None = None) -> Records:
    """The records at `order` along the last axis, and `blank` (or zeros) where that is -1."""
    if (order >= 0).all():
        return opaque(records).take(order, axis=-1).view(records.dtype)
    filler = np.zeros((), records.dtype) if blank is None else blank
    result = opaque(filled((*records.shape[:-1], len(order)), filler))
    result[..., order >= 0] = opaque(records)[..., order[order >= 0]]
    return result.view(records.dtype)


class Recent:
    """The last `size` rows of a stream of records (ticks, channels), with their times."""

    def __init__(self, size: int, blank: Records) -> None:
        self._size, self._blank = size, blank
        # Twice the room, so that the rows are always in one piece and seldom moved.
        self._times = np.zeros(2 * size, np.int64)
        self._rows = np.zeros((2 * size, 0), blank.dtype)
        self._end = self._taken = 0

    @property
    def times(self) -> Ints:
        return self._times[max(0, self._end - self._size) : self._end]

    @property
    def rows(self) -> Records:
        return self._rows[max(0, self._end - self._size) : self._end]

    def extend(self, times: Ints, rows: Records) -> None:
        self._taken += len(times)
        times, rows = times[-self._size :], rows[-self._size :]
        if self._end + len(times) > len(self._times):
            self._times[: self._size] = self.times
            opaque(self._rows)[: self._size] = opaque(self.rows)
            self._end = self._size
        span = slice(self._end, self._end + len(times))
        self._times[span], self._end = times, span.stop
        opaque(self._rows)[span] = opaque(rows)

    def resize(self, size: int) -> None:
        times, rows = self.times.copy(), self.rows.copy()
        self._size, self._end, self._times = size, 0, np.zeros(2 * size, np.int64)
        self._rows = np.zeros((2 * size, rows.shape[1]), rows.dtype)
        self.extend(times, rows)

    def rearrange(self, order: Ints) -> None:
        self._rows = rearranged(self._rows, order, self._blank)

    def state(self) -> State:
        """As a ring: a row keeps its place from one state to the next, and is written once."""
        turn = self._taken % self._size if self._end >= self._size else 0
        rows = np.roll(opaque(self.rows), turn, axis=0).view(self._rows.dtype)
        return {"times": self.times.copy(), "rows": to_state(rows), "turn": np.array(turn)}

    def restore(self, state: State) -> None:
        rows = from_state(self._blank.dtype, state["rows"], self._blank)
        self._taken = int(state.get("turn", 0))
        rows = np.roll(opaque(rows), -self._taken, axis=0).view(rows.dtype)
        self._rows, self._end = np.zeros((2 * self._size, rows.shape[1]), rows.dtype), 0
        self.extend(state["times"], rows)
