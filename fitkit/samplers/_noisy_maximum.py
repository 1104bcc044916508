"""The highest point of a noisy likelihood."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from fitkit._arrays import Array
from fitkit.optimize._search import Mode, maximise_locally
from fitkit.samplers._importance import ImportanceSample, repeated

_FINAL_REPEATS = 32


class NoisyMaximum(NamedTuple):
    mode: Mode
    error: float  # the Monte Carlo standard error of its log-likelihood


def maximise_noisy(importance: ImportanceSample) -> NoisyMaximum:
    """The maximum of the surrogate, or else the winner of a race among the best points met.

    Its value is estimated afresh, since the estimate that made it the winner is too high.
    """
    if importance.surrogate:
        start = importance.draws[importance.surrogate.within_reach(importance.draws).argmax()]
        position = maximise_locally(importance.surrogate.within_reach, start, 1e-12)[0]
    else:
        field, repeats = importance.best_positions, 2
        while len(field) > 1:
            log_densities = _pooled(repeated(importance.problem, field, 100 + repeats, repeats))
            field, repeats = field[np.argsort(-log_densities)[: len(field) // 2]], 2 * repeats
        position = field[0]
    estimates = repeated(importance.problem, position[None], 1000, _FINAL_REPEATS)
    log_density = float(_pooled(estimates)[0])
    error = (
        np.exp(estimates - log_density).std() / np.sqrt(_FINAL_REPEATS)
        if log_density > -np.inf
        else np.nan
    )
    return NoisyMaximum(
        Mode(position, log_density, np.atleast_2d(np.cov(importance.draws.T))), float(error)
    )


def _pooled(estimates: Array) -> Array:
    """It is the likelihood, not its logarithm, whose estimates are unbiased."""
    return logsumexp(estimates, axis=0) - np.log(len(estimates))
