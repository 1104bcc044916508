import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

from fitkit.density._set_up import set_up
from fitkit.likelihoods._interface import Choice
from fitkit.models._catalogue import system_of
from fitkit.optimize._matched import matched_modes
from fitkit.samplers._population import Population


def test_the_evidence_and_the_draws_are_those_of_a_quadrature(nicholson, culture, counts):
    fixed = dict(culture[0].drop(["regime", "P", "tau"]))
    priors = {"P": stats.lognorm(1, scale=5), "tau": (8, 20)}
    problem = set_up(system_of(nicholson), counts.between(0, 120), priors, fixed, Choice(), None)
    population = Population(problem, 1, matched_modes(problem, 1))
    population.run(8)
    axis = (np.arange(200) + 0.5) / 200
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    logs = problem.log_posterior(grid)
    allowed = np.exp(problem.space.log_density(grid))[problem.allowed(grid)].sum()
    assert population.log_evidence == pytest.approx(logsumexp(logs) - np.log(allowed), abs=0.2)
    assert population.resample(500).mean(axis=0) == pytest.approx(softmax(logs) @ grid, abs=0.005)


def test_a_problem_that_cannot_reach_the_least_evidence_is_given_up_early(nicholson, counts):
    spent = []
    for least in (0.0, -np.inf):
        problem = set_up(system_of(nicholson), counts.between(0, 120), {}, {}, Choice(), None)
        Population(problem, 1).run(6, least)
        spent.append(problem.evaluations)
    assert spent[0] < 0.6 * spent[1]
