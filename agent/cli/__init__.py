"""The `causewatch` command.

Each command is the function of that name in the module of that name. Those modules import the
engine, Ray and paho inside their functions, so that `--help` need not wait for them.
"""

import atexit
import gc
import io
import sys
from importlib import import_module
from typing import Annotated

import typer

from agent.cli.manual import Command, Group
from agent.errors import InputError

COMMANDS = (
    "demo", "run", "check", "discover", "fit", "scan", "replay", "graph",
    "status", "watch", "incidents", "explain", "acknowledge", "shelve", "accept",
    "dismiss", "confirm", "undo", "retrain", "notify",
)  # fmt: skip


def application() -> typer.Typer:
    """All commands under one program."""
    app = typer.Typer(
        cls=Group, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
    )

    @app.callback()
    def causewatch(
        _version: Annotated[
            bool, typer.Option("--version", help="Print the version.", callback=_print_version)
        ] = False,
    ) -> None:
        """Learn how a site's telemetry channels drive each other, and name the one at fault."""

    for name in COMMANDS:
        command = getattr(import_module(f"agent.cli.{name}"), name)
        if isinstance(command, typer.Typer):
            for inner in command.registered_commands:
                inner.cls = Command
            app.add_typer(command, name=name, cls=Group)
        else:
            app.command(cls=Command)(command)
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"causewatch {version('causewatch')}")
        raise typer.Exit


def main() -> None:
    """Exit with status 0 on success, and 2 with one message on bad input or usage."""
    # Imports make many objects that last. Walking them takes a tenth of a short scan.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # A channel's name may not fit the terminal's encoding.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        application()(prog_name="causewatch")
    except InputError as error:
        print(f"causewatch: {error}", file=sys.stderr)
        sys.exit(2)
