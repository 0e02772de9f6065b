"""The agent on a cluster that it did not start."""

import os
import subprocess
import sys
import tempfile
from contextlib import closing

import pandas as pd
import psutil
import pytest

from actors.cluster import private_environment
from tests.live.inline import Inline
from tests.rig import Agent, alive, titled
from tests.streams import Plant, fixed_model

pytestmark = pytest.mark.live


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The `[ray]` section that joins it, an environment without its token, and its processes."""
    home = tmp_path_factory.mktemp("home")
    environment = os.environ | private_environment(home)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        tempfile.TemporaryDirectory(dir="/tmp") as short,
        subprocess.Popen(
            [sys.executable, "-m", "tests.actors.nodes"],
            env=environment | {"RAY_TMPDIR": short},
            **pipes,
        ) as nodes,
    ):
        address, worker = nodes.stdout.readline().split()
        outside = {k: v for k, v in environment.items() if not k.startswith("RAY_AUTH")}
        settings = {"address": address, "token_file": str(home / "token"), "patience": "5min"}
        yield settings, outside, psutil.Process(nodes.pid), psutil.Process(int(worker))


def test_the_cluster_refuses_a_wrong_token(cluster, broker, tmp_path):
    settings, environment, *_ = cluster
    (tmp_path / "wrong").write_text("0" * 64)
    keys = {"groups": Plant().configure(tmp_path), "ray": settings | {"token_file": "wrong"}}
    with Agent(tmp_path, broker, "stranger", **keys) as agent:
        assert agent.start(wait_for=None, env=environment).process.wait(240) == 2
        assert "check the address and the token" in agent.log


def test_groups_run_on_both_nodes_and_resume_when_one_dies(cluster, broker, tmp_path):
    settings, environment, nodes, worker = cluster
    plant = Plant(groups=3, name="nodes")
    site = {"groups": plant.configure(tmp_path, 600), "detection": fixed_model(600)}
    before = pd.concat([plant.run(80), plant.run(20, "c3")])
    after = pd.concat([plant.run(20, "c3"), plant.run(150), plant.run(30, "c9")])
    with Agent(tmp_path, broker, "nodes", **site, ray=settings) as agent:
        agent.start(env=environment).stream(plant, before)
        on_worker = worker.children(recursive=True)
        assert 0 < len(titled(on_worker, "GroupActor")) < 3
        assert agent.status["model"]["workers"] == 2
        files = [file.path for process in on_worker for file in process.open_files()]
        assert not [path for path in files if path.startswith(str(tmp_path))]
        for process in (worker, *on_worker):
            process.kill()
        agent.stream(plant, after)
        assert len(titled(nodes.children(recursive=True), "GroupActor")) == 3
        (head,) = (child for child in nodes.children() if child.name() == "raylet" and alive(child))
        head.kill()
        assert agent.process.wait(240) == 1, "without its own node the agent must end, not hang"
    with closing(Inline(tmp_path, **site, state_dir="undisturbed")) as undisturbed:
        undisturbed.play(plant.messages(pd.concat([before, after])))
    assert [event["suspects"][0]["channel"] for event in agent.opened] == ["c3", "c9"]
    assert agent.events == undisturbed.events
