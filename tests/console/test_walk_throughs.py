import runpy
import shutil
from pathlib import Path

import pandas as pd

import agent
from agent.config.loading import load_site

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_plant_walk_through_names_the_steam_flow(tmp_path):
    for name in ("history.py", "site.toml"):
        shutil.copy(EXAMPLES / "plant" / name, tmp_path)
    runpy.run_path(str(tmp_path / "history.py"), run_name="__main__")
    [normal] = load_site(tmp_path / "site.toml").groups[0].reference
    found = agent.scan(pd.read_csv(tmp_path / "shift.csv"), agent.fit(pd.read_csv(normal)))
    [fault] = [event for event in found.incidents if event["state"] != "closed"]
    assert fault["suspects"][0]["channel"] == "steam_flow"
    assert fault["onset"] == "2026-01-02T04:00:00Z"


def test_the_bridge_downlinks_enough_for_the_ground_stations_first_model():
    bridge = runpy.run_path(str(EXAMPLES / "ground-station" / "bridge.py"))
    site = load_site(EXAMPLES / "ground-station" / "site.toml")
    assert bridge["STORED_FRAMES"] > site.detection.warmup
    assert set(site.topics) == {f"sat1/{name}/#" for name in bridge["Satellite"](0).tick()}
