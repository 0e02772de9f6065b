"""Small simulated tables for the tests of the engine."""

import numpy as np
import pandas as pd

CHAINS = {"flow": "pump", "level": "flow", "heat": "heater", "vapour": "heat"}
NAMES = ["pump", "flow", "level", "heater", "heat", "vapour"]


def plant(rows, seed=0, start="2026-01-01", step="1min", push=None, gain=None):
    """Two separate chains. `push` and `gain` map a channel to what is done to it in each row."""
    values = np.random.default_rng(seed).normal(size=(rows, len(NAMES)))
    links = np.zeros((rows, len(NAMES)))
    parents = [NAMES.index(CHAINS.get(name, name)) for name in NAMES]
    for c, name in enumerate(NAMES):
        values[:, c] = values[:, c] * (0.5 if name in CHAINS else 1) + (push or {}).get(name, 0)
        links[:, c] = 0.8 * (name in CHAINS) * (gain or {}).get(name, 1)
    for t in range(1, rows):
        values[t] += 0.4 * values[t - 1] + links[t] * values[t - 1, parents]
    return timed(pd.DataFrame(values, columns=NAMES), start, step)


def later(rows, **faults):
    return plant(rows, seed=1, start="2026-02-01", **faults)


def timed(frame, start="2026-01-01", step="1min"):
    return frame.set_index(pd.date_range(start, periods=len(frame), freq=step, name="time"))


def during(rows, first, last, size, otherwise=0.0):
    return np.where((np.arange(rows) >= first) & (np.arange(rows) < last), size, otherwise)


def firsts(result):
    """Each incident's first suspect, with its kind."""
    return [(i["suspects"][0]["channel"], i["suspects"][0]["kind"]) for i in result.incidents]
