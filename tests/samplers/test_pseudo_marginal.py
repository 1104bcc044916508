"""The sampler of noisy likelihoods, on targets that are known."""

from types import SimpleNamespace

import numpy as np
from scipy import stats

from fitkit.runtime._effort import Effort
from fitkit.runtime._progress import Progress
from fitkit.samplers._importance import ImportanceSample
from fitkit.samplers._mixture import Mixture, fit_mixture
from fitkit.samplers._pseudo_marginal import run_pseudo_marginal


def test_proposals_from_a_wrong_mixture_keep_the_target():
    random = np.random.RandomState(1)
    covariances = np.array([[[0.3, 0.2], [0.2, 0.3]], [[2.0, -1.0], [-1.0, 1.0]]])
    mixture = Mixture(np.array([0.3, 0.7]), np.array([[1.0, 0.0], [-0.5, 0.5]]), covariances)
    points = random.standard_normal((20_000, 2))
    for _ in range(15):
        new, ratio = mixture.propose_some_near(points, random)
        gain = ratio - 0.5 * (new**2 - points**2).sum(axis=1)
        points = np.where((np.log(random.random(len(points))) < gain)[:, None], new, points)
    for scores in (*points.T, points.sum(axis=1) / 2**0.5):
        assert stats.kstest(scores, "norm").pvalue > 0.001
    assert stats.kstest((points**2).sum(axis=1), stats.chi2(2).cdf).pvalue > 0.001


def test_finds_the_neck_of_a_funnel_that_its_first_proposal_missed():
    """The first coordinate is normal, and sets the spread of the others, as a noise does."""
    random = np.random.default_rng(1)

    def log_posterior(points):
        level, rest = points[:, 0], points[:, 1:]
        exact = -0.5 * level**2 - 3 * level - 0.5 * (rest**2).sum(axis=1) * np.exp(-2 * level)
        return exact + 0.5 * np.sin(1e7 * points.sum(axis=1))  # noise that follows from the point

    level = np.abs(random.standard_normal((2000, 1)))
    mouth = np.hstack([level, np.exp(level) * random.standard_normal((2000, 3))])
    proposal = fit_mixture(mouth, random, most=1)
    traits = SimpleNamespace(max_steps=None)
    problem = SimpleNamespace(log_posterior=log_posterior, effort=Effort(), traits=traits)
    importance = ImportanceSample(problem, 0.4, mouth, proposal, proposal, None, mouth)
    chains = run_pseudo_marginal(importance, 1, 400, Progress(False), lambda _: 0.0)
    assert chains.converged
    assert stats.kstest(chains.flat[:, 0], "norm").statistic < 0.1
