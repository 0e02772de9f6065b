"""`causewatch dismiss`."""

from agent.cli.console_flags import AsJson, Incident, Note, Target, print_outcome, reaches_agent


@reaches_agent
def dismiss(target: Target, incident: Incident, note: Note = "", as_json: AsJson = False) -> None:
    """Mark an incident, open or closed, as a false alarm. Its behaviour is learnt as normal."""
    print_outcome(target.client().command(command="dismiss", incident=incident, note=note), as_json)
