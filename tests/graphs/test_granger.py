import numpy as np
import pytest
from statsmodels.api import OLS, add_constant
from statsmodels.stats.multitest import multipletests
from statsmodels.tsa.api import VAR
from statsmodels.tsa.stattools import grangercausalitytests
from statsmodels.tsa.tsatools import lagmat

from agent.errors import InputError
from agent.graphs.granger import choose_lags, discoveries, f_tests, granger_test
from agent.graphs.lagged import COLLINEAR, CONSTANT, PERFECT, SHORT
from tests.graphs.systems import autoregression, linked

NOISE = np.random.default_rng(0).normal(size=(3, 200))


def two_regressions(values, source, target, lags):
    """F, p and strength from statsmodels' fits with and without the source."""
    past = lagmat(values, lags, trim="both")
    present = values[lags:, target]
    others = np.arange(past.shape[1]) % values.shape[1] != source
    whole = np.isfinite(past).all(axis=1) & np.isfinite(values[lags:]).all(axis=1)
    full = OLS(present[whole], add_constant(past[whole])).fit()
    without = OLS(present[whole], add_constant(past[whole][:, others])).fit()
    return *full.compare_f_test(without)[:2], np.log(without.ssr / full.ssr)


@pytest.mark.parametrize("seed", range(20))
def test_bivariate_matches_statsmodels(seed):
    random = np.random.default_rng(seed)
    lags, ticks = int(random.integers(1, 7)), int(random.integers(40, 800))
    values = linked(seed, ticks, {(1, 0): random.uniform(0, 0.4), (0, 0): 0.6}, channels=2)
    f, p, *_ = grangercausalitytests(values, [lags])[lags][0]["ssr_ftest"]
    test = granger_test(values[:, 1], values[:, 0], lags)
    assert (test.f, test.p) == pytest.approx((f, p), rel=1e-8, abs=0)


@pytest.mark.parametrize("gaps", [0, 0.02])
@pytest.mark.parametrize("seed", range(4))
def test_conditional_matches_two_regressions_for_every_pair(seed, gaps):
    values, lags = autoregression(seed, 300, channels=4)[0], 1 + seed
    values[np.random.default_rng(seed).random(values.shape) < gaps] = np.nan
    tests = f_tests(values, lags)
    for pair in np.ndindex(4, 4):
        ours = tests.f[pair], tests.p[pair], tests.strength[pair]
        assert ours == pytest.approx(two_regressions(values, *pair, lags), rel=1e-8, abs=0)


def test_conditioning_on_the_middle_of_a_chain_removes_the_indirect_edge():
    first, middle, last = linked(0, 1000, {(0, 1): 0.9, (1, 2): 0.9}, channels=3).T
    assert granger_test(first, last, 2).p < 1e-10
    assert granger_test(first, last, 2, given=middle).p > 0.05


@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e200, 0), (1, 1e9), (-3, 7)])
def test_units_do_not_matter(scale, offset):
    source, target = linked(1, 300, {(0, 1): 0.3}, channels=2).T
    moved = granger_test(source * scale + offset, target * scale - offset, 3)
    assert moved.f == pytest.approx(granger_test(source, target, 3).f, rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_lags_match_statsmodels(seed):
    values = autoregression(seed, 70 + 20 * seed, channels=3, lags=1 + seed % 4)[0]
    scores = VAR(values).select_order(8).ics
    for ours, theirs in {"aic": "aic", "bic": "bic", "hq": "hqic"}.items():
        assert choose_lags(values, ours) == np.argmin(scores[theirs][1:]) + 1


@pytest.mark.parametrize("seed", range(10))
def test_discoveries_match_statsmodels(seed):
    p = np.random.default_rng(seed).random(60) ** (1 + seed)
    assert (discoveries(p, 0.05) == multipletests(p, 0.05, "fdr_bh")[0]).all()


@pytest.mark.parametrize("lags", [2, "bic"])
@pytest.mark.parametrize(
    ("source", "target", "given", "note"),
    [
        (np.full(200, 0.1), NOISE[1], None, CONSTANT),
        (NOISE[0], np.full(200, 1e9), None, CONSTANT),
        (NOISE[0], np.roll(NOISE[0], 1), None, PERFECT),
        (NOISE[0], np.arange(200) / 3, None, PERFECT),
        (NOISE[0], 2 * NOISE[0] + 1, None, COLLINEAR),
        (NOISE[0] + NOISE[2], NOISE[1], NOISE[[0, 2]].T, COLLINEAR),
        (NOISE[0, :8], NOISE[1, :8], None, SHORT),
        ([], [], None, SHORT),
        (np.where(np.arange(200) % 2, NOISE[0], np.nan), NOISE[1], None, SHORT),
        (np.full(200, np.inf), NOISE[1], None, SHORT),
    ],
)
def test_cannot_tell(source, target, given, note, lags):
    test = granger_test(source, target, lags, given=given)
    assert (test.note, test.f, test.p, test.strength) == (note, 0, 1, 0)


def test_collinear_bystanders_do_not_spoil_a_test():
    source, target = linked(2, 200, {(0, 1): 0.5}, channels=2).T
    once = granger_test(source, target, 2, given=NOISE[2])
    twice = granger_test(source, target, 2, given=NOISE[[2, 2]].T)
    assert twice.f == pytest.approx(once.f, rel=1e-8)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ((NOISE[0], NOISE[1, :50]), "one length"),
        ((["on", "off"], [1, 2]), "numbers"),
        ((NOISE.T, NOISE[0]), "one series each"),
        ((NOISE[0], NOISE[1], 0), "lags must be"),
        ((NOISE[0], NOISE[1], "best"), "lags must be"),
    ],
)
def test_bad_arguments_are_named(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        granger_test(*arguments)
