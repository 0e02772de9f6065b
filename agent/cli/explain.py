"""`causewatch explain`."""

import json
from typing import Annotated

import typer

from agent.cli.console_flags import AsJson, End, Start, Target, as_time, reaches_agent
from agent.errors import InputError


@reaches_agent
def explain(
    target: Target,
    since: Start = None,
    until: End = None,
    group: Annotated[str, typer.Option(help="Look only at the asset of this group.")] = "",
    as_json: AsJson = False,
) -> None:
    """Rank the suspects and the changed links of any period, incident or not."""
    from agent.reports.terminal import period_text, show

    start, end = as_time(since, "--from"), as_time(until, "--to")
    if start is None or end is None:
        raise InputError("give the period with --from and --to")
    found = target.client().period(start, end, group)
    if as_json:
        print(json.dumps(found))
    else:
        show(*period_text(found))
