"""`causewatch incidents`: list, show and export."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from agent.cli.console_flags import AsJson, End, Incident, Start, Target, as_time, reaches_agent
from agent.errors import InputError

OpenOnly = Annotated[bool, typer.Option("--open", help="Only the incidents that are open.")]

incidents = typer.Typer(
    help="List, show and export a site's incidents. With --config the agent need not be running.",
    no_args_is_help=True,
)


@incidents.command("list")
@reaches_agent
def list_(
    target: Target,
    open_only: OpenOnly = False,
    find: Annotated[
        str, typer.Option(help="Words in the suspect, summary, cause or note.", metavar="WORDS")
    ] = "",
    severity: Annotated[
        Literal["minor", "major", "critical"] | None, typer.Option(help="This one, or graver.")
    ] = None,
    verdict: Annotated[
        Literal["false alarm", "confirmed", "unanswered"] | None,
        typer.Option(help="What operators have answered."),
    ] = None,
    since: Start = None,
    until: End = None,
    limit: Annotated[int, typer.Option(help="The most to list.", min=1, max=1_000_000)] = 50,
    as_json: AsJson = False,
) -> None:
    """List incidents, newest first."""
    from agent.reports import terminal
    from agent.storage.search import Search

    search = Search(find, severity, verdict, as_time(since, "--from"), as_time(until, "--to"))
    with target.records() as records:
        events = records.incidents(limit + 1, 0, open_only, search)
    if as_json:
        print(json.dumps(events[:limit]))
    else:
        terminal.show(terminal.listing(events[:limit]) if events else "There are none.")
    if events[limit:]:
        typer.echo(f"These are the newest {limit}; --limit lists more.", err=True)


@incidents.command()
@reaches_agent
def show(target: Target, incident: Incident, as_json: AsJson = False) -> None:
    """Show one incident: its suspects, the edges that changed, and its history."""
    from agent.reports import terminal

    with target.records() as records:
        stored = records.incident(incident) if incident.isprintable() else None
    if stored is None:
        raise InputError(f"no incident has the id {incident!r}")
    if as_json:
        print(json.dumps(stored))
    else:
        terminal.show(*terminal.incident_text(stored))


@incidents.command()
@reaches_agent
def export(
    target: Target,
    out: Annotated[
        Path | None,
        typer.Option(
            help="A .csv, .jsonl or .html file. Left out, CSV is printed.", metavar="FILE"
        ),
    ] = None,
    open_only: OpenOnly = False,
    as_json: AsJson = False,
) -> None:
    """Write the latest event of every incident as a table, as JSON lines, or as a report."""
    from agent.reports.exports import csv_of, jsonl_of

    kind = out.suffix.lower() if out else ".jsonl" if as_json else ".csv"
    if kind not in ((".jsonl",) if as_json else (".csv", ".jsonl", ".html")):
        raise InputError(f"--out must end in {'.jsonl' if as_json else '.csv, .jsonl or .html'}")
    with target.records() as records:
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
