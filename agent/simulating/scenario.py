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

_REFERENCE_TICKS = 2 * ORBIT


class Scenario:
    """The fault starts at `onset`, after `CALM_TICKS` of live telemetry."""

    def __init__(self, onset: int, seed: int) -> None:
        self.onset = onset - onset % STEP
        self._satellite = Satellite(seed)

    def site(self, folder: Path, sections: Json) -> Site:
        """Fly the reference orbits into `folder`, and configure the default detectors for them."""
        start = self.onset - (CALM_TICKS + _REFERENCE_TICKS) * STEP
        ticks = [self._satellite.tick() for _ in range(_REFERENCE_TICKS)]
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
            self._satellite.dragging = time >= self.onset
            tick = self._satellite.tick()
            yield {_topic(group): {"time": iso(time), **tick[group]} for group in tick}


def _topic(group: str) -> str:
    return f"satellite/{group}"
