"""`causewatch demo`."""

import tempfile
import time
from pathlib import Path
from typing import Annotated

import typer

_SEED = 1


def demo(
    keep: Annotated[
        bool, typer.Option("--keep", help="Stay up after the incident, until Ctrl-C.")
    ] = False,
) -> None:
    """Watch a simulated satellite develop a fault, and see the incident that names its cause.

    The whole live system runs, on loopback and in a temporary folder: broker, Ray and console.
    """
    from agent.simulating.rehearsal import rehearsal

    print("Starting a broker, Ray and the agent. The first start also compiles.", flush=True)
    with rehearsal(), tempfile.TemporaryDirectory(prefix="causewatch-demo-") as folder:
        _play(Path(folder), keep)


def _play(folder: Path, keep: bool) -> None:
    from contextlib import closing

    from actors.broker import free_port
    from actors.downlink import Downlink
    from actors.launch import launch
    from agent.simulating.scenario import Scenario
    from agent.simulating.story import Story

    scenario = Scenario(time.time_ns(), _SEED)
    sections = {"mqtt": {"embedded_port": free_port()}, "ray": {"dashboard": keep}}
    site = scenario.site(folder, sections)
    with launch(site, quiet=True) as agent, closing(Downlink(site)) as downlink:
        places = f"{agent.greeting}\n\nOpen {agent.signed_in_url}" if keep else None
        steps = Story(scenario, agent.view, downlink).tell(places)
        agent.serve(lambda: next(steps, True) is True)
