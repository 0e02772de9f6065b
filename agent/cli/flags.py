"""Sets of flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

Command = Callable[..., None]


def in_place_of(name: str, build: Callable[..., object], command: Command) -> Command:
    """Give a command the flags of `build`, and pass what that makes of them as `name`."""
    flags = inspect.signature(build).parameters
    own = [p for p in inspect.signature(command).parameters.values() if p.name != name]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *flags.values())]

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        built = build(**{flag: arguments.pop(flag) for flag in flags})
        command(**arguments, **{name: built})

    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_flags
