"""The evidence: the likelihood's mean over the prior, by importance sampling.

The points come from a mixture fitted to the posterior, with wider parts that keep the weights
bounded. A noisy likelihood needs no special care, since its estimates are unbiased.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from fitkit._arrays import generator
from fitkit.inference._cloud import evaluate
from fitkit.inference._ensembles import around_modes
from fitkit.inference._mixture import blend, fit_mixture
from fitkit.inference._posterior import Posterior
from fitkit.inference._progress import Progress
from fitkit.likelihoods._particle import Particle

_PRIOR_DRAWS = 4096
_MOST_BATCHES = 6


class Evidence(NamedTuple):
    log: float
    error: float  # its standard error


def log_evidence(posterior: Posterior, progress: Progress) -> Evidence:
    problem, random = posterior._problem, generator(posterior.seed, "evidence")
    prior, fitted = (
        problem.space.draw(_PRIOR_DRAWS, random),
        fit_mixture(posterior._chains.flat, random),
    )
    rivals = posterior._cloud.proposal if posterior._cloud else around_modes(posterior._modes)
    proposal = blend(
        [
            (0.75, fitted),
            (0.12, fitted.widened(4)),
            (0.1, rivals),
            (0.03, fit_mixture(prior, random, 1)),
        ]
    )
    count = 400 if isinstance(problem.likelihood, Particle) else 2000 if problem.noisy else 8000
    logs = np.empty(0)
    for _ in range(_MOST_BATCHES):
        progress.begin("Measuring the evidence", count)
        points = proposal.draw(count, random)
        heights = evaluate(problem, points, progress) + problem.space.log_density(points.clip(0, 1))
        logs = np.append(logs, heights - proposal.log_density(points))
        mean = logsumexp(logs) - np.log(len(logs))
        error = np.exp(logs - mean).std() / np.sqrt(len(logs))
        if error < (0.1 if problem.noisy else 0.02):
            break
    # The prior is cut down to the sets with an equilibrium, and so is that much denser there.
    share = max(problem.allowed(prior).mean(), 1 / _PRIOR_DRAWS)
    error = np.sqrt(error**2 + (1 - share) / (share * _PRIOR_DRAWS))
    return Evidence(float(mean - np.log(share)), float(error))
