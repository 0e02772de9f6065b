import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.stattools import grangercausalitytests

from agent.errors import InputError
from agent.graphs.granger import f_tests
from agent.graphs.sliding import SlidingGranger
from tests.graphs.systems import autoregression, linked

PAIR = np.array([[0, 1]])


def slide(values, lag, window, pairs=PAIR):
    return SlidingGranger(pairs, lag, window).update(values, np.zeros(len(values), bool))


def afresh(values, lag):
    return f_tests(values, lag).f[[0, 1], [1, 0]]


def test_matches_statsmodels_after_a_million_ticks_at_a_large_offset():
    noise = np.random.default_rng(0).normal(size=(1_000_137, 2))
    noise[1:, 1] += 0.3 * noise[:-1, 0]
    offset = np.array([1e9, -3e8])
    values = lfilter([1], [1, -0.9], noise, axis=0) + offset
    f = slide(values, 4, 200)[:, 0]
    assert np.isfinite(f[200:]).all()
    # These ends fall at every stage between two rebuildings of the sums.
    for end in range(len(values), len(values) - 220, -17):
        window = values[end - 200 : end] - offset
        tests = [grangercausalitytests(way, [4]) for way in (window[:, ::-1], window)]
        assert f[end - 1] == pytest.approx([t[4][0]["ssr_ftest"][0] for t in tests], rel=1e-6)


@pytest.mark.parametrize("upset", ["none", "spike", "jump", "quieter", "gaps"])
def test_matches_a_fresh_fit_at_every_tick_once_an_upset_has_left(upset):
    values, lag, window = linked(0, 400, {(0, 1): 0.5}, channels=2), 2, 60
    if upset == "spike":
        values[150, 0] = 1e12
    elif upset == "jump":
        values[150:] += 1e8
    elif upset == "quieter":
        values[150:] *= 1e-7
    elif upset == "gaps":
        values[::23, 0], values[::31, 1] = np.nan, np.inf
    f = slide(values, lag, window)[:, 0]
    for end in [*range(window, 150), *range(151 + window, 400)]:
        assert f[end - 1] == pytest.approx(afresh(values[end - window : end], lag), rel=1e-6)


def test_no_lag_spans_a_break():
    values = linked(1, 80, {(0, 1): 0.5}, channels=2)
    f = SlidingGranger(PAIR, 3, 80).update(values, np.arange(80) == 40)
    assert f[-1, 0] == pytest.approx(afresh(np.insert(values, 40, np.nan, axis=0), 3), rel=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_batches_and_restarts_change_nothing(seed):
    values, pairs = autoregression(seed, 300)[0], np.array([[4, 1], [1, 2], [5, 0]])
    values[::37, 1] = np.nan
    cuts = np.sort(np.random.default_rng(seed).integers(300, size=12))
    parts, state = [], SlidingGranger(pairs, 2, 50).state()
    for part in np.split(values, cuts):
        test = SlidingGranger(pairs, 2, 50)
        test.restore(state)
        parts.append(test.update(part, np.zeros(len(part), bool)))
        state = test.state()
    np.testing.assert_array_equal(np.concatenate(parts), slide(values, 2, 50, pairs))


@pytest.mark.parametrize(
    "second",
    [lambda x: 0 * x + 0.1, lambda x: 3 * x + 1, lambda x: np.roll(x, 1), lambda x: x * np.nan],
    ids=["constant", "collinear", "perfect", "missing"],
)
def test_cannot_tell(second):
    first = np.random.default_rng(0).normal(size=200)
    assert np.isnan(slide(np.column_stack([first, second(first)]), 2, 50)[:, 0, 0]).all()


def test_a_window_too_short_for_its_lags_is_refused():
    with pytest.raises(InputError, match="too short"):
        SlidingGranger(PAIR, 4, 15)
