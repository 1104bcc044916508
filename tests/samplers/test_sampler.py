"""The sampler and its diagnostics, on targets that are known."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from fitkit.optimize._search import Mode
from fitkit.runtime._effort import Effort
from fitkit.runtime._progress import Progress
from fitkit.samplers._convergence import effective_size, r_hat
from fitkit.samplers._ensembles import run_ensembles

pytestmark = pytest.mark.thorough

CORRELATION = 0.9 ** np.abs(np.subtract.outer(range(5), range(5)))
SIZES = np.array([0.05, 0.02, 0.005, 0.03, 0.001])
TARGET = stats.multivariate_normal(np.full(5, 0.5), CORRELATION * np.outer(SIZES, SIZES))


def sample(density, modes, max_steps=3200):
    return run_ensembles(
        lambda x: np.atleast_1d(density(x)), modes, 1, max_steps, Effort(), Progress(False)
    )


def distance_from_target(draws):
    """The KS distance of the squared radii from chi-squared, which sees any wrong variance."""
    radii = (TARGET.cov_object.whiten(draws - 0.5) ** 2).sum(axis=1)
    return stats.kstest(radii, stats.chi2(5).cdf).statistic


def test_recovers_a_correlated_normal_from_a_wrong_guess():
    chains = sample(TARGET.logpdf, [Mode(0.5 + SIZES, 0.0, np.diag(SIZES**2))])
    assert chains.converged
    assert (np.abs(chains.flat.mean(axis=0) - 0.5) < 4 * SIZES / chains.effective_size**0.5).all()
    assert chains.flat.std(axis=0) == pytest.approx(SIZES, rel=0.04)
    assert np.corrcoef(chains.flat.T) == pytest.approx(CORRELATION, abs=0.04)
    assert distance_from_target(chains.flat) < 0.03
    # The control: a variance that is off by a fifth is seen.
    assert distance_from_target(0.5 + (chains.flat - 0.5) * 0.8**0.5) > 0.1


def test_gives_separate_modes_their_right_weights():
    parts = [stats.multivariate_normal([x, x], size**2) for x, size in [(0.2, 0.003), (0.8, 0.02)]]

    def density(points):
        return np.logaddexp(parts[0].logpdf(points), parts[1].logpdf(points) + np.log(4))

    chains = sample(density, [Mode(part.mean, 0.0, 1e-4 * np.eye(2)) for part in parts])
    assert chains.converged
    assert (chains.flat[:, 0] < 0.5).mean() == pytest.approx(0.2, abs=0.02)


def test_a_higher_mode_that_the_search_missed_takes_over():
    low, high = (
        stats.multivariate_normal([x] * 4, size**2) for x, size in [(0.5, 0.03), (0.53, 0.01)]
    )

    def density(points):
        return np.logaddexp(low.logpdf(points), high.logpdf(points) + 40)

    chains = sample(density, [Mode(low.mean, low.logpdf(low.mean), low.cov)], max_steps=100)
    assert chains.converged
    assert chains.flat.std(axis=0) == pytest.approx(0.01, rel=0.05)


def test_a_run_that_is_too_short_is_not_converged():
    assert not sample(TARGET.logpdf, [Mode(TARGET.mean, 0.0, TARGET.cov)], max_steps=8).converged


def test_effective_size_of_an_autoregression():
    noise = np.random.default_rng(1).normal(size=(4, 2200, 8))
    draws = lfilter([1], [1, -0.8], noise, axis=1)[:, 200:]
    assert effective_size(draws) == pytest.approx(draws.size * 0.2 / 1.8, rel=0.25)
    # Walkers that move as one are worth one.
    assert effective_size(draws[..., [0] * 8]) == pytest.approx(8000 * 0.2 / 1.8, rel=0.25)


def test_r_hat_sees_an_ensemble_that_is_shifted_or_too_wide():
    draws = np.random.default_rng(1).normal(size=(4, 200, 8))
    first = np.array([1, 0, 0, 0])[:, None, None]
    assert r_hat(draws) < 1.005
    assert r_hat(draws + 0.5 * first) > 1.01
    assert r_hat(draws * (1 + first)) > 1.01
