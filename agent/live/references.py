"""The files of normal data that the configuration names."""

import hashlib
from contextlib import suppress
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path

from agent.blocks import Block
from agent.config.groups import Group
from agent.config.site import Site
from agent.config.tables import TableOptions
from agent.errors import InputError
from agent.storage.packing import Damaged, pack, unpack, write_whole
from agent.storage.ticks import stored_block

_READING_KEYS = {"name", "step", *(option.name for option in fields(TableOptions))}


def read_reference(group: Group, path: Path) -> Block:
    """One stretch of ticks."""
    from agent.reading.tables import read_block  # with pandas, which only the coordinator needs

    return read_block(path, group.table_options(), group.step)


def stored_references(site: Site, folder: Path) -> dict[str, list[Block]]:
    """Each file is parsed once and kept in `folder`, since workers would wait while it is."""
    folder.mkdir(exist_ok=True)
    blocks: dict[str, list[Block]] = {group.name: [] for group in site.groups}
    unused, release = set(folder.iterdir()), version("causewatch").encode()
    for group in site.groups:
        for path in group.reference:
            copy = folder / hashlib.sha256(release + _identity(group, path)).hexdigest()
            blocks[group.name].append(_stored(group, path, copy))
            unused.discard(copy)
    for copy in unused:
        copy.unlink()
    return blocks


def fingerprint(site: Site) -> str:
    """Changes when the same live history would give another model."""
    digest = hashlib.sha256(site.detection.model_dump_json(exclude_defaults=True).encode())
    for group in site.groups:
        for path in group.reference:
            digest.update(_identity(group, path))
    return digest.hexdigest()


def _stored(group: Group, path: Path, copy: Path) -> Block:
    with suppress(FileNotFoundError, Damaged):
        return stored_block(unpack(copy.read_bytes()))
    block = read_reference(group, path)
    write_whole(copy, pack(vars(block)))
    return block


def _identity(group: Group, path: Path) -> bytes:
    """The file's content, and every key that changes how it is read."""
    keys = group.model_dump_json(include=_READING_KEYS, exclude_defaults=True)
    try:
        with path.open("rb") as file:
            return keys.encode() + hashlib.file_digest(file, "sha256").digest()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
