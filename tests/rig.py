"""Real brokers and real agents on loopback, for the tests and the benchmarks."""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import tomli_w

from actors.broker import free_port
from actors.mqtt import connect, new_client, subscribe
from agent.config.mqtt import Mqtt

MOSQUITTO = shutil.which("mosquitto")
CAUSEWATCH = [sys.executable, "-P", "-m", "agent.cli"]
DEEP_QUEUE = "max_queued_messages 1000000\nset_tcp_nodelay true\n"

needs_mosquitto = pytest.mark.skipif(not MOSQUITTO, reason="Mosquitto is not on PATH")


def until(condition, what, seconds=120):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(0.05)
    return value


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Mosquitto:
    """A broker of our own. `settings` are further lines of its configuration."""

    def __init__(self, folder, settings=DEEP_QUEUE + "allow_anonymous true"):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._file = folder / f"mosquitto-{self.port}.conf"
        self._file.write_text(
            f"user {getpass.getuser()}\nlog_dest none\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )

    @classmethod
    def with_rules(cls, folder, subscribe):
        """One that grants only this subscription, and lets nobody publish."""
        libraries = ("usr/lib", "usr/lib/*", "usr/lib64", "usr/local/lib")
        plugins = [p for lib in libraries for p in Path("/").glob(f"{lib}/mosquitto_dynamic_sec*")]
        if not plugins:
            pytest.skip("Mosquitto's dynamic security plugin is not installed")
        rule = {"acltype": "subscribePattern", "topic": subscribe, "allow": True}
        rules = {
            "defaultACLAccess": {"publishClientSend": False, "subscribe": False},
            "roles": [{"rolename": "reader", "acls": [rule]}],
            "groups": [{"groupname": "anyone", "roles": [{"rolename": "reader"}]}],
            "anonymousGroup": "anyone",
        }
        (folder / "rules.json").write_text(json.dumps(rules))
        plugin = f"plugin {plugins[0]}\nplugin_opt_config_file {folder}/rules.json"
        return cls(folder, f"allow_anonymous true\n{plugin}")

    def start(self):
        self.process = subprocess.Popen([MOSQUITTO, "-c", self._file])
        until(lambda: listening(self.port), "Mosquitto", 30)
        return self

    def stop(self, *_):
        self.process.terminate()
        self.process.wait()

    __enter__, __exit__ = start, stop


class Peer:
    """Another client of the broker: it publishes, and keeps what comes on `topics`."""

    def __init__(self, url, *topics, client_id="", **settings):
        self.messages = []
        mqtt = Mqtt(url=url, **settings)
        self.client = new_client(mqtt, client_id, persistent=bool(client_id))
        self.client.manual_ack_set(False)
        self.client.reconnect_delay_set(1, 1)
        self.client.on_message = lambda _client, _data, message: self.messages.append(message)
        connect(self.client, mqtt, mqtt.password(), persistent=bool(client_id))
        if topics:
            subscribe(self.client, topics)
        self.client.loop_start()

    def send(self, topic, payload, retain=False):
        text = payload if isinstance(payload, str | bytes) else json.dumps(payload)
        return self.client.publish(topic, text, qos=1, retain=retain)

    def send_table(self, topics):
        """Publish DataFrames by topic, row by row and in step, as JSON with a time."""
        streams = [
            [(topic, {"time": time.isoformat(), **row}) for time, row in t.to_dict("index").items()]
            for topic, t in topics.items()
        ]
        for row in zip(*streams, strict=True):
            for topic, payload in row:
                sent = self.send(topic, payload)
        sent.wait_for_publish(120)

    def received(self, topic):
        return [json.loads(m.payload) for m in self.messages[:] if m.topic == topic and m.payload]

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


class Agent:
    """`causewatch run` in a process of its own. `settings` are those of its configuration."""

    def __init__(self, folder, url, site="test", **settings):
        self.site, self.prefix = site, f"causewatch/{site}/"
        self.settings = {"site": site, "state_dir": "state", **settings}
        self.settings["mqtt"] = {"url": url, **settings.get("mqtt", {})}
        self.settings["ray"] = {"dashboard": False, **settings.get("ray", {})}
        self.settings["console"] = {"port": 0, **settings.get("console", {})}
        self.config, self.state_dir = folder / "site.toml", folder / "state"
        self._log = folder / "agent.log"
        self.process = None
        self.peer = Peer(url, self.prefix + "#", client_id=f"peer-{site}-{free_port()}")

    def start(self, wait_for=("learning", "watching"), env=None, under=()):
        """`under` is a command that the agent's own is given to."""
        self.config.write_text(tomli_w.dumps(self.settings))
        self._stale = len(self.peer.messages)
        with self._log.open("a") as log:
            command = [*under, *CAUSEWATCH, "run", "--config", self.config]
            self.process = subprocess.Popen(
                command, stdout=log, stderr=log, env=env, start_new_session=True
            )
        if wait_for:
            self.until(lambda: self.status.get("state") in wait_for, f"state {wait_for}", 240)
        return self

    @property
    def status(self):
        """The newest status that this start of the agent has published."""
        for message in reversed(self.peer.messages[self._stale :]):
            if message.topic == self.prefix + "status" and not message.retain:
                return json.loads(message.payload)
        return {}

    @property
    def events(self):
        """Each event once, in the order of first arrival."""
        received = self.peer.received(self.prefix + "events")
        return list({(event["id"], event["revision"]): event for event in received}.values())

    @property
    def opened(self):
        return [event for event in self.events if event["event"] == "opened"]

    @property
    def log(self):
        return self._log.read_text()

    @property
    def ray_logs(self):
        opened = (Path(file.path) for file in psutil.Process(self.process.pid).open_files())
        return next(path.parent for path in opened if path.parent.name == "logs")

    def until(self, condition, what, seconds=120):
        """Like `until`, but gives up when the agent dies, and then shows its log."""
        value = None

        def ended():
            nonlocal value
            return (value := condition()) or self.process.poll() is not None

        with suppress(TimeoutError):
            until(ended, what, seconds)
        assert value, f"no {what}; status {self.status}; log:\n{self.log[-6000:]}"
        return value

    def settle(self, samples, seconds=120):
        """Wait until `samples` values have been judged and every event is out."""

        def settled():
            status = self.status
            return status.get("processed", 0) >= samples and not status["unsent_events"]

        self.until(settled, f"{samples} processed samples", seconds)

    def stream(self, plant, *tables):
        """Publish these rows of a `Plant`, and wait until they are judged."""
        samples = self.status["samples"]
        for table in tables:
            samples += table.size
            for topic, payload in plant.messages(table):
                self.peer.send(topic, payload)
        self.settle(samples, 240)

    def processes(self):
        """The agent's process and all that it has started."""
        root = psutil.Process(self.process.pid)
        return [root, *root.children(recursive=True)]

    def actor(self, title):
        """The processes of the agent whose title starts with `ray::` and `title`."""
        return titled(self.processes(), title)

    def stop(self, how=signal.SIGTERM):
        """Return the processes that outlive the signal. Ctrl-C goes to them all, as it would."""
        if self.process is None or self.process.poll() is not None:
            return []
        family = self.processes()
        (os.killpg if how == signal.SIGINT else os.kill)(self.process.pid, how)
        self.process.wait(90)
        with suppress(TimeoutError):
            until(lambda: not any(map(alive, family)), "the processes to end", 30)
        return list(filter(alive, family))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.stop():
            process.kill()
        self.peer.close()


def titled(processes, title):
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if " ".join(process.cmdline()).startswith(f"ray::{title}"):
                found.append(process)
    return found


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
