"""Paths in the configuration, which are relative to the file that holds them."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo

from agent.errors import InputError


def _anchored(path: Path, info: ValidationInfo) -> Path:
    folder = info.context["folder"] if info.context else Path.cwd()
    return (folder / path.expanduser()).absolute()


def _existing(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    return path


Location = Annotated[Path, AfterValidator(_anchored)]
ExistingFile = Annotated[Location, AfterValidator(_existing)]
