"""An upper limit on the evidence of a region that the sampler never visits.

Counting draws limits a region's share of the posterior, which says little if its share of the prior
is small too. But its evidence is a mean of the likelihood over it, so cannot exceed the greatest.
"""

import numpy as np
from scipy import special, stats

from fitkit._arrays import Array, generator
from fitkit._errors import SolverError
from fitkit.dynamics._stability import regimes_of
from fitkit.inference._progress import Progress
from fitkit.inference._sample import Posterior
from fitkit.inference._search import find_modes

_MARGIN = 5.0  # in log likelihood, for a search that stops short at the region's edge


def evidence_ceiling(
    posterior: Posterior, regime: int, min_coherence: float, progress: Progress
) -> float:
    """The most that the region's evidence can be, over that of the whole prior."""
    problem = posterior._problem

    def within(positions: Array) -> Array:
        roots = problem.roots(problem.space.sets(positions.clip(0, 1)), 24)
        inside, heights = regimes_of(roots, min_coherence) == regime, np.full(len(roots), -np.inf)
        heights[inside] = problem.log_likelihood(positions[inside])
        return heights

    try:
        highest = find_modes(problem, within, posterior.seed, progress)[0].height
    except SolverError:
        return np.inf
    return float(np.exp(np.clip(highest + _MARGIN - _log_evidence(posterior), -700, 700)))


def _log_evidence(posterior: Posterior) -> float:
    """By importance sampling. Whatever it misses makes it lower, and so the ceiling safer."""
    draws = posterior._chains.flat
    shape = np.atleast_2d(np.cov(draws.T)) + 1e-18 * np.eye(draws.shape[1])
    proposal = stats.multivariate_t(draws.mean(axis=0), shape, df=5, allow_singular=True)
    points = proposal.rvs(4096, generator(posterior.seed, "evidence")).reshape(4096, -1)
    ratios = posterior._problem.log_posterior(points) - proposal.logpdf(points)
    return float(special.logsumexp(ratios) - np.log(len(points)))
