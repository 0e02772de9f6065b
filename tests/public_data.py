"""The public data sets, which are not part of the project. Tests skip where they are absent."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

DATA = Path(os.environ.get("CAUSEWATCH_DATA", Path(__file__).parents[2] / "shared" / "data"))
TEP_NAMES = [f"XMEAS{i}" for i in range(1, 42)] + [f"XMV{i}" for i in range(1, 12)]
TEP_ONSET = 160

needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="no public data: set CAUSEWATCH_DATA to its folder"
)


def _timed(table, start, step):
    return table.set_index(pd.date_range(start, periods=len(table), freq=step, name="time"))


def tep(run, start="2026-01-01"):
    """A Tennessee Eastman run, such as "d00" (the reference) or "d04_te"."""
    values = np.loadtxt(DATA / "tep" / f"{run}.dat")
    table = pd.DataFrame(values.T if run == "d00" else values, columns=TEP_NAMES)
    return _timed(table, start, "3min")


def orbits(satellite):
    """The recorded orbits of "NEPALISAT" (healthy) or "RAAVANA" (one dead panel)."""
    paths = sorted((DATA / "birds").glob(f"{satellite}*.csv"))
    return [_timed(pd.read_csv(p).drop(columns="t_s"), p.stem[-10:], "5s") for p in paths]


def known_graph(system, channels):
    """The thesis's "var" or "henon" system of 5 or 30 channels, and its graph [source, target]."""
    folder = DATA / "graphs" / f"{system}_system"
    values, truth = (
        np.loadtxt(folder / f"{name}_{channels}_1000.csv", delimiter=",", skiprows=1)
        for name in ("system", "A_true")
    )
    return values, truth.T > 0
