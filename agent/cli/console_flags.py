"""The flags by which a command finds an agent, and what the commands that act on it share."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agent.cli.flags import Command, in_place_of
from agent.errors import InputError

if TYPE_CHECKING:
    from agent.console.client import Client
    from agent.storage.incidents import IncidentStore

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Incident = Annotated[str, typer.Argument(help="The incident's id.", metavar="ID")]
Note = Annotated[str, typer.Option(help="For whoever sees an incident like it.")]
Start = Annotated[
    str | None,
    typer.Option("--from", help="A time, in UTC unless it names a zone.", metavar="TIME"),
]
End = Annotated[str | None, typer.Option("--to", help="Likewise.", metavar="TIME")]


def as_time(text: str | None, flag: str) -> str | None:
    """As in events."""
    try:
        moment = None if text is None else datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{flag} must be a time such as 2026-03-01T06:00:00Z") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).isoformat() if moment else None


def _flag(text: str, metavar: str = "FILE") -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Agent")


@dataclass(frozen=True)
class Target:
    """The agent that a command is meant for."""

    config: Annotated[
        Path | None, _flag("Its configuration on this machine, which gives its address and token.")
    ] = None
    url: Annotated[
        str | None, _flag("Its console instead. With neither, port 8750 here.", "http://...")
    ] = None
    token_file: Annotated[Path | None, _flag("Holds that console's token.")] = None

    def __post_init__(self) -> None:
        if self.config and (self.url or self.token_file):
            raise InputError(
                "--config gives the address and token: leave out --url and --token-file"
            )

    def client(self) -> "Client":
        from agent.config.console import DEFAULT_PORT, http_url
        from agent.config.loading import load_site
        from agent.console.client import Client
        from agent.console.exchange import read_token
        from agent.console.whereabouts import locate

        if self.config:
            site = load_site(self.config)
            return Client(lambda: locate(site.state_dir))
        url = http_url(self.url or f"http://127.0.0.1:{DEFAULT_PORT}").rstrip("/")
        return Client(lambda: (url, read_token(self.token_file) if self.token_file else None))

    @contextmanager
    def records(self) -> Iterator["Client | IncidentStore"]:
        """Its incidents. On this machine they come from the store, so it need not be running."""
        from agent.config.loading import load_site
        from agent.storage.directory import StateDirectory
        from agent.storage.incidents import IncidentStore

        if not self.config:
            yield self.client()
            return
        directory = StateDirectory(load_site(self.config).state_dir)
        try:
            if not (directory.identity() and directory.database.exists()):
                raise InputError(f"no agent has run in {directory.root} yet")
            with closing(IncidentStore(directory.database)) as store:
                yield store
        except (OSError, sqlite3.Error) as error:
            raise InputError(directory.trouble(error)) from None


def reaches_agent(command: Command) -> Command:
    """Give a command the flags above in place of its parameter `target: Target`."""
    return in_place_of("target", Target, command)


def print_outcome(event: dict[str, object], as_json: bool) -> None:
    """Print what an action has made of an incident."""
    from agent.reports.wording import condition

    print(json.dumps(event) if as_json else f"{event['id']} is {condition(event)}.")
