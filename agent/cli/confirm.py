"""`causewatch confirm`."""

from typing import Annotated

import typer

from agent.cli.console_flags import AsJson, Incident, Note, Target, print_outcome, reaches_agent


@reaches_agent
def confirm(
    target: Target,
    incident: Incident,
    cause: Annotated[str, typer.Option(help="The channel or part that was at fault.")] = "",
    note: Note = "",
    as_json: AsJson = False,
) -> None:
    """Mark an incident, open or closed, as a real fault. It is never learnt."""
    event = target.client().command(command="confirm", incident=incident, cause=cause, note=note)
    print_outcome(event, as_json)
