"""What the engine says of faults, and that it says nothing without one."""

import numpy as np
import pytest

import agent
from tests.scanning.frames import CHAINS, during, firsts, later, plant


def test_the_graph_is_the_true_one(model):
    assert {(e.source, e.target) for e in model.edges().itertuples()} == {
        (source, target) for target, source in CHAINS.items()
    }


def test_a_healthy_week_stays_well_within_one_false_incident_a_day(model):
    result = agent.scan(later(7 * 1440), model)
    assert len(result.incidents) <= 2
    assert 0 < result.scores["score"].quantile(0.999) < 1


def test_the_origin_outranks_its_symptoms_and_the_incident_ends(model):
    result = agent.scan(later(400, push={"flow": during(400, 100, 200, 3)}), model)
    assert firsts(result) == [("flow", "process shift")]
    assert result.incidents[0]["state"] == "closed"
    assert "back to normal" in result.incidents[0]["summary"]
    alarms = np.flatnonzero(result.scores["alarm"])
    assert 100 <= alarms[0] <= 104
    assert 198 <= alarms[-1] <= 240
    assert np.flatnonzero(result.scores["novelty"]).tolist() == [alarms[0]]


@pytest.mark.parametrize(
    ("kind", "reading"),
    [
        ("biased sensor", lambda true: true + 5),
        ("noisy sensor", lambda true: true + 3 * np.random.default_rng(0).normal(size=len(true))),
        ("stuck sensor", lambda true: true[0]),
        ("silent sensor", lambda true: np.nan),
    ],
)
def test_a_broken_sensor_is_named_with_its_kind(model, kind, reading):
    rows = later(200)
    rows.iloc[100:, 1] = reading(rows["flow"].to_numpy()[100:])
    assert firsts(agent.scan(rows, model)) == [("flow", kind)]


def test_a_cut_link_is_a_lost_edge(model):
    result = agent.scan(later(250, gain={"level": during(250, 100, 250, 0, 1)}), model)
    assert firsts(result) == [("level", "changed dependency")]
    edges = result.incidents[0]["edges"]
    assert ("flow", "level", "lost") in [
        (e["source"]["channel"], e["target"]["channel"], e["change"]) for e in edges
    ]


def test_the_alarms_of_a_weakened_link_end_soon_after_it():
    model, lingering = agent.fit(plant(3000), detectors=["granger"], retrain="30d"), []
    for seed in range(1, 9):
        rows = plant(1000, seed, "2026-02-01", gain={"flow": during(1000, 100, 700, 0.4, 1)})
        result = agent.scan(rows, model)
        assert result.scores["alarm"][100:700].any()
        lingering.append(result.scores["alarm"][700:].sum())
    assert np.mean(lingering) < 20


def test_two_unrelated_faults_make_two_incidents(model):
    pushes = {"flow": during(300, 100, 300, 3), "heat": during(300, 105, 300, 3)}
    named = [name for name, _ in firsts(agent.scan(later(300, push=pushes), model))]
    assert named == ["flow", "heat"]


def test_a_lasting_change_stands_hides_no_new_fault_and_closes_when_it_ends():
    model = agent.fit(plant(2000), standing_after=200)
    pushes = {"flow": during(1000, 50, 750, 3), "heat": during(1000, 500, 540, 4)}
    result = agent.scan(later(1000, push=pushes), model)
    standing = result.scores.iloc[300:490]
    assert not standing["alarm"].any()
    assert {suspects[0] for suspects in standing["suspects"]} == {"flow"}
    assert result.scores["suspects"].iloc[520][0] == "heat"
    assert [
        (name, i["state"]) for (name, _), i in zip(firsts(result), result.incidents, strict=True)
    ] == [
        ("flow", "closed"),
        ("heat", "closed"),
    ]


def test_units_offsets_and_column_order_do_not_matter(model):
    rows = later(200, push={"flow": during(200, 100, 200, 3)})

    def converted(frame):
        return (frame * [1e-6, 1e3, -7, 1, 0.01, 5] + [3, 1e7, 0, -40, 0, 9]).iloc[:, ::-1]

    plain = agent.scan(rows, model).scores
    other = agent.scan(converted(rows), agent.fit(converted(plant(2000)))).scores
    assert np.allclose(plain["score"], other["score"], atol=0.01)
    assert plain["suspects"].iloc[-1][0] == other["suspects"].iloc[-1][0] == "flow"


def test_a_higher_sensitivity_lowers_the_alarm_level(model):
    keen = agent.fit(plant(2000), sensitivity=100)
    usual, raised = (agent.scan(later(300), m).scores["score"].median() for m in (model, keen))
    assert raised > 1.1 * usual


def test_without_a_reference_it_learns_and_then_names_the_fault():
    result = agent.scan(plant(800, push={"heat": during(800, 700, 800, 3)}))
    assert result.scores["score"][:90].isna().all()
    assert result.scores["score"][110:].notna().all()
    assert [name for name, _ in firsts(result)] == ["heat"]


@pytest.mark.parametrize("detector", ["opuad", "opuad-published", "forecast"])
def test_each_detector_alone_sees_a_gross_fault(detector):
    rows = later(200)
    rows.iloc[150:, 1] += 40
    scores = agent.scan(rows, agent.fit(plant(600), detectors=[detector])).scores
    assert scores["alarm"].iloc[150]
    assert scores["suspects"].iloc[150][0] == "flow"
