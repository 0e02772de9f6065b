"""The demo, step by step: learn, change the mode, break the wheel, and show the incident."""

import time
from collections.abc import Iterator
from itertools import islice
from typing import Protocol

from agent.incidents.events import Json, iso
from agent.live.view import SiteView
from agent.reports.terminal import incident_text, show
from agent.simulating.satellite import STEP
from agent.simulating.scenario import CALM_TICKS, COMMAND_TICKS, Scenario
from agent.spelling import count, moment

_FAULT_TICKS = 35
_ENCORE_SECONDS = 1.0


class Station(Protocol):
    """A client of the broker, and the events that it has heard."""

    events: list[Json]

    def send(self, payloads: dict[str, Json]) -> None: ...


class Story:
    """It never blocks: it yields wherever it waits, so that the agent can be tended meanwhile."""

    def __init__(self, scenario: Scenario, view: SiteView, station: Station) -> None:
        self._onset, self._messages = scenario.onset, scenario.messages()
        self._view, self._station = view, station
        self._values = 0

    def tell(self, places: str | None) -> Iterator[None]:
        """With `places` to look at, it names them and then goes on for ever."""
        yield from self._calm()
        yield from self._fault()
        if places is None:
            _say("\nTo look at it in the console: causewatch demo --keep")
            return
        _say(f"\n{places}\nTelemetry goes on, ten times as fast as in orbit. Ctrl-C ends it.")
        while True:
            due = time.monotonic() + _ENCORE_SECONDS
            yield from self._fly(1)
            while time.monotonic() < due:
                yield

    def _calm(self) -> Iterator[None]:
        while self._view.status()["state"] == "starting":
            yield
        _say("Learning how a satellite's channels drive each other, from two healthy orbits.")
        yield from self._fly(CALM_TICKS)
        groups = self._view.status()["groups"]
        channels = sum(group["channels"] for group in groups.values())
        links, incidents = len(self._view.graph()), len(self._view.incidents(-1))
        _say(f"Found {count(links, 'link')} among {channels} channels in {', '.join(groups)}.")
        _say(
            f"At {moment(iso(self._onset - COMMAND_TICKS * STEP))} it is commanded to track a "
            "target.\nWheel speed, current, load and temperature all rise, as they should: "
            f"{count(incidents, 'incident')}."
        )

    def _fault(self) -> Iterator[None]:
        _say(
            f"At {moment(iso(self._onset))} the reaction wheel's bearing starts to drag.\n"
            "Current, load and temperature rise again. The agent is not told. It publishes:"
        )
        yield from self._fly(_FAULT_TICKS)
        for latest in reversed(self._view.incidents(-1)):
            while latest not in self._station.events:
                yield
            show(
                "",
                *incident_text(
                    {"events": [e for e in self._station.events if e["id"] == latest["id"]]}
                ),
            )

    def _fly(self, ticks: int) -> Iterator[None]:
        """Send these ticks, and wait until they are judged."""
        for payloads in islice(self._messages, ticks):
            self._station.send(payloads)
            self._values += sum(len(payload) - 1 for payload in payloads.values())
        while self._view.status()["processed"] < self._values:
            yield


def _say(text: str) -> None:
    print(text, flush=True)
