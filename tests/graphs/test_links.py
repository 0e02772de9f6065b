import numpy as np
import pytest
import statsmodels.api as sm

from agent.graphs.links import changed_links

NORMAL = np.array([[1.0, 0, 0], [0, 0.8, 0], [0, 0, 0], [0, 0, 0]])


def window(seed, weights, rows=400):
    random = np.random.default_rng(seed)
    series = random.normal(size=(len(NORMAL), rows + 3))
    lagged = np.stack([series[:, 3 - lag : -lag] for lag in (1, 2, 3)], axis=1)
    return np.einsum("sl,slr->r", weights - NORMAL, lagged) + 0.5 * random.normal(size=rows), lagged


@pytest.mark.parametrize(
    ("source", "lags", "detail"),
    [
        (0, (0, 0, 0), "lost"),
        (0, (0.6, 0, 0), "weakened"),
        (1, (0, 1.2, 0), "strengthened"),
        (1, (0, 0, 0.8), "retimed"),
        (3, (0, 0.3, 0), "gained"),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_each_kind_of_change_is_found_alone_with_its_size(source, lags, detail, seed):
    weights = NORMAL.copy()
    weights[source] = lags
    [change] = changed_links(*window(seed, weights), NORMAL)
    assert (change.source, change.detail) == (source, detail)
    assert change.after == pytest.approx(lags, abs=0.1)


def test_the_p_value_is_that_of_an_f_test():
    errors, lagged = window(0, NORMAL * [[0.7], [1], [1], [1]])
    [change] = changed_links(errors, lagged, NORMAL)
    oracle = sm.OLS(errors, sm.add_constant(lagged[0, 0])).fit()
    assert change.p == pytest.approx(oracle.f_pvalue, rel=1e-6, abs=0)


def test_healthy_windows_change_no_link():
    assert sum(bool(changed_links(*window(seed, NORMAL), NORMAL)) for seed in range(300)) <= 2


def test_a_push_that_ends_is_not_put_down_to_a_source_that_drifts():
    errors, lagged = window(0, NORMAL)
    lagged[0] = 0.2 * lagged[0] + np.linspace(-2, 2, len(errors))
    assert changed_links(errors + 3 * (np.arange(len(errors)) < 200), lagged, NORMAL) == []
