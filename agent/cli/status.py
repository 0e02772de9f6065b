"""`causewatch status`."""

import json

from agent.cli.console_flags import AsJson, Target, reaches_agent


@reaches_agent
def status(target: Target, as_json: AsJson = False) -> None:
    """Show a running agent's state: its groups, its model, and anything wrong with it."""
    from agent.reports.terminal import show, status_text

    latest = target.client().status()
    if as_json:
        print(json.dumps(latest))
    else:
        show(*status_text(latest))
