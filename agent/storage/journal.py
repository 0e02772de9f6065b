"""A journal: numbered records in a folder of append-only segments.

A segment is named for its first record. Each record carries a marker and a checksum, so a reader
steps over a torn or rotten one and finds the next. Nothing is ever rewritten or truncated, which
lets other processes read while one writes.
"""

import mmap
import os
import struct
import zlib
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from agent.storage.packing import sync_folder

_MARKER = b"\xc1CW1"
_FRAME = struct.Struct("<4sI")  # marker, checksum of the rest
_HEADER = struct.Struct("<QqI")  # number, time, length of the body
_NEVER = 1 << 62
SEGMENT_BYTES = 16 << 20


class Record(NamedTuple):
    number: int
    time: int
    body: bytes


@dataclass
class _Segment:
    first: int
    started: int
    size: int


class Journal:
    """The one writer. A segment ends at `segment_bytes`, or when it spans `segment_time`."""

    def __init__(
        self,
        folder: Path,
        at_least: int = 0,
        segment_bytes: int = SEGMENT_BYTES,
        segment_time: int = _NEVER,
    ) -> None:
        folder.mkdir(exist_ok=True)
        sync_folder(folder.parent)
        self._folder, self._segment_bytes, self._segment_time = folder, segment_bytes, segment_time
        self._segments: deque[_Segment] = deque()
        for first in _firsts(folder):
            path = _path(folder, first)
            started = next((record.time for record, _ in _scan(path)), 0)
            self._segments.append(_Segment(first, started, path.stat().st_size))
        self.next = max(at_least, end(folder))
        self._file: int | None = None

    def append(self, time: int, body: bytes) -> None:
        """Return only once the record is on the disk."""
        file = self._file_for(time)
        checked = _HEADER.pack(self.next, time, len(body)) + body
        frame = memoryview(_FRAME.pack(_MARKER, zlib.crc32(checked)) + checked)
        self._segments[-1].size += len(frame)
        while frame:
            frame = frame[os.write(file, frame) :]
        getattr(os, "fdatasync", os.fsync)(file)
        self.next += 1

    def forget_before(self, number: int) -> None:
        """Delete the segments that hold only earlier records."""
        while len(self._segments) > 1 and self._segments[1].first <= number:
            self._delete_oldest()

    def keep(self, since: int, size: int) -> None:
        """Delete the oldest segments while they are older than `since` or all exceed `size`."""
        while len(self._segments) > 1 and (
            self._segments[1].started < since or sum(s.size for s in self._segments) > size
        ):
            self._delete_oldest()

    def close(self) -> None:
        if self._file is not None:
            os.close(self._file)
            self._file = None

    def _file_for(self, time: int) -> int:
        last = self._segments[-1] if self._segments else None
        if last is None or (
            last.first < self.next
            and (last.size >= self._segment_bytes or time - last.started >= self._segment_time)
        ):
            self.close()
            self._segments.append(_Segment(self.next, time, 0))
        if self._file is None:
            path = _path(self._folder, self._segments[-1].first)
            self._file = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
            sync_folder(self._folder)
        return self._file

    def _delete_oldest(self) -> None:
        _path(self._folder, self._segments.popleft().first).unlink(missing_ok=True)


class Reader:
    """Follows a journal from `position` on. `lost` counts records that were damaged or deleted."""

    def __init__(self, folder: Path, position: int) -> None:
        self.position, self.lost = position, 0
        self._folder = folder
        self._segment, self._offset = -1, 0
        self._settled = False  # the last look found nothing more in any segment

    def read(self, before: int | None = None, size: int = 1 << 20) -> list[Record]:
        """The next records with numbers under `before`, up to about `size` bytes of them."""
        if self._settled and not self._changed():
            return []
        self._settled = False
        records: list[Record] = []
        firsts = _firsts(self._folder)
        for first in firsts[max(0, bisect_right(firsts, self.position) - 1) :]:
            if first != self._segment:
                self._segment, self._offset = first, 0
            for record, offset in _scan(_path(self._folder, first), self._offset):
                if record.number >= self.position:
                    reached = record.number if before is None else min(record.number, before)
                    self.lost += reached - self.position
                    self.position = reached
                    if reached == before or size <= 0:
                        return records
                    records.append(record)
                    self.position += 1
                    size -= len(record.body)
                self._offset = offset
        self._settled = bool(firsts)
        return records

    def _changed(self) -> bool:
        """Two calls to stat, where listing the folder at each poll would keep a core warm."""
        try:
            grown = _path(self._folder, self._segment).stat().st_size != self._offset
        except FileNotFoundError:
            return True
        return grown or _path(self._folder, self.position).exists()


def backwards(folder: Path, before: int) -> Iterator[list[Record]]:
    """The records with numbers under `before`, a segment at a time, newest record first."""
    for first in reversed(_firsts(folder)):
        if first < before:
            yield [r for r, _ in _scan(_path(folder, first)) if r.number < before][::-1]


def end(folder: Path) -> int:
    """The number after the last record's."""
    for first in _firsts(folder)[-1:]:
        return max((record.number + 1 for record, _ in _scan(_path(folder, first))), default=first)
    return 0


def _path(folder: Path, first: int) -> Path:
    return folder / f"{first:016d}.log"


def _firsts(folder: Path) -> list[int]:
    try:
        names = os.listdir(folder)  # noqa: PTH208 (it runs at each poll, and pathlib is slow)
    except FileNotFoundError:
        return []
    return sorted(int(name[:-4]) for name in names if name[-4:] == ".log" and name[:-4].isdecimal())


def _scan(path: Path, offset: int = 0) -> Iterator[tuple[Record, int]]:
    """Each whole record from `offset` on, with the offset that follows it."""
    try:
        with path.open("rb") as file:
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except (FileNotFoundError, ValueError):  # deleted by retention, or still empty
        return
    with content:
        while (offset := content.find(_MARKER, offset)) >= 0:
            header = offset + _FRAME.size
            start = header + _HEADER.size
            if start > len(content):
                return
            number, time, length = _HEADER.unpack_from(content, header)
            body = content[start : start + length]
            checksum = zlib.crc32(body, zlib.crc32(content[header:start]))
            if checksum == _FRAME.unpack_from(content, offset)[1]:
                offset = start + length
                yield Record(number, time, body), offset
            else:
                offset += 1
