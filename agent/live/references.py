"""The files of normal data that the configuration names."""

import hashlib

from agent.blocks import Block
from agent.config.groups import Group
from agent.config.site import Site
from agent.errors import InputError


def read_references(group: Group) -> list[Block]:
    """One stretch of ticks for each file."""
    from agent.reading.tables import read_block  # with pandas, which only the coordinator needs

    return [read_block(path, group.table_options(), group.step) for path in group.reference]


def fingerprint(site: Site) -> str:
    """Changes when the same live history would give another model."""
    digest = hashlib.sha256(site.detection.model_dump_json(exclude_defaults=True).encode())
    for group in site.groups:
        for path in group.reference:
            digest.update(f"{group.name} {group.step}".encode())
            try:
                with path.open("rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
            except OSError as error:
                raise InputError(f"cannot read {path}: {error.strerror}") from None
    return digest.hexdigest()
