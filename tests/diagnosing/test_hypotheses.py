import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import multivariate_normal

from agent.diagnosing import hypotheses


@pytest.mark.parametrize("seed", range(3))
def test_the_evidence_is_the_likelihood_ratio_of_the_best_step_and_noise(seed):
    random, ticks = np.random.default_rng(seed), 8
    effects = random.normal(size=(3 * ticks, ticks))
    error = 2.0 * (np.arange(ticks) >= 3) + seed * random.normal(size=ticks)
    residuals = effects @ error + random.normal(size=3 * ticks)
    curvature = effects.T @ effects
    healthy, ratios = multivariate_normal(cov=np.eye(3 * ticks)).logpdf(residuals), []
    for noise in hypotheses._NOISE_RATIOS * ticks / curvature.trace():
        law = multivariate_normal(cov=np.eye(3 * ticks) + noise * effects @ effects.T)
        ratios.append(law.logpdf(residuals))
        for first in range(ticks):
            step = effects[:, first:].sum(axis=1)
            best = minimize_scalar(
                lambda size, law=law, step=step: -law.logpdf(residuals - size * step)
            )
            ratios.append(-best.fun - hypotheses._PRICE_OF_A_STEP)

    evidence, _ = hypotheses._integrated(residuals @ effects, curvature)
    assert evidence == pytest.approx(max(ratios) - healthy)
