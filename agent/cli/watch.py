"""`causewatch watch`."""

import json
import sys
import time
from contextlib import suppress

from agent.cli.console_flags import AsJson, Target, reaches_agent

_POLL_SECONDS = 0.5


@reaches_agent
def watch(target: Target, as_json: AsJson = False) -> None:
    """Print the open incidents, then each event as it happens, until Ctrl-C.

    It outlasts a restart of the agent, and then prints what it missed.
    """
    from agent.console.exchange import NoAnswer
    from agent.console.following import Follower
    from agent.reports.terminal import event_line, show

    follower, said = Follower(target.client()), None
    with suppress(KeyboardInterrupt):
        while True:
            try:
                events, notice = follower.news(), "Watching. Ctrl-C ends."
            except NoAnswer as error:
                events, notice = [], f"Waiting: {error}."
            if notice != said:
                print(said := notice, file=sys.stderr)
            for event in events:
                if as_json:
                    print(json.dumps(event), flush=True)
                else:
                    show(event_line(event))
            time.sleep(_POLL_SECONDS)
