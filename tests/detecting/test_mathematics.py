"""The kernels against plain NumPy, SciPy and pandas."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from agent.blocks import SECOND, Block
from agent.config.detection import Detection
from agent.detecting import limits, opuad
from agent.detecting.examining import WATCH, examine
from agent.detecting.residuals import RESIDUAL, Forecaster
from agent.detecting.signals import Conditioner, skipped_steps
from agent.learning.training import train
from agent.records import tiled, untiled
from tests.scanning.frames import NAMES, plant


def signals(values):
    times = np.arange(len(values)) * SECOND
    skipped = skipped_steps(times, None, SECOND, 5)
    return Conditioner(values.shape[1]).condition(times, skipped, values)


def test_residuals_are_those_of_a_dense_product():
    values = plant(600).to_numpy()
    block = Block(tuple(NAMES), SECOND, np.arange(600) * SECOND, values)
    equations = train({"g": [block]}, Detection()).groups["g"].equations
    values = block.columns(tuple(column.name for column in equations.columns))
    values = values.clip(*np.quantile(values, [0.02, 0.98], axis=0))  # inside the usual range
    standard = (values - equations.scales["centre"]) / equations.scales["spread"]
    dense, terms = np.zeros((len(equations.rows), 4, len(NAMES))), equations.terms
    dense[equations.owners(), terms["lag"], terms["source"]] = terms["weight"]
    past = np.stack([standard[3 - lag : 600 - lag] for lag in range(4)], axis=1)
    forecast = np.einsum("els,tls->te", dense, past) + equations.rows["intercept"]

    errors = Forecaster(equations).residuals(signals(values))["error"]
    assert np.isnan(errors[:3]).all()
    assert np.allclose(errors[3:], standard[3:, equations.rows["target"]] - forecast, atol=1e-5)


def test_running_statistics_are_exponential_means():
    errors = np.random.default_rng(0).normal(size=2000)
    limit = limits.calibrate(errors, np.zeros(2000), 0.0, 6.0).reshape(1)
    residuals, watch = np.zeros((2000, 1), RESIDUAL), tiled(np.zeros(1, WATCH))
    residuals["error"][:, 0] = errors
    examine(residuals, tiled(limit), watch)
    normal = pd.Series(limit["slope"] * np.arcsinh(errors / limit["knee"]))
    expected = [
        series.ewm(span=span, adjust=False).mean().iloc[-1]
        for series in (normal, normal**2 - 1)
        for span in (8, 30, 100)
    ]
    assert np.allclose(untiled(WATCH, watch, 1)["running"][0, :6], expected, atol=1e-4)


def test_each_of_many_equations_is_scored_by_its_own_tail_curve():
    random = np.random.default_rng(0)
    limit, residuals = np.ones(300, limits.LIMITS), np.zeros((1, 300), RESIDUAL)
    limit["knee"], limit["slope"], limit["spike"] = random.uniform(0.5, 5, (3, 300))
    residuals["error"] = errors = np.geomspace(1e-4, 1e9, 300) * random.choice([-1, 1], 300)
    scores = examine(residuals, tiled(limit), tiled(np.zeros(300, WATCH)))
    expected = limit["slope"] * np.arcsinh(np.abs(errors) / limit["knee"]) / limit["spike"]
    assert np.allclose(scores[0, 0], expected, atol=1e-4)


@pytest.mark.parametrize("law", [stats.norm(), stats.laplace(), stats.t(3)])
def test_the_tail_curve_makes_residuals_about_normal(law):
    limit = limits.calibrate(law.rvs(20_000, random_state=0), np.zeros(20_000), 0.0, 6.0)
    deviate = limit["slope"] * np.arcsinh(law.isf(1e-3) / limit["knee"])
    assert deviate == pytest.approx(stats.norm.isf(1e-3), abs=0.2)


def test_opuad_prototypes_find_both_modes():
    random = np.random.default_rng(0)
    values = random.choice([-5.0, 5.0], (3000, 1)) + 0.3 * random.normal(size=(3000, 1))
    summary = np.zeros(1, opuad.SUMMARY)
    opuad.watch(summary, signals(values), np.arange(1), 2000)
    apart = np.abs(summary["prototypes"][0][:, None] - [-5, 5])
    assert (apart.min(axis=0) < 1.5).all()


def test_the_resolution_is_the_grid_that_values_lie_on_now():
    values = np.random.default_rng(0).normal(50, 3, (200, 1))
    values[100:] = values[100:].round(2)
    resolution = signals(values).samples["resolution"][:, 0]
    assert resolution[99] < 1e-3
    assert resolution[-1] == pytest.approx(0.01)
