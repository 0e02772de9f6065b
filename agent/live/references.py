"""The files of normal data and the models that the configuration names."""

import hashlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path

from agent.blocks import Block
from agent.config.groups import Group
from agent.config.site import Site
from agent.config.tables import TableOptions
from agent.errors import InputError
from agent.live.model_keys import model_steps
from agent.storage.packing import Damaged, pack, unpack, write_whole
from agent.storage.ticks import stored_block

_READING_KEYS = {"name", "step", *(option.name for option in fields(TableOptions))}


def read_references(
    group: Group, cache: Path | None = None, step: int | None = None
) -> Iterable[Block]:
    """A block for each file, all at one step. Each is parsed once and then kept in `cache`."""
    step = group.step or step
    for path in group.reference:
        copy = cache and _copy(cache, group, path)
        block = _cached(copy, step) if copy else None
        if block is None:
            from agent.reading.tables import read_block  # with pandas, which few processes need

            block = read_block(path, group.table_options(), step)
            if copy:
                copy.parent.mkdir(exist_ok=True)
                with suppress(FileNotFoundError):  # another process has just stored the same
                    write_whole(copy, pack(vars(block)))
        step = block.step
        yield block


def learnt_steps(site: Site, cache: Path) -> dict[str, int]:
    """For each group that is given no step, that of its model or its first reference."""
    steps = model_steps(site)
    unset = (g for g in site.groups if g.reference and not g.step and g.name not in steps)
    return steps | {group.name: next(iter(read_references(group, cache))).step for group in unset}


def tidy(site: Site, cache: Path) -> None:
    """Delete the copies of files that are no longer named."""
    used = {_copy(cache, group, path).name for group in site.groups for path in group.reference}
    for copy in cache.glob("*"):
        if copy.stem not in used:
            copy.unlink(missing_ok=True)


def fingerprint(site: Site, groups: Sequence[Group]) -> str:
    """Changes when the same live history would give another model."""
    digest = hashlib.sha256(site.detection.model_dump_json(exclude_defaults=True).encode())
    for group in groups:
        for path in filter(None, (*group.reference, group.model or site.model)):
            digest.update(_identity(group, path))
    return digest.hexdigest()


def _cached(copy: Path, step: int | None) -> Block | None:
    with suppress(FileNotFoundError, Damaged):
        block = stored_block(unpack(copy.read_bytes()))
        return block if step in (None, block.step) else None
    return None


def _copy(cache: Path, group: Group, path: Path) -> Path:
    release = version("causewatch").encode()
    return cache / hashlib.sha256(release + _identity(group, path)).hexdigest()


def _identity(group: Group, path: Path) -> bytes:
    """The file's content, and every key that changes how it is read."""
    keys = group.model_dump_json(include=_READING_KEYS, exclude_defaults=True)
    try:
        with path.open("rb") as file:
            return keys.encode() + hashlib.file_digest(file, "sha256").digest()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
