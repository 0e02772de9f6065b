"""`causewatch shelve`."""

from typing import Annotated

import typer

from agent.cli.console_flags import AsJson, Config, Incident, TokenFile, Url, client, confirm


def shelve(
    incident: Incident,
    duration: Annotated[
        str, typer.Option("--for", help="How long, such as 30min, 8h or 2d.", metavar="DURATION")
    ],
    config: Config = None,
    url: Url = None,
    token_file: TokenFile = None,
    as_json: AsJson = False,
) -> None:
    """Put an incident aside for a time. It stays open, and comes back by itself."""
    from agent.config.section import parse_duration

    parse_duration(duration)
    agent = client(config, url, token_file)
    confirm(agent.command(command="shelve", incident=incident, duration=duration), as_json)
