"""What programs may rely on. A release may add to it, and never change or remove any of it.

After a deliberate addition: `python -m tests.test_public_surface > tests/public_surface.txt`.
"""

import dataclasses
import inspect
from pathlib import Path
from typing import get_args
from unittest.mock import Mock

import typer

import agent
from agent.cli import application
from agent.config.loading import known_keys
from agent.config.site import OwnTopic, Site
from agent.console.api import Api
from agent.console.pages import Pages
from agent.incidents.events import Kind
from agent.live.view import GroupStatus, Status
from agent.scanning.results import COLUMNS


def python():
    for name in agent.__all__:
        thing = getattr(agent, name)
        members = {name: thing}
        if inspect.isclass(thing):
            own = {key: value for key, value in vars(thing).items() if not key.startswith("_")}
            members = {f"{name}.{key}": value for key, value in own.items()}
            if dataclasses.is_dataclass(thing):
                members = dict.fromkeys(f"{name}.{f.name}" for f in dataclasses.fields(thing))
            yield f"python {name}"
        for path, member in members.items():
            yield f"python {path}"
            if inspect.isfunction(member):
                for place, parameter in enumerate(inspect.signature(member).parameters.values()):
                    where = place if parameter.kind < parameter.KEYWORD_ONLY else "keyword"
                    yield f"python {path}({parameter.name}) at {where}"
    yield from (f"python Watcher({name})" for name in inspect.signature(agent.Watcher).parameters)


def commands(command, path="causewatch"):
    for parameter in command.params:
        yield from (f"command {path} {flag}" for flag in parameter.opts + parameter.secondary_opts)
    for name, inner in getattr(command, "commands", {}).items():
        yield f"command {path} {name}"
        yield from commands(inner, f"{path} {name}")


def routes():
    shared = Mock(), Mock()
    for route in (*Pages(*shared).routes(), *Api(*shared).routes()):
        yield f"route {route.method} {route.path}"


def surface():
    return sorted(
        {
            *python(),
            *commands(typer.main.get_command(application())),
            *(f"key {'.'.join(path)}" for path in known_keys(Site)),
            *(f"column {number} {name}" for number, name in enumerate(COLUMNS)),
            *routes(),
            *(f"topic causewatch/<site>/{name}" for name in get_args(OwnTopic)),
            *(f"kind {kind}" for kind in get_args(Kind)),
            *(f"status {key}" for key in Status.__annotations__),
            *(f"status groups.{key}" for key in GroupStatus.__annotations__),
        }
    )


def test_the_public_surface_is_as_recorded():
    recorded = Path(__file__).with_name("public_surface.txt").read_text().splitlines()
    assert surface() == recorded


if __name__ == "__main__":
    print("\n".join(surface()))
