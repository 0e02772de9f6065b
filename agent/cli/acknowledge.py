"""`causewatch acknowledge`."""

from agent.cli.console_flags import AsJson, Config, Incident, TokenFile, Url, client, confirm


def acknowledge(
    incident: Incident,
    config: Config = None,
    url: Url = None,
    token_file: TokenFile = None,
    as_json: AsJson = False,
) -> None:
    """Say that someone has seen an incident. It stays open until the fault ends."""
    agent = client(config, url, token_file)
    confirm(agent.command(command="acknowledge", incident=incident), as_json)
