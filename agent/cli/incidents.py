"""`causewatch incidents`: list, show and export."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.cli.console_flags import AsJson, Config, Incident, TokenFile, Url, client
from agent.errors import InputError

if TYPE_CHECKING:
    from agent.console.client import Client
    from agent.storage.incidents import IncidentStore

OpenOnly = Annotated[bool, typer.Option("--open", help="Only the incidents that are open.")]

incidents = typer.Typer(
    help="List, show and export a site's incidents. With --config the agent need not be running.",
    no_args_is_help=True,
)


@incidents.command("list")
def list_(
    open_only: OpenOnly = False,
    limit: Annotated[int, typer.Option(help="The most to list.", min=1, max=1_000_000)] = 50,
    config: Config = None,
    url: Url = None,
    token_file: TokenFile = None,
    as_json: AsJson = False,
) -> None:
    """List incidents, newest first."""
    from agent.reports import terminal

    with _records(config, url, token_file) as records:
        events = records.incidents(limit + 1, 0, open_only)
    if as_json:
        print(json.dumps(events[:limit]))
    else:
        terminal.show(terminal.listing(events[:limit]) if events else "There are none.")
    if events[limit:]:
        typer.echo(f"These are the newest {limit}; --limit lists more.", err=True)


@incidents.command()
def show(
    incident: Incident,
    config: Config = None,
    url: Url = None,
    token_file: TokenFile = None,
    as_json: AsJson = False,
) -> None:
    """Show one incident: its suspects, the edges that changed, and its history."""
    from agent.reports import terminal

    with _records(config, url, token_file) as records:
        stored = records.incident(incident) if incident.isprintable() else None
    if stored is None:
        raise InputError(f"no incident has the id {incident!r}")
    if as_json:
        print(json.dumps(stored))
    else:
        terminal.show(*terminal.incident_text(stored["events"]))


@incidents.command()
def export(
    out: Annotated[
        Path | None,
        typer.Option(
            help="A .csv, .jsonl or .html file. Left out, CSV is printed.", metavar="FILE"
        ),
    ] = None,
    open_only: OpenOnly = False,
    config: Config = None,
    url: Url = None,
    token_file: TokenFile = None,
    as_json: AsJson = False,
) -> None:
    """Write the latest event of every incident as a table, as JSON lines, or as a report."""
    from agent.reports.exports import csv_of, jsonl_of

    kind = out.suffix.lower() if out else ".jsonl" if as_json else ".csv"
    if kind not in ((".jsonl",) if as_json else (".csv", ".jsonl", ".html")):
        raise InputError(f"--out must end in {'.jsonl' if as_json else '.csv, .jsonl or .html'}")
    with _records(config, url, token_file) as records:
        events = records.incidents(-1, 0, open_only)
        if kind == ".html":
            from agent.reports.page import report

            text = report("Incidents", [s for e in events if (s := records.incident(e["id"]))])
        else:
            text = csv_of(events) if kind == ".csv" else jsonl_of(events)
    if out is None:
        print(text.removeprefix("\N{BYTE ORDER MARK}"), end="")
        return
    try:
        out.write_text(text, "utf-8", newline="")
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None


@contextmanager
def _records(
    config: Path | None, url: str | None, token_file: Path | None
) -> Iterator["Client | IncidentStore"]:
    if url or not config:
        yield client(config, url, token_file)
        return

    from agent.config.loading import load_site
    from agent.storage.directory import StateDirectory
    from agent.storage.incidents import IncidentStore

    directory = StateDirectory(load_site(config).state_dir)
    try:
        if not (directory.identity() and directory.database.exists()):
            raise InputError(f"no agent has run in {directory.root} yet")
        with closing(IncidentStore(directory.database)) as store:
            yield store
    except (OSError, sqlite3.Error) as error:
        raise InputError(directory.trouble(error)) from None
