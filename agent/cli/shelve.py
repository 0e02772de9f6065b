"""`causewatch shelve`."""

from typing import Annotated

import typer

from agent.cli.console_flags import AsJson, Incident, Target, print_outcome, reaches_agent


@reaches_agent
def shelve(
    target: Target,
    incident: Incident,
    duration: Annotated[
        str, typer.Option("--for", help="How long, such as 30min, 8h or 2d.", metavar="DURATION")
    ],
    as_json: AsJson = False,
) -> None:
    """Put an incident aside for a time. It stays open, and comes back by itself."""
    from agent.config.section import parse_duration

    parse_duration(duration)
    print_outcome(
        target.client().command(command="shelve", incident=incident, duration=duration), as_json
    )
