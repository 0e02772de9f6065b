"""An agent with no reference, dashboard and all: it learns, and it keeps to this machine."""

import json
import re
import shutil
import signal
from ipaddress import ip_address
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import psutil
import pytest

from tests.rig import Agent
from tests.streams import Plant

pytestmark = pytest.mark.live

PASSWORD = "correct horse battery"
STRACE = shutil.which("strace")


def is_loopback(text):
    address = ip_address(text)
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


@pytest.fixture(scope="module")
def agent(broker, tmp_path_factory):
    """It has learnt from the stream, and then seen a fault in c5."""
    folder, plant = tmp_path_factory.mktemp("private"), Plant(name="private")
    calls = ("-e", "trace=bind,connect,sendto", "-e", "signal=none", "-s", "0")
    tracer = (
        [STRACE, "-DD", "-f", "--seccomp-bpf", *calls, "-o", folder / "calls"] if STRACE else []
    )
    (folder / "password").write_text(PASSWORD)
    keys = {
        "ray": {"dashboard": True, "workers": 2},
        "mqtt": {"username": "agent", "password_file": "password"},
    }
    with Agent(folder, broker, "private", groups=plant.configure(folder), **keys) as agent:
        agent.start(under=tracer)
        agent.states = [agent.status["state"]]
        agent.stream(plant, plant.run(400))
        agent.until(lambda: agent.status["model"], "a model", 240)
        agent.states.append(agent.status["state"])
        agent.stream(plant, plant.run(50), plant.run(30, "c5"))
        yield agent


def dashboard(agent):
    return re.search(r"Ray dashboard +(http://127\.0\.0\.1:\d+)", agent.log)[1]


def fetch(url, token=None):
    request = Request(url, headers={"Authorization": f"Bearer {token}"} if token else {})
    with build_opener(ProxyHandler({})).open(request, timeout=60) as answer:
        return answer.read().decode()


def test_it_learns_from_the_stream_on_two_workers_and_then_names_a_fault(agent):
    assert agent.states == ["learning", "watching"]
    assert agent.status["model"]["workers"] >= 2
    assert agent.opened[-1]["suspects"][0]["channel"] == "c5"


def test_every_open_socket_is_on_loopback(agent):
    ends = []
    for process in agent.processes():
        try:
            ends += [end for c in process.net_connections() for end in (c.laddr, c.raddr) if end]
        except psutil.NoSuchProcess:
            continue
    assert len(ends) > 20
    assert [end for end in ends if not is_loopback(end.ip)] == []


@pytest.mark.skipif(not STRACE, reason="strace is not on PATH")
def test_no_process_has_so_much_as_tried_another_address(agent):
    calls = (agent.config.parent / "calls").read_text()
    # paho leaves the near end of its own connection to the kernel.
    calls = calls.replace('sin_port=htons(0), sin_addr=inet_addr("0.0.0.0")', "")
    addresses = set(re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', calls))
    assert "127.0.0.1" in addresses
    assert [address for address in addresses if not is_loopback(address)] == []


def test_the_dashboard_wants_its_token_and_names_each_actor(agent):
    with pytest.raises(HTTPError, match="401"):
        fetch(dashboard(agent) + "/api/v0/actors")
    token = (agent.state_dir / "ray" / "token").read_text()
    answer = json.loads(fetch(dashboard(agent) + "/api/v0/actors?detail=1", token))
    actors = answer["data"]["result"]["result"]
    doing = {actor["name"]: actor["repr_name"] for actor in actors}
    assert set(doing) >= {"gateway", "coordinator", "diagnosis", "group unit0", "group unit1"}
    assert doing["group unit1"] == "scores the ticks of unit1"
    assert token not in agent.log


def test_ray_exports_our_metrics(agent):
    token = (agent.state_dir / "ray" / "token").read_text()

    def exported():
        (found,) = json.loads(fetch(dashboard(agent) + "/api/prometheus/sd", token))
        pages = "".join(fetch(f"http://{target}/metrics", token) for target in found["targets"])
        return re.search(r'(?m)^ray_causewatch_channels\{.*group="unit1".*\} 4\.0$', pages)

    agent.until(exported, "the number of channels among Ray's metrics")


def test_the_password_is_in_no_log_message_or_stored_file(agent):
    files = [*agent.state_dir.rglob("*"), *agent.ray_logs.rglob("*")]
    written = [path.read_bytes() for path in files if path.is_file()]
    written += [agent.log.encode(), *(message.payload for message in agent.peer.messages)]
    assert len(written) > 40
    assert not any(PASSWORD.encode() in content for content in written)


def test_ctrl_c_leaves_no_process_behind(agent):
    assert agent.stop(signal.SIGINT) == []
    assert agent.process.returncode == 0
    assert "Traceback" not in agent.log
