"""The demo's site: the satellite's normal orbits as reference files, and the pass that follows."""

import csv
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from agent.config.section import format_duration
from agent.config.site import Site
from agent.incidents.events import Json, iso
from agent.simulating.satellite import ORBIT, STEP, Satellite

CALM_TICKS = 120
COMMAND_TICKS = 60  # before the fault

_REFERENCE_TICKS = 2 * ORBIT
_MODE_TICKS = 60  # for which the reference stays in each mode


class Scenario:
    """The fault starts at `onset`, after `CALM_TICKS` in which tracking is commanded."""

    def __init__(self, onset: int, seed: int) -> None:
        self.onset = onset - onset % STEP
        self._satellite = Satellite(seed)

    def site(self, folder: Path, sections: Json) -> Site:
        """Fly the reference orbits into `folder`, and configure the default detectors for them."""
        start = self.onset - (CALM_TICKS + _REFERENCE_TICKS) * STEP
        ticks = []
        for number in range(_REFERENCE_TICKS):
            self._satellite.tracking = number // _MODE_TICKS % 2 == 1
            ticks.append(self._satellite.tick())
        for group, first in ticks[0].items():
            with (folder / f"{group}.csv").open("w", newline="") as file:
                table = csv.DictWriter(file, ["time", *first])
                table.writeheader()
                for time, tick in zip(count(start, STEP), ticks):
                    table.writerow({"time": iso(time), **tick[group]})
        groups = [
            {
                "name": group,
                "topics": [_topic(group)],
                "step": format_duration(STEP),
                "reference": [f"{group}.csv"],
            }
            for group in ticks[0]
        ]
        settings = {"site": "demo", "groups": groups, **sections}
        return Site.model_validate(settings, context={"folder": folder})

    def messages(self) -> Iterator[dict[str, Json]]:
        """For ever after the reference: each tick's payloads by topic."""
        for time in count(self.onset - CALM_TICKS * STEP, STEP):
            self._satellite.tracking = time >= self.onset - COMMAND_TICKS * STEP
            self._satellite.dragging = time >= self.onset
            tick = self._satellite.tick()
            yield {_topic(group): {"time": iso(time), **tick[group]} for group in tick}


def _topic(group: str) -> str:
    return f"satellite/{group}"
