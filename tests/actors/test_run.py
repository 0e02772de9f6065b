"""The whole agent, from the broker to the broker, on public data."""

import json
import shutil
import subprocess

import pandas as pd
import pytest

from tests.public_data import TEP_NAMES, TEP_ONSET, needs_data, orbits, tep
from tests.rig import CAUSEWATCH, MOSQUITTO, until

pytestmark = [pytest.mark.live, needs_data]

REACTOR_COOLING = ("XMV10", "XMEAS9")


def group(folder, name, topic, *references):
    paths = [folder / f"{name}-{number}.csv" for number in range(len(references))]
    for path, table in zip(paths, references, strict=True):
        table.to_csv(path)
    return {"name": name, "topics": [f"{topic}/#"], "reference": [path.name for path in paths]}


def check_fault_4(events, run):
    (opened,) = (event for event in events if event["event"] == "opened")
    assert pd.Timestamp(opened["opened_at"]) in run.index[TEP_ONSET : TEP_ONSET + 11]
    assert opened["suspects"][0]["channel"] in REACTOR_COOLING


@pytest.mark.skipif(not shutil.which("mosquitto_sub"), reason="mosquitto_sub is not on PATH")
def test_mosquitto_sub_shows_the_cooling_fault_of_a_replayed_plant(run_agent, broker, tmp_path):
    run = tep("d04_te", "2026-02-01").tz_localize("UTC")[:400]
    run.to_csv(tmp_path / "fault.csv")
    agent = run_agent("tep", groups=[group(tmp_path, "plant", "tep", tep("d00"))])
    heard = tmp_path / "heard.txt"
    listen = ["mosquitto_sub", "-q", "1", "-v", "-L", f"{broker}/causewatch/tep/#"]
    with heard.open("w") as out, subprocess.Popen(listen, stdout=out) as subscriber:
        try:
            until(heard.read_text, "the retained status")
            replay = ["replay", tmp_path / "fault.csv", "--url", broker, "--topic", "tep"]
            subprocess.run([*CAUSEWATCH, *replay], check=True)
            agent.settle(run.size)
            until(lambda: heard.read_text().count("/events ") >= len(agent.events), "the events")
        finally:
            subscriber.terminate()
    lines = (line.partition(" ") for line in heard.read_text().splitlines())
    check_fault_4([json.loads(text) for topic, _, text in lines if topic.endswith("/events")], run)


def test_the_cooling_fault_is_one_incident_across_three_groups(run_agent, tmp_path):
    normal, run = tep("d00"), tep("d04_te", "2026-02-01").tz_localize("UTC")[:400]
    thirds = {f"third{first}": TEP_NAMES[first::3] for first in range(3)}
    groups = [group(tmp_path, name, name, normal[names]) for name, names in thirds.items()]
    agent = run_agent("thirds", groups=groups, mqtt={"version": "5" if MOSQUITTO else "3.1.1"})
    agent.peer.send_table({name: run[names] for name, names in thirds.items()})
    agent.settle(run.size)
    check_fault_4(agent.events, run)


def test_a_satellite_with_a_dead_panel_is_told_from_its_healthy_twin(run_agent, tmp_path):
    agent = run_agent("birds", groups=[group(tmp_path, "power", "birds", *orbits("NEPALISAT"))])
    orbit = orbits("RAAVANA")[0]
    agent.peer.send_table({"birds": orbit})
    agent.settle(orbit.count().sum())
    latest = {event["id"]: event["suspects"][0]["channel"] for event in agent.events}
    assert {"Vpy", "Ipy"} & set(latest.values())
