import doctest

import numpy as np
import pandas as pd
import pytest

import agent
import agent.api
from tests.operated import mixer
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
        (lambda model: agent.explain(later(9), model, "noon?"), "cannot be read"),
        (lambda model: agent.explain(later(9), model, 0, 1), "nothing to judge"),
        (lambda model: agent.explain(later(9), model, 1, 0), "begin after its end"),
        (lambda model: agent.Watcher(model).feed("noon?", {"pump": 1}), "cannot be read"),
        (lambda model: agent.Watcher(model).feed(0, {"pump": "high"}), "cannot be read"),
    ],
)
def test_bad_input_names_its_cause(model, call, cause):
    with pytest.raises(agent.InputError, match=cause):
        call(model)


def test_a_model_describes_its_channels_as_learnt_and_as_told():
    normal = mixer(0, 1800)
    normal["phase"] = np.random.default_rng(0).choice(
        ["FILL", "MIX", "OFF"], 1800, p=[0.5, 0.497, 0.003]
    )
    told = [{"match": "flow", "unit": "l/s", "description": "Inlet"}]
    forbidden = [{"source": "drop", "target": "*", "exists": False}]
    with pytest.warns(UserWarning, match="text states"):
        model = agent.fit(normal, channels=told, edges=forbidden)
    known = model.describe()
    assert list(known.role[["running", "phase", "flow"]]) == ["set", "state", "measurement"]
    assert (known.unit["flow"], known.description["flow"]) == ("l/s", "Inlet")
    assert known.explained["drop"] > 0.9 and "running = 1" in known.modes["flow"]
    assert "drop" not in set(model.edges().source)


def test_a_marker_for_no_data_is_warned_of_once(model):
    rows = later(40)
    rows.iloc[[10, 20], rows.columns.get_loc("flow")] = -9999
    watcher = agent.Watcher(model)
    for judge in (
        lambda: agent.scan(rows, model),
        lambda: [watcher.feed(time, row.to_dict()) for time, row in rows.iterrows()],
    ):
        with pytest.warns(UserWarning, match="-9999 in 'flow' is taken to mean") as warned:
            judge()
        assert len(warned) == 1


def test_a_period_is_explained_whether_or_not_it_is_abnormal(model):
    rows = later(200, push={"flow": during(200, 120, 200, 3)})
    assert agent.explain(rows, model, rows.index[20], rows.index[100])["score"] < 1
    for period in ((rows.index[110], str(rows.index[180])), ()):
        found = agent.explain(rows, model, *period)
        assert found["score"] > 1 and found["suspects"][0]["channel"] == "flow"
