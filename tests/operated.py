"""A small site that people operate: a mixer that is started, stopped and given new setpoints."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

SHIFT = 600
"""Ticks from one start to the next. It runs for the first two thirds of them."""


def mixer(seed, rows, start="2026-01-01", clog=1.0, bias=0.0, running=None):
    """A row every 10 s. `clog` multiplies the filter's drop, and `bias` is added to `warmth`."""
    random, ticks = np.random.default_rng(seed), np.arange(rows)
    running = ticks % SHIFT < 2 * SHIFT // 3 if running is None else running
    setpoint = random.permutation(np.resize(np.arange(40, 71, 3.0), rows // 170 + 11))[ticks // 170]
    flow = lfilter([0.6], [1, -0.4], running * setpoint)
    noise = random.normal(size=(4, rows))
    table = {
        "running": running * 1.0,
        "setpoint": setpoint,
        "flow": flow + 0.3 * noise[0],
        "drop": 1e-4 * clog * flow**2 + 0.004 * noise[1],
        "current": 0.2 * flow + 0.05 * noise[2],
        "warmth": 20 + bias + lfilter([0.02], [1, -0.92], flow) + 0.05 * noise[3],
    }
    return pd.DataFrame(table, pd.date_range(start, periods=rows, freq="10s", name="time"))
