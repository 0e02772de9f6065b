"""State directories that earlier versions wrote, which every later version must open.

`python -m tests.storage.old_states` adds the one of the present format. Run it when the format
changes, and never again once that format has been released.
"""

import shutil
import tempfile
from contextlib import closing
from pathlib import Path

import pandas as pd

from agent.incidents.events import Action
from agent.storage.directory import FORMAT
from tests.live.inline import Inline
from tests.streams import Plant, fixed_model

STATES = Path(__file__).with_name("states")
OPEN_FAULT = "c3"


def scenario(folder):
    """The site's settings, its plant, and the rows that a stored state has seen."""
    plant = Plant(groups=2, channels=2)
    settings = {
        "groups": plant.configure(folder, 400),
        "detection": fixed_model(400),
        "storage": {"checkpoint": "10s"},
    }
    stretches = [(60, None), (20, "c1"), (150, None), (30, OPEN_FAULT)]
    return settings, plant, pd.concat([plant.run(*stretch) for stretch in stretches])


def write():
    """One closed and one acknowledged incident, and ticks after the last checkpoint."""
    with tempfile.TemporaryDirectory() as name:
        settings, plant, rows = scenario(Path(name))
        with closing(Inline(Path(name), **settings)) as agent:
            agent.play(plant.messages(rows[:-5]))
            agent.wait(31)
            agent.engines.act(Action("acknowledge", agent.events[-1]["id"]), agent.now)
            agent.play(plant.messages(rows[-5:]))
        return shutil.make_archive(STATES / f"format-{FORMAT}", "xztar", name, "state")


if __name__ == "__main__":
    print(write())
