"""A real agent and Mosquitto on a test stand, with default detectors and the journal syncing."""

import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import psutil

from benchmarks.speed.traffic import Firehose, packets
from tests.rig import DEEP_QUEUE, Agent, Mosquitto

GIGABYTE = 1e9


@contextmanager
def broker():
    """With the queue and window of deploy/mosquitto.conf."""
    settings = DEEP_QUEUE + "max_inflight_messages 1000\nallow_anonymous true"
    with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder), settings) as mosquitto:
        yield mosquitto


class Stand(ExitStack):
    """Once entered, the agent is watching `plant` and has judged its first ticks."""

    def __init__(self, plant, reference_rows, **settings):
        super().__init__()
        self.plant, self.values = plant, 50  # in a message
        self._reference_rows, self._settings = (
            reference_rows,
            {"ray": {"dashboard": True}, **settings},
        )

    def __enter__(self):
        try:
            self._start()
        except BaseException:
            self.close()
            raise
        return self

    def judge(self, table, packed=None):
        """Publish these rows at once. Returns the seconds until the last has its verdict."""
        packed = packed or self.packets(table)
        samples, start = self.agent.status["samples"] + self.plant.count(table), time.monotonic()
        self.hose.send(packed)
        self.agent.settle(samples, 900)
        return time.monotonic() - start

    def retrain(self):
        """Seconds from asking for a model until it is in use."""
        agent, start = self.agent, time.monotonic()
        version = agent.status["model"]["version"]
        agent.peer.send(agent.prefix + "commands", {"command": "retrain"})
        agent.until(lambda: agent.status["model"]["version"] > version, "a model", 1800)
        return time.monotonic() - start

    def packets(self, table):
        return packets(self.plant.messages(table, self.values))

    def memory(self):
        """Proportional set size by process, Ray and its dashboard included."""
        return self._by_process(lambda process: process.memory_full_info().pss / GIGABYTE)

    def cpu(self):
        """Seconds by process, the broker included."""
        spent = self._by_process(lambda process: sum(process.cpu_times()[:2]))
        spent["mosquitto"] = sum(psutil.Process(self._broker.process.pid).cpu_times()[:2])
        return spent

    def _start(self):
        folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self._broker = self.enter_context(broker())
        groups = self.plant.configure(folder, self._reference_rows)
        settings = {"groups": groups, "mqtt": {"commands": True}, **self._settings}
        self.agent = self.enter_context(Agent(folder, self._broker.url, **settings)).start()
        self.agent.until(self._has_models, "the first models", 1800)
        self.hose = self.enter_context(closing(Firehose(self._broker.port)))
        self.judge(self.plant.run(10))
        self.callback(self._no_actor_crashed)

    def _has_models(self):
        return all(group["state"] == "watching" for group in self.agent.status["groups"].values())

    def _no_actor_crashed(self):
        """The agent gets over a crash, so a figure would only look a little worse."""
        assert "goes back to its checkpoint" not in self.agent.log, self.agent.log

    def _by_process(self, read):
        totals = Counter()
        for process in self.agent.processes():
            with suppress(psutil.NoSuchProcess):
                title = process.cmdline()[:1]
                ours = title and title[0].startswith("ray::") and "Agent" not in title[0]
                name = title[0][5:].partition(".")[0].strip() if ours else "Ray"
                name = "workers" if name.startswith(("IDLE", "fit", "screen")) else name
                name = "CoordinatorActor" if name == "retrain" else name
                totals["run" if process.pid == self.agent.process.pid else name] += read(process)
        return totals


def shares(title, totals, unit):
    """Where it goes, for whoever runs the benchmark."""
    parts = ", ".join(
        f"{name} {amount:.3g}" for name, amount in totals.most_common() if amount > 0.005
    )
    print(f"{title} ({unit}): {parts}", file=sys.stderr, flush=True)
