"""R-hat and effective sample size, after Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).

Walkers of one ensemble propose moves from each other, so they are not independent chains. R-hat
therefore compares whole ensembles. Draws are arrays (ensembles, steps, walkers) of one quantity.
"""

import numpy as np
from scipy import fft
from scipy.special import ndtri

from fitkit._arrays import Array


def r_hat(draws: Array) -> float:
    """Split R-hat of the ranks, or of the ranked distances from the median if that is larger."""

    def split(values: Array) -> float:
        halves = _halves(_normal_scores(values)).reshape(2 * len(values), -1)
        within = halves.var(axis=1, ddof=1).mean()
        return float(np.sqrt(1 + halves.mean(axis=1).var(ddof=1) / within)) if within else np.inf

    return max(split(draws), split(np.abs(draws - np.median(draws))))


def effective_size(draws: Array) -> float:
    """The number of independent draws that would give the mean rank as precisely.

    It is the smaller of two estimates. One takes walkers as chains, and sees a walker that is
    stuck. The other follows each ensemble's mean, and sees walkers that move together.
    """
    scores = _halves(_normal_scores(draws))
    if not scores.std():
        return 0.0
    walkers = scores.transpose(0, 2, 1).reshape(-1, scores.shape[1])
    variance_of_mean = max(_variance_of_mean(walkers), _variance_of_mean(scores.mean(axis=2)))
    return float(min(scores.var() / variance_of_mean, scores.size))


def _normal_scores(draws: Array) -> Array:
    """Ties share their mean rank. SciPy's `rankdata` takes several times as long to say so."""
    _, which, ties = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = np.cumsum(ties) - (ties - 1) / 2
    return ndtri((ranks - 0.375) / (draws.size + 0.25))[which].reshape(draws.shape)


def _halves(draws: Array) -> Array:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _variance_of_mean(chains: Array) -> float:
    """By Geyer's initial monotone sequence, about the mean of all the chains (chains, steps)."""
    steps = chains.shape[1]
    power = np.abs(fft.rfft(chains - chains.mean(), 2 * steps)) ** 2
    autocovariance = fft.irfft(power.mean(axis=0))[:steps] / (steps - np.arange(steps))
    pairs = autocovariance[: steps // 2 * 2].reshape(-1, 2).sum(axis=1)
    total = 2 * np.minimum.accumulate(pairs).clip(0).sum() - autocovariance[0]
    return float(max(total, autocovariance[0]) / chains.size)
