import doctest

import pandas as pd
import pytest

import agent
import agent.api
from tests.scanning.frames import during, later, plant


def test_the_docstring_example_runs():
    result = doctest.testmod(agent.api)
    assert result.attempted
    assert not result.failed


def test_rows_fed_one_by_one_get_the_verdicts_of_a_scan():
    model = agent.fit(plant(300), standing_after=100)
    rows = later(520, push={"flow": during(520, 330, 520, 3)})  # spans a retraining and a rebase
    scanned, watcher = agent.scan(rows, model), agent.Watcher(model)
    readings = [watcher.feed(time, row.to_dict()) for time, row in rows.iterrows()]
    fed = pd.DataFrame(map(vars, readings), scanned.scores.index)
    pd.testing.assert_frame_equal(fed.drop(columns="events"), scanned.scores, check_exact=True)
    events = [event for reading in readings for event in reading.events]
    assert list({event["id"]: event for event in events}.values()) == scanned.incidents
    assert "standing" in [event["event"] for event in events]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda model: agent.fit(), "at least one"),
        (lambda model: agent.fit(plant(20)), "too little normal data: 20 rows"),
        (lambda model: agent.fit(plant(99), sensitvity=2), "no such setting"),
        (lambda model: agent.fit(plant(99), retrain="soon"), "not a duration"),
        (lambda model: agent.scan([1, 2, 3]), "not a list"),
        (lambda model: agent.scan(later(9), model, lags=2), "give lags to fit"),
        (lambda model: agent.scan(later(9).add_prefix("x"), model), "shares no column"),
        (lambda model: agent.Watcher(model).feed("noon?", {"pump": 1}), "cannot be read"),
        (lambda model: agent.Watcher(model).feed(0, {"pump": "high"}), "cannot be read"),
    ],
)
def test_bad_input_names_its_cause(model, call, cause):
    with pytest.raises(agent.InputError, match=cause):
        call(model)
