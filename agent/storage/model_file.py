"""The container of a model that travels: a small header, and a compressed body."""

import struct
import zlib
from pathlib import Path
from typing import BinaryIO, NamedTuple

from agent.blocks import State
from agent.config.detection import Detection
from agent.errors import InputError
from agent.storage.packing import Damaged, pack, unpack, write_whole

FORMAT = 1
_MAGIC = b"causewatch model"
_START = struct.Struct("<16sII")  # magic, format, length of the header


class Header(NamedTuple):
    settings: Detection
    groups: dict[str, tuple[str, int]]  # each with its asset and its step
    units: dict[str, str]


def write(path: Path, header: State, body: State) -> None:
    packed = pack(header)
    content = _START.pack(_MAGIC, FORMAT, len(packed)) + packed + zlib.compress(pack(body), 1)
    try:
        write_whole(path, content, mode=0o666)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def read(path: Path, *, body: bool = True) -> tuple[Header, State]:
    """The header, and the body if it is wanted."""
    try:
        with path.open("rb") as file:
            header = _header(path, file)
            return header, unpack(zlib.decompress(file.read())) if body else {}
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (Damaged, zlib.error, struct.error):
        raise damaged(path) from None


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is a damaged or incomplete model: copy it again, or fit it anew")


def _header(path: Path, file: BinaryIO) -> Header:
    start = file.read(_START.size)
    if not start.startswith(_MAGIC):
        raise InputError(f"{path} is not a causewatch model: make one with `causewatch fit`")
    _, format, length = _START.unpack(start)
    if format > FORMAT:
        raise InputError(
            f"{path} has model format {format}, from a newer causewatch; this one reads up to "
            f"{FORMAT}. Upgrade, or fit it again with this version"
        )
    header = unpack(file.read(min(length, path.stat().st_size)))
    try:
        settings = Detection.model_validate(header["settings"])
        groups = {name: (asset, step) for name, (asset, step) in header["groups"].items()}
        return Header(settings, groups, header["units"])
    except (ValueError, LookupError, TypeError):
        raise InputError(
            f"{path} has settings that this causewatch does not know: upgrade, or fit it anew"
        ) from None
