import numba
import numpy as np
import pytest
from scipy import stats

from fitkit.kernels._skewed_density import attainable, skewed_density

SCORES = np.sinh(np.linspace(-6, 6, 4001))


@numba.njit
def evaluate(scores, skewness, kurtosis):
    out = np.empty((2, len(scores)))
    for i in range(len(scores)):
        out[0, i], out[1, i] = skewed_density(scores[i], skewness, kurtosis)
    return out, attainable(skewness, kurtosis)


@pytest.mark.parametrize("asked", [(0.9, 2.0), (-1.0, 6.0), (2.0, -1.0), (0.0, 3.0), (40.0, 1e4)])
def test_is_a_standardised_density_of_the_nearest_attainable_shape(asked):
    (heights, stretch), shape = evaluate(SCORES, *asked)
    moments = [np.trapezoid(np.exp(heights) * SCORES**power, SCORES) for power in range(5)]
    assert moments == pytest.approx([1, 0, 1, shape[0], 3 + shape[1]], rel=1e-3, abs=1e-3)
    assert np.trapezoid(np.exp(heights) * stretch, SCORES) == pytest.approx(1, abs=0.05)


def test_keeps_a_shape_that_it_can_attain():
    family = stats.norminvgauss(3, 1)
    mean, variance, *shape = map(float, family.stats("mvsk"))
    scores = np.linspace(-3, 6, 19)
    expected = family.logpdf(mean + scores * np.sqrt(variance)) + 0.5 * np.log(variance)
    assert evaluate(scores, *shape)[0][0] == pytest.approx(expected, abs=0.01)


def test_is_normal_without_skewness_or_kurtosis():
    scores = np.linspace(-4, 4, 17)
    assert evaluate(scores, 0.0, 0.0)[0][0] == pytest.approx(stats.norm.logpdf(scores), abs=1e-5)
