"""A simulated site of any size, as tables and as messages, for the live tests and benchmarks."""

import json

import numpy as np
import pandas as pd


def fixed_model(reference_rows):
    """The `[detection]` keys under which a reference fills the history, so no retraining is due."""
    return {"history": reference_rows, "retrain": "3650d"}


class Plant:
    """Each channel follows its own past and one earlier channel, which may be in another group."""

    def __init__(self, groups=2, channels=4, step="1s", seed=0, name="plant"):
        self.step, self.name = step, name
        self.names = [f"c{number}" for number in range(groups * channels)]
        self.groups = {
            f"unit{g}": self.names[g * channels : (g + 1) * channels] for g in range(groups)
        }
        self._random = np.random.default_rng(seed)
        self._parent = np.arange(len(self.names)) - self._random.integers(1, 3, len(self.names))
        self._gain = np.where(self._parent >= 0, 0.5, 0.0)
        self._state = np.zeros(len(self.names))
        self._next = pd.Timestamp("2026-01-01", tz="UTC")

    @property
    def edges(self):
        """Each parent's name with its child's."""
        pairs = zip(self._parent, self.names, strict=True)
        return {(self.names[parent], name) for parent, name in pairs if parent >= 0}

    def count(self, table):
        """The values in the `messages` of these rows."""
        return table.size

    def run(self, rows, fault=None):
        """The next rows. `fault` names a channel that is pushed off, with those that follow it."""
        values = self._random.standard_normal((rows, len(self.names)))
        if fault:
            values[:, self.names.index(fault)] += 8
        for row in values:
            row += 0.3 * self._state + self._gain * self._state[self._parent]
            self._state = row
        times = pd.date_range(self._next, periods=rows + 1, freq=self.step, name="time")
        self._next = times[-1]
        return pd.DataFrame((50 + values).round(3), times[:-1], self.names)

    def configure(self, folder, reference_rows=0, **keys):
        """The `groups` of a configuration in `folder`, where the references are written."""
        reference = self.run(reference_rows)
        groups = []
        for name, channels in self.groups.items():
            group = {"name": name, "topics": [f"{self.name}/{name}/#"], "step": self.step, **keys}
            if reference_rows:
                reference[channels].to_csv(folder / f"{name}.csv")
                group["reference"] = [f"{name}.csv"]
            groups.append(group)
        return groups

    def messages(self, table, values=None):
        """Topic and JSON payload in time order, each with up to `values` values of one group."""
        parts = []
        for group, channels in self.groups.items():
            size = values or len(channels)
            for first in range(0, len(channels), size):
                names = channels[first : first + size]
                parts.append((f"{self.name}/{group}", names, table[names].to_numpy()))
        for row, time in enumerate(table.index.as_unit("ms").asi8.tolist()):
            for topic, names, columns in parts:
                fields = dict(zip(names, columns[row].tolist(), strict=True))
                yield topic, json.dumps({"time": time, **fields}).encode()
