import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm
from sklearn.linear_model import Lasso

from agent.errors import InputError
from agent.graphs.ggm import NEIGHBOUR_DISCOUNT, refit
from agent.graphs.lagged import lagged
from agent.graphs.streaming import GraphicalModel, StreamingGGM, fit_ggm
from tests.graphs.systems import linked
from tests.public_data import TEP_ONSET, needs_data, tep

each_constraint = pytest.mark.parametrize("constraint", ["ggm-c", "ggm-n"])
NORMAL = {(0, 1): 2.0, (2, 3): 2.0}
REFERENCE, VARIANCE = np.array([1.0, -0.5, 0, 0, 0]), 0.25


def window(seed, rows=12):
    """Rows of an equation that has lost its first input and gained the third."""
    random = np.random.default_rng(seed)
    inputs = random.normal(size=(rows, 5))
    return inputs, inputs @ [0, -0.5, 1.5, 0, 0] + random.normal(0, 0.5, rows)


@each_constraint
@pytest.mark.parametrize("seed", range(4))
def test_the_refit_matches_scikit_learn(constraint, seed):
    inputs, target = window(seed)
    weights = np.linalg.norm(inputs, axis=0) * np.sqrt(2 * VARIANCE * np.log(2 * 5))
    anchor = REFERENCE * (constraint == "ggm-c")
    if constraint == "ggm-n":
        weights[:2] *= NEIGHBOUR_DISCOUNT
    lasso = Lasso(1 / len(target), fit_intercept=False, tol=1e-12, max_iter=10**5)
    expected = anchor + lasso.fit(inputs / weights, target - inputs @ anchor).coef_ / weights
    found = refit(inputs, target, REFERENCE, VARIANCE, constraint)
    assert found.coefficients == pytest.approx(expected, abs=1e-6)
    assert found.variance == pytest.approx(np.mean((target - inputs @ expected) ** 2), rel=1e-5)


@pytest.mark.parametrize("variance", [0.05, 9.0])  # each makes another direction the larger
def test_the_score_is_the_larger_divergence_by_numerical_integration(variance):
    inputs, target = window(0, rows=4)
    found = refit(inputs, target, REFERENCE, variance, "ggm-c")
    before = inputs @ REFERENCE, np.sqrt(variance)
    after = inputs @ found.coefficients, np.sqrt(found.variance)

    def divergence(p, q):
        def gap(x):
            return np.mean(norm.pdf(x, *p) * (norm.logpdf(x, *p) - norm.logpdf(x, *q)))

        return quad(gap, -30, 30, points=p[0])[0]

    assert found.score == pytest.approx(max(divergence(before, after), divergence(after, before)))


@each_constraint
def test_rows_are_dropped_only_for_what_the_reference_reads(constraint):
    inputs, target = window(1)
    inputs[3, 4] = 0
    expected = refit(inputs[2:], target[2:], REFERENCE, VARIANCE, constraint)
    inputs[0, 0], target[1], inputs[3, 4] = np.nan, np.inf, np.nan
    found = refit(inputs, target, REFERENCE, VARIANCE, constraint)
    assert found.score == pytest.approx(expected.score)


@each_constraint
@pytest.mark.parametrize("rows", [0, 2])
def test_too_few_rows_leave_the_reference(constraint, rows):
    found = refit(*window(0, rows), REFERENCE, VARIANCE, constraint)
    assert (found.score, found.variance) == (0, VARIANCE)
    assert (found.coefficients == REFERENCE).all()


@each_constraint
def test_thresholds_are_the_quantile_of_the_reference_s_scores(constraint):
    values = linked(0, 600, NORMAL)
    model = fit_ggm(values, constraint, quantile=0.9)
    passed = model.excess(StreamingGGM(model).update(values)) > 0
    assert passed.mean(axis=0) == pytest.approx(0.1, abs=0.005)


@each_constraint
@pytest.mark.parametrize("change", [{(2, 3): 0}, {(2, 3): -2}, {(0, 3): 2}])
def test_the_channel_whose_equation_changed_ranks_first(constraint, change):
    model = fit_ggm(linked(0, 600, NORMAL), constraint, window=30)
    scores = StreamingGGM(model).update(linked(1, 200, NORMAL | change))[32:]
    alarms = (model.excess(scores) > 0).mean(axis=0)
    assert model.rank(scores)[0] == 3
    assert alarms[3] > 0.9
    assert alarms[:3].max() < 0.2


@each_constraint
def test_the_warm_started_stream_matches_a_cold_refit(constraint):
    model = fit_ggm(linked(0, 300, NORMAL), constraint, breadth=5)
    values = linked(1, 60, {(0, 3): 2.0})
    scores = StreamingGGM(model).update(values)
    for end in range(12, 61):
        past, present = lagged((values[end - 12 : end] - model.mean) / model.spread, model.lags)
        for c in range(4):
            inputs = past.reshape(10, -1)[:, model.inputs[c]]
            cold = refit(
                inputs, present[:, c], model.coefficients[c], model.variance[c], constraint
            )
            assert scores[end - 1, c] == pytest.approx(cold.score, rel=1e-4, abs=1e-7)


@each_constraint
def test_batches_and_restarts_change_nothing(constraint):
    model = fit_ggm(linked(0, 200, NORMAL), constraint)
    values, breaks = linked(1, 90, {}), np.arange(90) == 40
    parts, state = [], StreamingGGM(model).state()
    for part in np.split(np.arange(90), [1, 1, 17, 40, 41]):
        stream = StreamingGGM(GraphicalModel.from_state(model.state()))
        stream.restore(state)
        parts.append(stream.update(values[part], breaks[part]))
        state = stream.state()
    np.testing.assert_array_equal(np.vstack(parts), StreamingGGM(model).update(values, breaks))


def test_no_lag_spans_a_break():
    model, values = fit_ggm(linked(0, 300, NORMAL)), linked(1, 40, NORMAL)
    values[20:22, 1] = 50  # rows whose past lies before the break
    scores = StreamingGGM(model).update(values, np.arange(40) == 20)
    assert scores[20:22, 1].max() < 3
    assert StreamingGGM(model).update(values)[20:22, 1].min() > 30


@pytest.mark.filterwarnings("error")
@each_constraint
def test_channels_that_cannot_be_judged_have_no_score_and_spare_the_rest(constraint):
    normal, later = linked(0, 300, NORMAL, channels=7), linked(1, 50, NORMAL, channels=7)
    normal[:, 4], normal[:, 5], normal[:, 6] = 0.1, np.nan, normal[:, 0]
    later[:, 6], later[30, 2], later[35, 2] = later[:, 0], np.inf, 1e300
    model = fit_ggm(normal, constraint)
    scores = StreamingGGM(model).update(later)[12:]
    assert np.isnan(scores[:, 4:6]).all()
    assert np.isfinite(scores[:, [0, 1, 6]]).all()
    assert (model.excess(scores)[:, 4:6] == -1).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ticks", [0, 1, 20])
def test_a_short_reference_judges_nothing(ticks):
    model = fit_ggm(linked(0, ticks, NORMAL))
    assert np.isnan(StreamingGGM(model).update(linked(1, 30, NORMAL))).all()


@needs_data
@each_constraint
def test_the_cooling_water_valve_ranks_first_in_plant_fault_4(constraint):
    model, run = fit_ggm(tep("d00"), constraint), tep("d04_te")
    scores = StreamingGGM(model).update(run)[TEP_ONSET:]
    assert run.columns[model.rank(scores)[0]] == "XMV10"


@pytest.mark.parametrize(
    "options", [{"constraint": "ggm"}, {"window": 2}, {"quantile": 95}, {"solver": "magic"}]
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(InputError):
        fit_ggm(linked(0, 100, NORMAL), **options)
