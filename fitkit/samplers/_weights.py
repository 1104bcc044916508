"""Importance weights."""

import numpy as np
from scipy.special import softmax

from fitkit._arrays import Array


def flattened(logs: Array, enough: float) -> tuple[Array, float]:
    """Shares from the highest power of the weights that leaves enough effective; that power."""
    power = 1.0
    while 1 / ((shares := softmax(power * logs)) ** 2).sum() < enough and power > 1e-9:
        power *= 0.8
    return shares, power


def resample(shares: Array, count: int, random: np.random.Generator) -> Array:
    """So many rows, by systematic resampling."""
    return np.searchsorted(np.cumsum(shares)[:-1], (np.arange(count) + random.random()) / count)
