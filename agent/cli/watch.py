"""`causewatch watch`."""

import json
import sys
import time
from contextlib import suppress

from agent.cli.console_flags import AsJson, Target, reaches_agent

_POLL_SECONDS = 0.5
_READING_SECONDS = 5


@reaches_agent
def watch(target: Target, as_json: AsJson = False) -> None:
    """Print the open incidents, then each event as it happens, until Ctrl-C.

    Between events it prints what an open incident's first suspect reads, when that has moved. It
    outlasts a restart of the agent, and then prints what it missed.
    """
    from agent.console.exchange import NoAnswer
    from agent.console.following import Follower
    from agent.reports.terminal import event_line, reading_line, show

    follower, said, read_at = Follower(target.client()), None, 0.0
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
            if not as_json and time.monotonic() - read_at >= _READING_SECONDS:
                read_at = time.monotonic()
                with suppress(NoAnswer):
                    show(*(reading_line(*reading) for reading in follower.readings()))
            time.sleep(_POLL_SECONDS)
