"""How a compiled solve or simulation ended."""

from typing import NamedTuple

import numpy as np

from fitkit._arrays import Array

RUNNING = -1
SOLVED = 0
BLEW_UP = 1
TOO_MANY_STEPS = 2
MEMORY_FULL = 3
INACCURATE = 4
# Where several of these apply, the last is reported.
BEFORE_HISTORY = 5
PAST_LIMIT = 6
NEGATIVE_DELAY = 7
STALLED = 8


class Paths(NamedTuple):
    """Values (sets, times, states), NaN from where a set failed, and each set's outcome."""

    values: Array
    status: Array


def difference(coarse: Array, fine: Array) -> Array:
    """Each set's largest difference between two solutions, over that state's largest value."""
    largest = np.abs(fine).max(axis=1) + 1e-300
    with np.errstate(invalid="ignore", over="ignore"):
        return (np.abs(fine - coarse).max(axis=1) / largest).max(axis=1)
