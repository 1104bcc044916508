"""An upper limit on the evidence of a region that the sampler never visits.

Counting draws limits a region's share of the posterior, which says little if its share of the prior
is small too. But its evidence is a mean of the likelihood over it, so cannot exceed the greatest.
"""

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import SolverError
from fitkit.dynamics._stability import regimes_of
from fitkit.inference._evidence import log_evidence
from fitkit.inference._posterior import Posterior
from fitkit.inference._progress import Progress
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
    whole = log_evidence(posterior, progress)
    return float(np.exp(np.clip(highest + _MARGIN - whole.log + 2 * whole.error, -700, 700)))
