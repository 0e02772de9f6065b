"""When an open incident's suspects are ranked again."""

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
