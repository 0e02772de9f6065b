import runpy
import shutil
import subprocess
import tomllib
from pathlib import Path

import pandas as pd

import agent
from agent.config.loading import load_site
from tests.rig import CAUSEWATCH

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


def test_the_ground_stations_dump_gives_the_live_incident_its_onset(run_agent, broker, tmp_path):
    shutil.copytree(EXAMPLES / "ground-station", tmp_path, dirs_exist_ok=True)
    runpy.run_path(str(tmp_path / "passes.py"), run_name="__main__")
    settings = tomllib.loads((tmp_path / "site.toml").read_text())
    running = run_agent(**settings)
    running.until(lambda: running.status["state"] == "watching", "the model", 240)
    for name, onset in (("live.bin", "06:20:00"), ("stored.bin", "06:00:00")):
        replay = ["replay", tmp_path / name, "--url", broker, "--topic", "sat1/packets"]
        subprocess.run([*CAUSEWATCH, *replay], check=True)
        running.until(lambda at=onset: any(at in e["onset"] for e in running.events), onset)
    assert len({event["id"] for event in running.events}) == 1
    assert running.events[-1]["suspects"][0]["channel"] == "attitude/wheel_current"
