"""What the person on call sees of a real agent: Ray's dashboard, and notifications."""

import json
import re
import signal
from pathlib import Path

import pytest

from agent.console.client import Client
from agent.console.exchange import exchange
from agent.console.whereabouts import locate
from agent.errors import InputError
from tests.rig import Agent
from tests.streams import Plant

pytestmark = pytest.mark.live


def test_tasks_have_plain_names_and_a_notification_outlives_a_kill(broker, receiver, tmp_path):
    plant, receiver.status = Plant(groups=1, name="on-call"), 503
    settings = {
        "groups": plant.configure(tmp_path, 600),
        "notifications": [{"url": f"json://127.0.0.1:{receiver.server_port}"}],
        "ray": {"dashboard": True},
    }
    with Agent(tmp_path, broker, "on-call", **settings) as agent:
        agent.start(wait_for=("watching",)).stream(plant, plant.run(80), plant.run(30, "c2"))
        client, [opened] = Client(lambda: locate(agent.state_dir)), agent.opened
        assert client.period(opened["onset"], "2100-01-01", "")["suspects"][0]["channel"] == "c2"
        with pytest.raises(InputError, match="no incident has the id"):
            client.command(command="acknowledge", incident="mistyped")
        with pytest.raises(InputError, match="nothing to judge"):
            client.period("2000-01-01", "2000-01-02", "")

        url, token = re.search(r"(http\S+)/#/actors .* token in (\S+)\)", agent.log).groups()

        def tasks(key, value):
            query = f"filter_keys={key}&filter_predicates=%3D&filter_values={value}"
            _, body = exchange(f"{url}/api/v0/tasks?{query}", Path(token).read_text(), 60)
            return json.loads(body)["data"]["result"]["result"]

        for name in ("retrain", "fit+channels", "acknowledge+an+incident", "explain+a+period"):
            agent.until(lambda name=name: tasks("name", name), f"task {name}")
        assert tasks("state", "FAILED") == []

        agent.until(lambda: receiver.posts, "first try")
        agent.stop(signal.SIGKILL)
        receiver.status, agent.settings["ray"]["dashboard"] = 200, False
        agent.start().until(lambda: receiver.taken, "notification")
    first, *later = receiver.taken
    assert "c2" in first["title"] and first not in later
