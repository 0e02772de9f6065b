import os
import re
from pathlib import Path

import pytest

from actors.cluster import Running
from tests.rig import Agent

pytestmark = pytest.mark.live


def test_kills_by_rays_memory_monitor_are_counted_and_explained(broker, tmp_path):
    short = {"RAY_memory_usage_threshold": "0.001", "RAY_min_memory_free_bytes": "-1"}
    with Agent(tmp_path, broker, "short", groups=[{"name": "g", "topics": ["short"]}]) as agent:
        agent.start(wait_for=None, env=os.environ | short)
        agent.until(lambda: "short of memory" in str(agent.status.get("problems")), "the cause")
        assert sum(agent.status["restarts"].values()) > 0


def test_every_kind_of_log_of_dead_workers_is_pruned(tmp_path):
    beyond = int(Path("/proc/sys/kernel/pid_max").read_text())
    kinds = ["worker-ab-01-{}.err", "event_CORE_WORKER_{}.log", "event_EXPORT_TASK_{}.log"]
    for kind in kinds:
        for pid in [os.getpid(), *range(beyond, beyond + 200)]:
            (tmp_path / kind.format(pid)).touch()
    Running(None, None, tmp_path).prune_logs()
    pids = [int(re.findall(r"\d+", path.name)[-1]) for path in tmp_path.iterdir()]
    assert (len(pids), pids.count(os.getpid())) == (103, 3)
