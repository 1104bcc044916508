import numba
import numpy as np

from fitkit.kernels._vector_math import cos, exp, log, power, quick_log, sin


@numba.njit
def evaluate(x, y):
    out = np.empty((3, len(x)))
    for i in range(len(x)):
        out[0, i], out[1, i], out[2, i] = exp(x[i]), log(x[i]), power(x[i], y[i])
    return out


def test_agrees_with_numpy_at_ordinary_and_special_values():
    random = np.random.default_rng(1)
    special = [0.0, 1.0, -2.0, -2.0, -2.0, 800.0, -800.0, np.inf, np.nan]
    x = np.concatenate([random.uniform(-700, 700, 5000), random.lognormal(0, 1, 5000), special])
    y = np.concatenate([random.uniform(-3, 3, 10_000), [2, 0, 3, 2, 0.5, 1, 1, 1, 1]])
    with np.errstate(all="ignore"):
        expected = np.array([np.exp(x), np.log(x), x**y])
    np.testing.assert_allclose(evaluate(x, y), expected, rtol=2e-14)


def test_sinusoids_are_within_their_stated_error():
    x = np.concatenate([np.linspace(-7, 7, 5001), np.geomspace(7, 1e8, 5001), [np.inf, np.nan]])
    both = numba.njit(lambda x: [(cos(value), sin(value)) for value in x])
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(both(x), np.transpose([np.cos(x), np.sin(x)]), 0, 5e-16)
    assert [value for value, _ in both(np.pi * np.arange(4))] == [1, -1, 1, -1]


def test_the_quick_logarithm_is_within_its_stated_error():
    x = np.append(np.geomspace(1e-300, 1e300, 5001), np.linspace(0.5, 2, 5001))
    found = numba.njit(lambda x: [quick_log(value) for value in x])(x)
    assert abs(found - np.log(x)).max() < 2e-12
