"""`causewatch accept`."""

from agent.cli.console_flags import AsJson, Incident, Target, print_outcome, reaches_agent


@reaches_agent
def accept(target: Target, incident: Incident, as_json: AsJson = False) -> None:
    """Close an incident, and take the present behaviour of its channels as the new normal."""
    print_outcome(target.client().command(command="accept", incident=incident), as_json)
