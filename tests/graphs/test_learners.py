import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import roc_auc_score

from agent.errors import InputError
from agent.graphs.lagged import (
    COINCIDENT,
    COLLINEAR,
    CONSTANT,
    CYCLIC,
    DETERMINED,
    GAPPY,
    PERFECT,
    SHORT,
)
from agent.graphs.learners import LEARNERS, learn_graph
from agent.graphs.learners.networks import Networks
from agent.graphs.solvers import SOLVERS
from tests.graphs.systems import autoregression, edges, linked
from tests.public_data import known_graph, needs_data

each_method = pytest.mark.parametrize("method", LEARNERS)


@needs_data
@pytest.mark.parametrize(
    ("system", "channels", "method", "floor"),
    [
        ("var", 30, "group-lasso", 0.99),
        ("var", 30, "conditional", 0.97),
        ("var", 30, "mlp", 0.97),
        ("henon", 5, "mlp", 0.83),
        ("henon", 30, "mlp", 0.74),
    ],
)
def test_the_thesis_systems_are_recovered(system, channels, method, floor):
    values, truth = known_graph(system, channels)
    pairs = ~np.eye(channels, dtype=bool)
    assert roc_auc_score(truth[pairs], learn_graph(values, method).weight[pairs]) >= floor


@each_method
def test_random_walks_are_not_joined(method):
    walks = np.random.default_rng(0).normal(size=(1000, 20)).cumsum(axis=0)
    graph = learn_graph(walks, method)
    assert not graph.note.any()
    assert graph.selected.sum() <= 0.01 * 20 * 19


@each_method
def test_a_linear_system_is_recovered_with_its_lags_despite_gaps(method):
    values, truth = autoregression(0, 1000)
    values[np.random.default_rng(0).random(values.shape) < 0.01] = np.nan
    graph = learn_graph(values, method)
    assert graph.lags == 2
    assert graph.selected[truth].all()
    if method != "bivariate":  # which also finds the indirect edges
        assert graph.selected[~truth].sum() <= 1
        assert graph.weight[truth].min() > graph.weight[~truth].max()


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_learns_the_same_graph(solver):
    values = linked(0, 400, {(0, 1): 0.6, (2, 3): -0.6})
    assert edges(learn_graph(values, "lasso", solver=solver).selected) == {(0, 1), (2, 3)}


def test_only_the_perceptron_sees_a_square():
    values = linked(0, 800, {})
    values[1:, 1] += np.abs(values[:-1, 0]) * 2
    assert edges(learn_graph(values, "mlp").selected) == {(0, 1)}
    assert not learn_graph(values, "group-lasso").selected.any()


def test_the_perceptron_s_gradient_matches_finite_differences():
    random, networks = np.random.default_rng(0), Networks(channels=3, lags=2)
    point = networks.initial(2, random).astype(float)
    data = random.normal(size=(30, 6)), random.normal(size=(2, 30))
    slopes = [
        (networks.loss(point + step, *data)[0] - networks.loss(point - step, *data)[0]) / 2e-6
        for step in 1e-6 * np.eye(point.shape[1])
    ]
    assert networks.loss(point, *data)[1] == pytest.approx(np.transpose(slopes), abs=1e-8)


def test_the_lasso_needs_fewer_rows_than_inputs():
    values = linked(0, 80, {(0, 1): 2.0}, channels=100)
    assert learn_graph(values, "conditional", 1).note[0, 1] == SHORT
    graph = learn_graph(values, "lasso", 1, difference=False)
    assert graph.selected[0, 1]
    assert graph.selected.sum() <= 10


@each_method
def test_units_do_not_matter(method):
    values = linked(1, 300, {(0, 1): 0.7, (1, 2): 0.7})
    plain = learn_graph(values, method)
    moved = learn_graph(values * [1e-150, 1e150, 1, 3] + [0, 0, 1e6, -5], method)
    assert (moved.selected == plain.selected).all()
    assert moved.weight == pytest.approx(plain.weight, abs=0.05 if method == "mlp" else 1e-5)


@each_method
@pytest.mark.parametrize(
    ("spoil", "pair", "note"),
    [
        (lambda v: 0.1, (3, 0), CONSTANT),
        (lambda v: np.arange(300), (3, 0), DETERMINED),
        (lambda v: 2 * v[:, 2] + 1, (3, 2), COLLINEAR),
        (lambda v: np.roll(v[:, 2], 1), (2, 3), PERFECT),
        (lambda v: np.where(np.arange(300) % 2, v[:, 3], np.nan), (3, 0), GAPPY),
        (lambda v: np.nan, (0, 3), GAPPY),
    ],
    ids=["constant", "ramp", "copy", "delayed copy", "gappy", "empty"],
)
def test_a_bad_channel_gets_a_note_and_spares_the_rest(method, spoil, pair, note):
    values = linked(2, 300, {(0, 1): 0.8})
    values[:, 3] = spoil(values)
    graph = learn_graph(values, method)
    assert graph.note[pair] == (SHORT if (method, note) == ("bivariate", GAPPY) else note)
    assert edges(graph.selected) == {(0, 1)}


@each_method
@pytest.mark.parametrize("ticks", [0, 1, 7])
@pytest.mark.parametrize("difference", [False, True])
def test_too_few_rows_cannot_tell(method, ticks, difference):
    graph = learn_graph(linked(0, ticks, {}), method, difference=difference)
    assert set(graph.note[~np.eye(4, dtype=bool)]) <= {SHORT, GAPPY}
    assert not graph.selected.any()


@pytest.mark.parametrize("method", [name for name in LEARNERS if name != "mlp"])
def test_one_coincidence_is_no_edge_but_a_habit_is(method):
    values = 0.1 * linked(0, 600, {})
    values[[100, 333], 0] = values[[101, 480], 1] = 20
    values[[50, 170, 290, 410], 2] = values[[51, 171, 291, 411], 3] = 20
    graph = learn_graph(values, method)
    assert graph.note[0, 1] == COINCIDENT
    assert edges(graph.selected) == {(2, 3)}


def test_most_edges_between_unrelated_cycles_are_doubted_but_not_a_true_one():
    cycles = np.sin(np.arange(1000)[:, None] / np.random.default_rng(0).uniform(3, 40, 12))
    graph = learn_graph(cycles + 0.1 * linked(0, 1000, {(2, 3): 0.8}, 12), "bivariate", 2)
    assert graph.selected[2, 3]
    assert (graph.note == CYCLIC).sum() > 2 * graph.selected.sum()


def test_an_edge_survives_one_huge_event_that_follows_it():
    values = linked(0, 400, {(0, 1): 0.7})
    values[[200, 201], [0, 1]] += 1000, 700
    assert edges(learn_graph(values).selected) == {(0, 1)}


SHAPES = [
    lambda r, n: r.normal(size=n),
    lambda r, n: r.normal(size=n).cumsum(),
    lambda r, n: r.normal(size=n).round() * 1e300,
    lambda r, n: np.where(r.random(n) < 0.3, np.nan, r.normal(size=n)),
    lambda r, n: np.where(r.random(n) < 0.05, -np.inf, r.normal(size=n)),
    lambda r, n: np.arange(n) == r.integers(n + 1),
    lambda r, n: np.arange(n) > r.integers(n + 1),
    lambda r, n: np.arange(n) % r.integers(1, 9),
    lambda r, n: np.full(n, np.nan),
]


@pytest.mark.filterwarnings("error")
@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.sampled_from(SHAPES), min_size=1, max_size=4),
    st.integers(0, 90),
    st.sampled_from(list(LEARNERS)),
    st.sampled_from([1, 3, "aic"]),
    st.booleans(),
)
def test_any_table_gives_a_well_formed_graph(shapes, ticks, method, lags, difference):
    random = np.random.default_rng(ticks)
    values = np.column_stack([shape(random, ticks) for shape in shapes])
    graph = learn_graph(values, method, lags, difference=difference)
    unjudged = (graph.note != "") | np.eye(len(shapes), dtype=bool)
    assert (np.isfinite(graph.weight) & (graph.weight >= 0)).all()
    assert not graph.weight[unjudged].any()
    assert not graph.selected[unjudged].any()


@pytest.mark.parametrize(
    ("shape", "options", "complaint"),
    [
        ((50, 3), {"method": "magic"}, "unknown method"),
        ((50, 3), {"method": "conditional", "solver": "magic"}, "unknown solver"),
        ((50, 3), {"lags": 0}, "lags must be"),
        ((50,), {}, "must be a table"),
        ((50, 501), {}, "at most 500"),
        ((50, 101), {"method": "mlp"}, "at most 100"),
        ((50, 3), {"lags": 10**6}, "fewer lags"),
    ],
)
def test_bad_arguments_are_named(shape, options, complaint):
    with pytest.raises(InputError, match=complaint):
        learn_graph(np.zeros(shape), **options)
