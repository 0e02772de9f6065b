"""`causewatch acknowledge`."""

from agent.cli.console_flags import AsJson, Incident, Target, print_outcome, reaches_agent


@reaches_agent
def acknowledge(target: Target, incident: Incident, as_json: AsJson = False) -> None:
    """Say that someone has seen an incident. It stays open until the fault ends."""
    print_outcome(target.client().command(command="acknowledge", incident=incident), as_json)
