import runpy
import shutil
from pathlib import Path

import pandas as pd

import agent
from agent.config.loading import load_site
from agent.reading.tables import read_block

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


def test_the_ground_stations_stored_orbit_holds_the_dragging_wheel(tmp_path):
    shutil.copytree(EXAMPLES / "ground-station", tmp_path, dirs_exist_ok=True)
    runpy.run_path(str(tmp_path / "passes.py"), run_name="__main__")
    [group] = load_site(tmp_path / "site.toml").groups

    def frame(path):
        block = read_block(path, group.table_options())
        return pd.DataFrame(block.values, pd.to_datetime(block.times), block.channels)

    found = agent.scan(frame(tmp_path / "stored.bin"), agent.fit(frame(*group.reference)))
    [fault] = [event for event in found.incidents if event["state"] != "closed"]
    assert fault["suspects"][0]["channel"] == "attitude/wheel_current"
    assert fault["onset"] == "2026-03-01T06:00:00Z"
