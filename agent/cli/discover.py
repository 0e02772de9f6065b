"""`causewatch discover`."""

import socket
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from urllib.parse import urlsplit

import typer

from agent.cli.broker_flags import uses_broker
from agent.errors import InputError

if TYPE_CHECKING:
    from agent.config.mqtt import Mqtt
    from agent.reading.discovery.survey import Survey

_SHOWN = 5


@uses_broker
def discover(
    broker: "Mqtt",
    topic: Annotated[
        list[str] | None,
        typer.Option(help="Listen only to these topics. Repeatable.", metavar="FILTER"),
    ] = None,
    listen: Annotated[
        str, typer.Option(help="For how long; Ctrl-C ends it sooner.", metavar="DURATION")
    ] = "30s",
    out: Annotated[
        Path, typer.Option(help="The configuration to write. It must be new.", metavar="FILE")
    ] = Path("site.toml"),
) -> None:
    """Listen to a broker, show the telemetry on it, and write a configuration for `run`.

    It publishes nothing.
    """
    from actors.discover import listen as overhear
    from agent.blocks import SECOND
    from agent.config.section import parse_duration
    from agent.reading.discovery.proposal import configuration, site_name
    from agent.reading.discovery.survey import survey
    from agent.topics import check_filter

    filters, duration = tuple(topic or ["#"]), parse_duration(listen)
    for topic_filter in filters:
        check_filter(topic_filter)
    if out.exists():
        raise InputError(f"{out} exists already: move it away, or name a new file with --out")
    if not out.parent.is_dir():
        raise InputError(f"cannot write {out}: there is no folder {out.parent}")
    print(f"Listening to {', '.join(filters)} at {broker.address} for {listen}.", flush=True)
    messages, seconds = overhear(broker, filters, duration / SECOND)
    found = survey(messages, filters)
    _show(found, seconds)
    if not found.findings:
        raise InputError(
            f"no telemetry came in {seconds:.0f} s: listen for longer with --listen, and check "
            "that the broker's access rules let this user read the topics"
        )
    site = site_name(found, [urlsplit(broker.url or "").hostname or "", socket.gethostname()])
    try:
        with out.open("x", encoding="utf-8") as file:
            file.write(configuration(found, site, broker, seconds))
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None
    for finding in found.findings:
        if finding.apids:
            print(f"Group {finding.name} carries space packets: set its `xtce` and `clock`.")
    print(f"Wrote {out} for the site {site}. Look it over, then: causewatch run --config {out}")


def _show(found: "Survey", seconds: float) -> None:
    from rich.console import Console
    from rich.table import Column, Table

    from agent.config.section import format_duration
    from agent.reading.discovery.proposal import printable, some

    titles = ("Group", "Topics", "Format", "Msg/s", "Step", "Channels")
    table = Table(*(Column(title, overflow="fold") for title in titles), box=None, pad_edge=False)
    for finding in found.findings:
        channels = f"{len(finding.times):,}: {some(list(finding.times), _SHOWN)}"
        missing = "without the XTCE" if finding.apids else "until the node's next birth"
        table.add_row(
            finding.name,
            some(list(finding.filters), _SHOWN),
            ", ".join(sorted(finding.formats)),
            f"{finding.messages / seconds:,.1f}",
            format_duration(step) if (step := finding.step) else "?",
            channels if finding.times else f"unknown {missing}",
        )
    if found.findings:
        Console(markup=False, emoji=False, highlight=False).print(table)
    for topic, cause in list(found.unread.items())[:_SHOWN]:
        print(f"No values on {printable(topic)}: {printable(cause)}")
    if len(found.unread) > _SHOWN:
        print(f"No values on {len(found.unread) - _SHOWN:,} more topics.")
