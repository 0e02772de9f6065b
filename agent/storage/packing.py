"""State as bytes: msgpack with NumPy arrays, a format version and a checksum."""

import logging
import os
import struct
import zlib
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from agent.blocks import State

log = logging.getLogger(__name__)

_HEADER = struct.Struct("<4sI")
_MAGIC = b"CWS1"
_ARRAY = 1


class Damaged(Exception):
    """Stored bytes are not what was written."""


def pack(state: State) -> bytes:
    packer = msgpack.Packer(default=_encode, unicode_errors="surrogatepass", autoreset=False)
    packer.pack(state)
    with packer.getbuffer() as body:
        return b"".join((_HEADER.pack(_MAGIC, zlib.crc32(body)), body))


def unpack(packed: bytes) -> State:
    """Tuples come back as lists, and arrays as writable copies."""
    body = memoryview(packed)[_HEADER.size :]
    if packed[: _HEADER.size] != _HEADER.pack(_MAGIC, zlib.crc32(body)):
        raise Damaged("its checksum is wrong")
    return msgpack.unpackb(
        body, ext_hook=_decode, strict_map_key=False, unicode_errors="surrogatepass"
    )


def recalled(name: str, packed: bytes | None) -> State | None:
    """A checkpoint, or None if it is absent or damaged."""
    try:
        return None if packed is None else unpack(packed)
    except Damaged as error:
        log.warning("the %s checkpoint is damaged (%s): carrying on without it", name, error)
        return None


def write_whole(path: Path, content: bytes, mode: int = 0o600) -> None:
    """After any crash, `path` holds either its old content or all of the new."""
    draft = path.with_name(path.name + ".draft")
    try:
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode), "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Make the names in `folder` survive a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _encode(value: object) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        content = np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
        return msgpack.ExtType(_ARRAY, msgpack.packb([value.dtype.str, value.shape, content]))
    raise TypeError(f"a {type(value).__name__} cannot be stored")


def _decode(_code: int, packed: bytes) -> Any:
    dtype, shape, content = msgpack.unpackb(packed)
    return np.frombuffer(content, dtype).reshape(shape).copy()
