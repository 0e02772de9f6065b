"""The in-process agent behind a `SiteView`, and a filter line for it to watch."""

import json
import threading

import numpy as np
import pandas as pd

from agent.live import jobs
from agent.live.models import SiteModels
from agent.storage.incidents import IncidentStore
from agent.storage.trends import Trends
from tests.live.inline import Inline


class FilterLine:
    """A pump follows its setpoint, and pushes through a filter whose pressure drop can rise."""

    def __init__(self, seed=0):
        self._random, self._row = np.random.default_rng(seed), 0
        self._speed = self._warmth = 60.0

    def run(self, rows, clog=0.0, hot=0.0):
        """The next rows, a minute apart. The setpoint changes every 90 minutes."""
        table = []
        for row in range(self._row, self._row + rows):
            noise = self._random.standard_normal(5)
            setpoint = (60, 75, 50, 70, 55, 80, 65)[row // 90 % 7]
            self._speed += 0.5 * (setpoint - self._speed) + 0.3 * noise[0]
            self._warmth += 0.2 * (self._speed - self._warmth)
            flow = 2 * self._speed + 0.5 * noise[1]
            table.append(
                {
                    "setpoint": setpoint,
                    "speed": self._speed,
                    "flow": flow,
                    "filter_dp": 0.004 * flow + clog + 0.004 * noise[2],
                    "motor_temp": 20 + 0.5 * self._warmth + hot + 0.15 * noise[3],
                    "room_temp": 21 + 0.2 * noise[4],
                }
            )
        minutes = pd.to_timedelta(range(self._row, self._row + rows), "min")
        self._row += rows
        return pd.DataFrame(table, (pd.Timestamp("2026-01-01", tz="UTC") + minutes).rename("time"))


class InlineSite:
    """The console's threads and the test's take turns at the agent."""

    def __init__(self, agent):
        self.agent, self._lock = agent, threading.Lock()
        self.store, self.trends = (
            IncidentStore(agent.directory.database),
            Trends(agent.directory.trends),
        )
        self.incidents, self.incident = self.store.incidents, self.store.incident

    @classmethod
    def watching(cls, line, folder):
        return cls.taught(line.run(2000), "1min", folder)

    @classmethod
    def taught(cls, normal, step, folder, **detection):
        normal.to_csv(folder / "normal.csv")
        group = {"name": "line", "topics": ["line"], "step": step, "reference": ["normal.csv"]}
        return cls(Inline(folder, site="waterworks", groups=[group], detection=detection))

    def play(self, *tables):
        rows = pd.concat(tables).round(4).to_dict("index")
        messages = [
            ("line", json.dumps({"time": t.isoformat(), **r}).encode()) for t, r in rows.items()
        ]
        with self._lock:
            self.agent.play(messages)

    def restart(self):
        with self._lock:
            self.agent.restart()

    def status(self):
        with self._lock:
            return self.agent.status | {"open_incidents": self.store.count_open()}

    def passes(self):
        with self._lock:
            return self.agent.engines.status(self.agent.now).passes[::-1]

    def graph(self):
        return self._model().edges()

    def describe(self):
        return self._model().describe()

    def words(self):
        with self._lock:
            return self.agent.gateway.status().words

    def period(self, period):
        with self._lock:
            self.agent.engines.flush()
            versions = self.agent.engines.status(self.agent.now).versions
        return jobs.explain(self.agent.site, versions, period)

    def act(self, action):
        with self._lock:
            self.agent.engines.act(action, self.agent.now)
        return self.incident(action.incident)["events"][-1]

    def retrain(self):
        with self._lock:
            self.agent.engines.retrain(self.agent.now)
            self.agent.settle()

    def close(self):
        self.store.close()
        self.agent.close()

    def _model(self):
        with self._lock:
            versions = self.agent.engines.status(self.agent.now).versions
        return SiteModels(self.agent.site).get(versions)
