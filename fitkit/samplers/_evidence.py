"""The evidence: the likelihood's mean over the prior, by importance sampling.

The points come from a mixture fitted to the posterior, with wider parts that keep the weights
bounded. A noisy likelihood needs no special care, since its estimates are unbiased.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from fitkit._arrays import generator
from fitkit.runtime._progress import Progress
from fitkit.samplers._draws import Draws
from fitkit.samplers._ensembles import around_modes
from fitkit.samplers._importance import evaluate
from fitkit.samplers._mixture import blend, fit_mixture

_PRIOR_DRAWS = 4096


class Evidence(NamedTuple):
    log: float
    error: float  # its standard error


def log_evidence(draws: Draws, progress: Progress) -> Evidence:
    problem, random = draws.problem, generator(draws.seed, "evidence")
    prior, fitted = (
        problem.space.draw(_PRIOR_DRAWS, random),
        fit_mixture(draws.chains.flat, random),
    )
    rivals = draws.importance.proposal if draws.importance else around_modes(draws.modes)
    proposal = blend(
        [
            (0.75, fitted),
            (0.12, fitted.widened(4)),
            (0.1, rivals),
            (0.03, fit_mixture(prior, random, 1)),
        ]
    )
    count = problem.traits.evidence_draws
    logs = np.empty(0)
    for _ in range(problem.effort.evidence_batches):
        progress.begin("Measuring the evidence", count)
        points = proposal.draw(count, random)
        log_densities = evaluate(problem, points, progress) + problem.space.log_density(
            points.clip(0, 1)
        )
        logs = np.append(logs, log_densities - proposal.log_density(points))
        mean = logsumexp(logs) - np.log(len(logs))
        error = np.exp(logs - mean).std() / np.sqrt(len(logs))
        if error < (0.1 if problem.noisy else 0.02):
            break
    # The prior is cut down to the sets with an equilibrium, and so is that much denser there.
    share = max(problem.allowed(prior).mean(), 1 / _PRIOR_DRAWS)
    error = np.sqrt(error**2 + (1 - share) / (share * _PRIOR_DRAWS))
    return Evidence(float(mean - np.log(share)), float(error))
