"""Reading the configuration file, and wording what is wrong with it."""

import tomllib
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from agent.config.site import Site
from agent.errors import InputError

_PLAIN = {
    "missing": "this key is required",
    "tuple_type": "it must be a list, in square brackets",
    "model_type": "it must be a table",
    "too_short": "it must not be empty",
    "string_pattern_mismatch": 'it must look like "host:6379"',
    "timezone_aware": "it needs an offset, as in 2026-03-01T06:00:00Z",
}


def load_site(path: Path) -> Site:
    """Raises `InputError`, with a line for each mistake."""
    try:
        table = tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text: save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    try:
        return Site.model_validate(table, context={"folder": path.absolute().parent})
    except ValidationError as error:
        mistakes = error.errors()
    # A list whose only item is wrong is also reported as empty, and a mistyped key as missing.
    causes = [m for m in mistakes if m["type"] == "extra_forbidden"] or [
        m for m in mistakes if not any(o["loc"][:-1][: len(m["loc"])] == m["loc"] for o in mistakes)
    ]
    lines = [f"{_spelt(mistake['loc'])}: {_explained(mistake)}" for mistake in causes or mistakes]
    raise InputError(f"{path}: " + "\n  ".join(lines))


def _spelt(location: tuple[int | str, ...]) -> str:
    return "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in location).lstrip(".")


def _explained(mistake: ErrorDetails) -> str:
    """No message repeats the value of an unknown key, which may be a password."""
    if mistake["type"] != "extra_forbidden":
        return _PLAIN.get(mistake["type"], mistake["msg"].removeprefix("Value error, "))
    *table, key = (part for part in mistake["loc"] if isinstance(part, str))
    known = list(known_keys(Site))
    siblings = [path[-1] for path in known if list(path[:-1]) == table]
    homes = [".".join(path) for path in known if path[-1] == key]
    near = get_close_matches(key.lower(), siblings, 1)
    if homes and (not near or homes[0] == key):
        top = "it belongs at the top of the file, above the first table"
        return f"unknown key here; {top if homes[0] == key else f'did you mean {homes[0]}?'}"
    if near:
        return f"unknown key; did you mean {near[0]}?"
    return f"unknown key; the keys here are {', '.join(siblings)}"


def known_keys(section: type[BaseModel]) -> Iterator[tuple[str, ...]]:
    """The path of every key and table under `section`."""
    for name, field in section.model_fields.items():
        yield (name,)
        for inner in (field.annotation, *get_args(field.annotation)):
            if isinstance(inner, type) and issubclass(inner, BaseModel):
                yield from ((name, *path) for path in known_keys(inner))
