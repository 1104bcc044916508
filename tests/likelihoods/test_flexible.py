"""The model with no mechanism, against answers got another way."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

import fitkit as fk
from fitkit.likelihoods._flexible import Flexible, Form

VALUES = {"noise": 0.4, "error": 0.2, "power": 0.7, "lags": 0.5, "spacing": 0.0}
VALUES |= {"length": 1.5, "stiffness": 3}


def bound(times, values, form=Form(), period=8.0):  # noqa: B008
    series = fk.read_series(pd.DataFrame({"day": times, "x": values}))
    return Flexible("flexible", series, form, period, (1.0, 2.0))


def as_set(likelihood, **changes):
    return np.array([[(VALUES | changes)[name] for name in likelihood.system.parameter_names]])


def test_with_no_error_it_is_a_bayesian_regression_on_the_last_value():
    values = lfilter([1], [1, -0.6], np.random.default_rng(1).normal(size=60))
    likelihood = bound(np.arange(60), values, Form(feedback=False))
    levels = (values - values.mean()) / values.std()
    design = np.column_stack([np.ones(59), levels[:-1]])
    exact = stats.multivariate_normal(cov=design @ design.T + 0.8**2 * np.eye(59))
    expected = exact.logpdf(np.diff(levels)) - 59 * np.log(values.std())
    assert likelihood(as_set(likelihood, noise=0.8, error=1e-5), 1)[0] == pytest.approx(expected)


@pytest.mark.parametrize("power", [0.2, 0.9])
def test_the_probabilities_of_the_next_count_add_to_one(power):
    random = np.random.default_rng(2)
    times = np.cumsum(random.uniform(0.5, 1.5, 400))
    counts = random.poisson(12 * np.exp(np.sin(times * 0.8)))
    chances = []
    for last in range(250):
        likelihood = bound(times, np.append(counts[:-1], last))
        chances.append(np.exp(likelihood(as_set(likelihood, power=power), times[-1])[0]))
    assert sum(chances) == pytest.approx(1, abs=0.02)


def test_a_change_of_unit_changes_only_the_density():
    values = np.exp(np.random.default_rng(3).normal(size=50))
    first, second = bound(np.arange(50), values), bound(24 * np.arange(50), values / 10, period=192)
    gain = second(as_set(second), 24 * 10) - first(as_set(first), 10)
    assert gain[0] == pytest.approx(40 * np.log(10))


@pytest.mark.parametrize(("strength", "regime"), [(0.7, "quasi-cycle"), (1.3, "persistent")])
def test_its_draws_follow_a_lagged_ricker_map_to_either_side(strength, regime):
    random, logs = np.random.default_rng(4), [0.1, 0.0]
    for shock in random.normal(0, 0.1, 400):
        logs.append(logs[-1] + strength * (1 - np.exp(logs[-2])) + shock)
    likelihood = bound(np.arange(300), np.exp(logs[-300:]), period=6.5)
    own = as_set(likelihood, noise=0.1 / np.std(logs), error=0.02, power=0.0, stiffness=1.2)
    regimes = likelihood.regimes(own.repeat(200, axis=0), 5, 0.3, random)
    assert (regimes == regime).mean() > 0.9
