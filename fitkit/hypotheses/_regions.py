"""How the prior and the posterior divide among the regimes."""

import numpy as np

from fitkit._arrays import Array, generator
from fitkit.dynamics._stability import REGIMES, regimes_of
from fitkit.inference._posterior import Posterior
from fitkit.inference._problem import Problem

DRAWS = 4096
_MOST_WANTED = 1500


def shares_of(roots: Array, min_coherence: float) -> Array:
    regimes = regimes_of(roots, min_coherence)
    counts = np.bincount(regimes[regimes >= 0], minlength=len(REGIMES))
    return counts / max(counts.sum(), 1)


def prior_shares(problem: Problem, seed: int, min_coherence: float) -> Array:
    sets = problem.space.sets(problem.space.draw(DRAWS, generator(seed, "prior")))
    return shares_of(problem.roots(sets, 24), min_coherence)


def smallest_share(posterior: Posterior) -> float:
    """No draw in a region does not make it impossible. Among n independent draws, a share of 3/n
    would be missed one time in twenty, so no share is taken to be smaller.
    """
    chains = posterior._chains
    return 3 * (1 / min(len(chains.flat), DRAWS) + 1 / max(chains.effective_size.min(), 1))


def size_to_decide(problem: Problem, positions: Array, prior: Array, min_coherence: float) -> float:
    """The effective size at which the regimes that have no draws would not block a verdict."""
    some = positions[:: 1 + len(positions) // 500]
    shares = shares_of(problem.roots(problem.space.sets(some), 24), min_coherence)[prior > 0]
    evidence = shares / prior[prior > 0]
    if evidence.max() < 0.97 * evidence.sum():
        return 0.0
    others = np.delete(1 / prior[prior > 0], evidence.argmax()).sum()
    return float(min(3 * others / (0.035 * evidence.max()), _MOST_WANTED))
