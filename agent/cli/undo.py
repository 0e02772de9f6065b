"""`causewatch undo`."""

from agent.cli.console_flags import AsJson, Incident, Target, print_outcome, reaches_agent


@reaches_agent
def undo(target: Target, incident: Incident, as_json: AsJson = False) -> None:
    """Take back the latest action on an incident. Repeat it for the one before."""
    print_outcome(target.client().command(command="undo", incident=incident), as_json)
