import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.stattools import adfuller

from agent.errors import InputError
from agent.graphs.lagged import CONSTANT, DETERMINED, SHORT, UNSETTLED
from agent.graphs.stationarity import adf, settle

NOISE = np.random.default_rng(0).normal(size=500)


@pytest.mark.filterwarnings("ignore:adfuller currently returns")
@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize("criterion", ["aic", "bic"])
@pytest.mark.parametrize("seed", range(15))
def test_adf_matches_statsmodels(seed, criterion, trend):
    random = np.random.default_rng(seed)
    roots = [random.choice([0.3, 0.9, 0.99, 1]), *random.uniform(-0.7, 0.7, seed % 4)]
    series = lfilter([1, 0.4], np.poly(roots), random.normal(size=random.integers(30, 900)))
    statistic, p, lags, *_ = adfuller(series, regression="ct" if trend else "c", autolag=criterion)
    test = adf(series, criterion, trend=trend)
    assert test.lags == lags
    assert (test.statistic, test.p) == pytest.approx((statistic, p), rel=1e-8, abs=0)


@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize("order", [0, 1, 2])
def test_differences_undo_summing(order, gaps):
    series = lfilter([1], np.poly([1] * order), NOISE) + 1e6
    series[np.random.default_rng(1).random(len(series)) < gaps] = np.nan
    assert settle(series, 0.01) == (order, "")


def test_differencing_stops_at_two():
    assert settle(NOISE[:100].cumsum().cumsum().cumsum(), 0.01) == (0, UNSETTLED)


@pytest.mark.parametrize(
    ("series", "note"),
    [
        (np.full(100, 0.1), CONSTANT),
        (np.arange(100) * 0.1, DETERMINED),
        (np.sin(np.arange(100)), DETERMINED),
        (NOISE[:9], SHORT),
        (NOISE[:0], SHORT),
        (np.full(100, np.nan), SHORT),
        (np.where(np.arange(500) % 2, NOISE, np.inf), SHORT),
    ],
)
def test_cannot_tell(series, note):
    test = adf(series)
    assert (test.note, test.statistic, test.p) == (note, 0, 1)
    assert settle(series, 0.05) == (0, note)


@pytest.mark.parametrize("arguments", [(NOISE, "best"), (np.ones((9, 9)),), (["on", "off"],)])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(InputError):
        adf(*arguments)
