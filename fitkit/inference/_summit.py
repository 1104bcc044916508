"""The highest point of a noisy likelihood."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from fitkit._arrays import Array
from fitkit.inference._cloud import Cloud, repeated
from fitkit.inference._search import Mode, climb

_FINAL_REPEATS = 32


class Summit(NamedTuple):
    mode: Mode
    error: float  # the Monte Carlo standard error of its height


def find_summit(cloud: Cloud) -> Summit:
    """The top of the smooth surface, or else the winner of a race among the best points met.

    Its height is estimated afresh, since the estimate that made it the winner is too high.
    """
    if cloud.surface:
        start = cloud.draws[cloud.surface.within_reach(cloud.draws).argmax()]
        position = climb(cloud.surface.within_reach, start, 1e-12)[0]
    else:
        field, repeats = cloud.leaders, 2
        while len(field) > 1:
            heights = _pooled(repeated(cloud.problem, field, 100 + repeats, repeats))
            field, repeats = field[np.argsort(-heights)[: len(field) // 2]], 2 * repeats
        position = field[0]
    estimates = repeated(cloud.problem, position[None], 1000, _FINAL_REPEATS)
    height = float(_pooled(estimates)[0])
    error = (
        np.exp(estimates - height).std() / np.sqrt(_FINAL_REPEATS) if height > -np.inf else np.nan
    )
    return Summit(Mode(position, height, np.atleast_2d(np.cov(cloud.draws.T))), float(error))


def _pooled(estimates: Array) -> Array:
    """It is the likelihood, not its logarithm, whose estimates are unbiased."""
    return logsumexp(estimates, axis=0) - np.log(len(estimates))
