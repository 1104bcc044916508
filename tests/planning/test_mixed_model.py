"""The normal approximation, against experiments that are simulated count by count."""

import numpy as np
import pytest
from scipy import stats

from fitkit.planning._mixed_model import (
    MixedModel,
    chance_beyond,
    curvature,
    expected_width,
    standard_errors,
)

SPREAD, NOISE, EFFECT = 0.2, 1.5, 0.5


@pytest.mark.parametrize(("cultures", "length"), [(3, 20), (3, 200), (10, 20)])
def test_width_and_power_are_those_of_simulated_t_tests(cultures, length):
    random = np.random.default_rng(1)
    levels = random.normal([[0], [EFFECT]], SPREAD, (3000, 2, cultures))
    means = random.normal(levels[..., None], NOISE, (*levels.shape, length)).mean(axis=-1)
    test = stats.ttest_ind(means[:, 1], means[:, 0], axis=1)
    low, high = test.confidence_interval()

    treatments = np.array([[[1.0, 0.0]], [[1.0, 1.0]]])
    model = MixedModel(np.full((2, 1, 1), NOISE**-2), treatments, np.array([[SPREAD]]), np.zeros(2))
    errors = standard_errors(model.covariances(cultures, length), np.array([0.0, 1.0]))
    freedom = model.freedom(cultures, 0)
    assert expected_width(errors, freedom) == pytest.approx(np.median(high - low), rel=0.03)
    assert chance_beyond(EFFECT / errors, 0.975, freedom) == pytest.approx(
        (low > 0).mean(), abs=0.03
    )


def test_the_curvature_of_a_normal_density_is_its_precision():
    normal = stats.multivariate_normal([5, 0], [[4e-4, 0.01], [0.01, 1]])
    points = normal.rvs(50, random_state=1)
    assert curvature(points, normal.logpdf(points)) == pytest.approx(np.linalg.inv(normal.cov))
