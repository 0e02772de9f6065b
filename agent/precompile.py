"""`python -m agent.precompile` compiles the kernels now, so that no command waits for them."""

import warnings

import numpy as np
import pandas as pd

from agent.api import fit, scan

_ROWS, _PERIOD = 1500, 100


def precompile() -> None:
    """Learn a small site, and scan a fault that lasts: that calls every default kernel."""
    ticks, noise = np.arange(2 * _ROWS), np.random.default_rng(0).normal(size=(3, 2 * _ROWS))
    running = 1.0 * (ticks % 70 < 45)
    site = {
        "running": running,
        "door": np.ones(len(ticks)),
        "pump": 10 * running + noise[0],
        "flow": np.roll(10 * running + noise[0], 1) + 0.1 * noise[1] + 5 * (ticks > _ROWS + 100),
        "daylight": np.sin(2 * np.pi * ticks / _PERIOD) + 0.1 * noise[2],
    }
    rows = pd.DataFrame(site, pd.date_range("2026-01-01", periods=len(ticks), freq="10s"))
    with warnings.catch_warnings(action="ignore"):
        scan(rows[_ROWS:][:400], fit(rows[:_ROWS], standing_after=100))


if __name__ == "__main__":
    print("Compiling the kernels, which takes about half a minute the first time.", flush=True)
    precompile()
