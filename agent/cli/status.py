"""`causewatch status`."""

import json

from agent.cli.console_flags import AsJson, Config, TokenFile, Url, client


def status(
    config: Config = None,
    url: Url = None,
    token_file: TokenFile = None,
    as_json: AsJson = False,
) -> None:
    """Show a running agent's state: its groups, its model, and anything wrong with it."""
    from agent.reports.terminal import show, status_text

    latest = client(config, url, token_file).status()
    if as_json:
        print(json.dumps(latest))
    else:
        show(*status_text(latest))
