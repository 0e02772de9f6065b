"""The kernels against plain NumPy, SciPy and pandas."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from agent.blocks import SECOND, Block
from agent.config.detection import Detection
from agent.detecting.chart_kernel import CHART, chart
from agent.detecting.chart_limits import LIMITS, chart_limits
from agent.detecting.opuad import Opuad
from agent.learning.training import train
from agent.models.predictor import RESIDUAL, Predictor
from agent.records import tiled, untiled
from tests.detecting.rig import frame, signals
from tests.operated import mixer


def test_errors_are_those_of_the_terms_written_out_with_pandas():
    table = mixer(0, 3000)
    times, step = table.index.as_unit("ns").asi8, 10 * SECOND
    block = Block(tuple(table), step, times, table.to_numpy())
    mechanisms = train({"g": [block]}, Detection()).groups["g"].mechanisms
    scales, terms = mechanisms.scales, mechanisms.terms
    standard = (table[[c.name for c in mechanisms.columns]] - scales["centre"]) / scales["spread"]
    standard = standard.clip(scales["low"], scales["high"])  # so that no input saturates
    taps = [standard.shift(lag).to_numpy() for lag in range(4)] + [
        standard.ewm(alpha=rate, adjust=False).mean().to_numpy() for rate in mechanisms.rates
    ]
    values = np.where(
        scales["role"] == 1, table[standard.columns], standard * scales["spread"] + scales["centre"]
    )
    found = Predictor(mechanisms).predict(signals(values))
    assert (terms["second"] >= 0).any()
    assert (terms["tap"] > 3).any()
    for e, row in enumerate(mechanisms.equations):
        expected, modes = row["intercept"], found.situations["mode"][:, row["target"]].astype(int)
        for source, tap, second, second_tap, gate, weight in mechanisms.terms_of(e).tolist():
            factors = [(c, t) for c, t in ((source, tap), (second, second_tap)) if c >= 0]
            origin = scales["low"] * (second >= 0 or gate != 255)
            product = np.prod([taps[t][:, c] - origin[c] for c, t in factors], axis=0)
            expected = expected + weight * product * (gate >> modes & 1)
        errors = taps[0][:, row["target"]] - expected
        assert np.allclose(found.residuals["error"][3:, e], errors[3:], atol=1e-3)


def test_running_statistics_are_exponential_means():
    errors = np.random.default_rng(0).normal(size=2000)
    limit = chart_limits(errors, 0.0, 6.0).reshape(1)
    residuals, charts = np.zeros((2000, 1), RESIDUAL), tiled(np.zeros(1, CHART))
    residuals["error"][:, 0], residuals["spread"] = 3 * errors, 3
    chart(residuals, np.zeros(1, np.uint32), tiled(limit), charts, np.empty((2000, 1)))
    normal = pd.Series(limit["slope"] * np.arcsinh(errors / limit["knee"]))
    expected = [
        series.ewm(span=span, adjust=False).mean().iloc[-1]
        for series, spans in ((normal, (8, 30, 100, 400)), (normal**2 - 1, (8, 30, 100)))
        for span in spans
    ]
    assert np.allclose(untiled(CHART, charts, 1)["running"][0], expected, atol=1e-4)


@pytest.mark.parametrize("each", [1, 3])
def test_a_target_gets_the_highest_score_of_its_equations_by_their_own_tail_curves(each):
    random = np.random.default_rng(0)
    limit, residuals = np.ones(300, LIMITS), np.zeros((1, 300), RESIDUAL)
    limit["knee"], limit["slope"], limit["spike"] = random.uniform(0.5, 5, (3, 300))
    limit["running"], residuals["spread"] = 1e9, 1
    residuals["error"] = errors = np.geomspace(1e-4, 1e9, 300) * random.choice([-1, 1], 300)
    scores, targets = np.empty((1, 300 // each)), np.arange(300, dtype=np.uint32) // each
    chart(residuals, targets, tiled(limit), tiled(np.zeros(300, CHART)), scores)
    expected = limit["slope"] * np.arcsinh(np.abs(errors) / limit["knee"]) / limit["spike"]
    assert np.allclose(scores[0], expected.reshape(-1, each).max(axis=1), atol=1e-4)


@pytest.mark.parametrize("law", [stats.norm(), stats.laplace(), stats.t(3)])
def test_the_tail_curve_makes_residuals_about_normal(law):
    limit = chart_limits(law.rvs(10_000, random_state=0), 0.0, 6.0)
    deviate = limit["slope"] * np.arcsinh(law.isf(1e-3) / limit["knee"])
    assert deviate == pytest.approx(stats.norm.isf(1e-3), abs=0.2)


def test_opuad_prototypes_find_both_modes():
    random = np.random.default_rng(0)
    values = random.choice([-5.0, 5.0], (3000, 1)) + 0.3 * random.normal(size=(3000, 1))
    detector = Opuad(Detection())
    detector.rearrange(np.array([-1]))
    detector.score(frame(values))
    apart = np.abs(detector.memory["prototypes"][0][:, None] - [-5, 5])
    assert (apart.min(axis=0) < 1.5).all()


def test_the_resolution_is_the_grid_that_values_lie_on_now():
    values = np.random.default_rng(0).normal(50, 3, (200, 1))
    values[100:] = values[100:].round(2)
    resolution = signals(values).samples["resolution"][:, 0]
    assert resolution[99] < 1e-3
    assert resolution[-1] == pytest.approx(0.01)
