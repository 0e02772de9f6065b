"""`causewatch accept`."""

from agent.cli.console_flags import AsJson, Config, Incident, TokenFile, Url, client, confirm


def accept(
    incident: Incident,
    config: Config = None,
    url: Url = None,
    token_file: TokenFile = None,
    as_json: AsJson = False,
) -> None:
    """Close an incident, and take the present behaviour of its channels as the new normal."""
    agent = client(config, url, token_file)
    confirm(agent.command(command="accept", incident=incident), as_json)
