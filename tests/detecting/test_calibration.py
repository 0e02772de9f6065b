import numpy as np
import pytest
from scipy.stats import gumbel_r

from agent.detecting.calibration import STRETCHES, return_level


@pytest.mark.parametrize("histories", [20, 100])
def test_the_return_level_is_on_average_the_gumbel_quantile(histories):
    law = gumbel_r(10, 0.8)
    levels = return_level(law.rvs((STRETCHES, 4000), random_state=0), histories)
    assert levels.mean() == pytest.approx(law.isf(1 / (STRETCHES * histories)), rel=0.03)


def test_one_faulty_stretch_does_not_raise_it():
    peaks = np.linspace(3, 4, STRETCHES)
    assert return_level(np.r_[peaks[:-1], 1e6], 50) == return_level(peaks, 50)
