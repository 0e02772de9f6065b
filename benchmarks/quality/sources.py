"""Read the public data sets as tables."""

from pathlib import Path

import numpy as np
import pandas as pd

from tests.public_data import DATA, TEP_NAMES


def tep_run(name: str) -> pd.DataFrame:
    values = np.loadtxt(DATA / "tep" / f"{name}.dat")
    return pd.DataFrame(values.T if name == "d00" else values, columns=TEP_NAMES)


def skab_run(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, sep=";", index_col=0, parse_dates=True)


def batadal_run(source: Path) -> pd.DataFrame:
    table = pd.read_csv(source, skipinitialspace=True, index_col=0)
    table.index = pd.to_datetime(table.index, format="%d/%m/%y %H")
    return table.drop(columns="ATT_FLAG", errors="ignore")


def birds_orbits(satellite: str) -> list[pd.DataFrame]:
    paths = sorted((DATA / "birds").glob(f"{satellite}*.csv"))
    return [pd.read_csv(path).drop(columns="t_s") for path in paths]


def healthy() -> dict[str, tuple[list[pd.DataFrame], pd.DataFrame, int]]:
    """Per source: reference data, later normal data, and the step in seconds."""
    pump = skab_run(DATA / "skab/anomaly-free/anomaly-free.csv")
    water = batadal_run(DATA / "batadal/BATADAL_dataset03.csv")
    orbits = birds_orbits("NEPALISAT")
    return {
        "tep": ([tep_run("d00")], tep_run("d00_te"), 180),
        "skab": ([pump[:5000]], pump[5000:], 1),
        "batadal": ([water[:4380]], water[4380:], 3600),
        "birds": (orbits[:2], orbits[2], 5),
    }
