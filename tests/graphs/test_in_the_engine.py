"""Each method, selected by the settings of the engine, finds a dependence that is lost."""

from typing import get_args

import numpy as np
import pandas as pd
import pytest

import agent
from agent.config.detection import RefitName
from agent.graphs.solvers import SOLVERS
from tests.graphs.systems import linked

NORMAL = {(0, 1): 8.0, (2, 3): 8.0}


def incident(**settings):
    values = np.vstack([linked(0, 700, NORMAL), linked(0, 760, {(2, 3): 8.0})[700:]])
    times = pd.date_range("2026-01-01", periods=len(values), freq="1min")
    table = pd.DataFrame(values, times, ["pump", "flow", "heater", "heat"])
    return agent.scan(table[600:], agent.fit(table[:600], **settings)).incidents[0]


@pytest.mark.parametrize(
    "settings",
    [{"detectors": ["ggm-c"]}, {"detectors": ["ggm-n"]}, *({"solver": one} for one in SOLVERS)],
    ids=str,
)
def test_each_detector_and_solver_names_the_channel(settings):
    assert incident(**settings)["suspects"][0]["channel"] == "flow"


@pytest.mark.parametrize("refit", get_args(RefitName))
def test_each_refit_shows_the_lost_edge(refit):
    edges = incident(refit=refit)["edges"]
    changes = {(e["source"]["channel"], e["target"]["channel"]): e["change"] for e in edges}
    assert changes["pump", "flow"] == "lost"
