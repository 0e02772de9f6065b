"""`causewatch accept`."""

from agent.cli.console_flags import AsJson, Incident, Target, confirm, reaches_agent


@reaches_agent
def accept(target: Target, incident: Incident, as_json: AsJson = False) -> None:
    """Close an incident, and take the present behaviour of its channels as the new normal."""
    confirm(target.client().command(command="accept", incident=incident), as_json)
