"""When an incident began, and when its suspects are ranked again."""

import numpy as np
import pytest

from agent import api
from tests.scanning.frames import later, plant


def test_a_channel_that_joins_late_is_a_suspect_within_a_few_ticks():
    normal, rows = plant(1000), later(600)
    for table in (normal, rows):
        table["cool"] = table["not_hot"] = 1.0
    rows.iloc[100:, -2] = rows.iloc[330:, -1] = 0.0
    scores = api.scan(rows, api.fit(normal)).scores
    assert scores["incident"].iloc[100:].nunique() == 1
    assert "not_hot" not in scores["suspects"].iloc[329]
    assert "not_hot" in scores["suspects"].iloc[340]


@pytest.mark.parametrize("limit", [-30, 0, 30, 60])
def test_a_breached_limit_is_not_dated_by_the_noise_before_it(limit):
    normal, rows, random = plant(2000), later(200), np.random.default_rng(0)
    for table in (normal, rows):
        table["load"] = -100 * np.cos(np.arange(len(table)) / 60) + random.normal(size=len(table))
    model = api.fit(normal, channels=[{"match": "load", "high": limit}])
    (incident,) = api.scan(rows, model).incidents
    assert incident["onset"] == f"{(rows['load'] > limit).idxmax():%Y-%m-%dT%H:%M:%SZ}"
