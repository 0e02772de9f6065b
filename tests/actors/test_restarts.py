"""One site through its life: two faults, a command, SIGKILL and SIGTERM."""

import json
import signal
import subprocess
from contextlib import closing

import pandas as pd
import pytest

from agent.storage.incidents import IncidentStore
from tests.rig import CAUSEWATCH, Agent, Peer, until
from tests.streams import Plant

pytestmark = pytest.mark.live


@pytest.fixture(scope="module")
def site(broker, tmp_path_factory):
    """One fault has come and gone, and another is open. The group is named as `scan` names it."""
    folder, plant = tmp_path_factory.mktemp("life"), Plant(groups=1, channels=8, name="life")
    plant.groups = {"table": plant.names}
    keys = {"groups": plant.configure(folder, 1400), "mqtt": {"commands": True}}
    rows = pd.concat([plant.run(80), plant.run(40, "c2"), plant.run(150), plant.run(40, "c6")])
    rows.to_csv(folder / "rows.csv")
    with Agent(folder, broker, "life", **keys) as agent:
        agent.start().stream(plant, rows)
        yield plant, agent


def test_scan_gives_the_same_incidents(site):
    _, agent = site
    scan = ["scan", "rows.csv", "--reference", "table.csv", "--out", "out"]
    subprocess.run([*CAUSEWATCH, *scan], cwd=agent.config.parent, check=True)
    scanned = (agent.config.parent / "out/rows/incidents.jsonl").read_text().splitlines()
    assert [event["suspects"][0]["channel"] for event in agent.opened] == ["c2", "c6"]
    assert list(map(json.loads, scanned)) == list({e["id"]: e for e in agent.events}.values())


def test_a_new_subscriber_sees_what_is_open(site, broker):
    _, agent = site
    with closing(Peer(broker, agent.prefix + "open/#")) as newcomer:
        closed, standing = (f"{agent.prefix}open/{event['id']}" for event in agent.opened)
        assert until(lambda: newcomer.received(standing), "the incident")[0] == agent.events[-1]
        assert newcomer.received(closed) == []


def test_a_second_agent_is_refused(site):
    _, agent = site
    second = subprocess.run([*CAUSEWATCH, "run", "--config", agent.config], capture_output=True)
    assert second.returncode == 2
    assert b"another causewatch is using" in second.stderr


def test_after_sigkill_nothing_stays_and_the_next_start_carries_on(site):
    plant, agent = site
    id = agent.opened[-1]["id"]
    agent.peer.send(agent.prefix + "commands", {"command": "acknowledge", "incident": id})
    agent.until(lambda: agent.events[-1]["acknowledged"], "the acknowledgement")
    assert agent.stop(signal.SIGKILL) == []
    until(lambda: agent.status["state"] == "offline", "the last will")
    agent.start()
    assert (agent.status["state"], agent.status["model"]["version"]) == ("watching", 1)
    agent.stream(plant, plant.run(150))
    last = agent.events[-1]
    assert (last["id"], last["event"], last["acknowledged"]) == (id, "closed", True)


def test_sigterm_leaves_no_process_and_no_unsent_event(site):
    _, agent = site
    assert agent.stop(signal.SIGTERM) == []
    assert agent.process.returncode == 0
    until(lambda: agent.status["state"] == "offline", "the farewell")
    with closing(IncidentStore(agent.state_dir / "incidents.db")) as store:
        assert store.count_unsent("mqtt") == 0
