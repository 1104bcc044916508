"""The block jackknife: intervals from leaving out a tenth of a record at a time.

Neighbouring values are correlated, so whole stretches are left out, and not single values.
"""

import numpy as np
from scipy.special import stdtrit

from fitkit._arrays import Array

BLOCKS = 10


def left_out(count: int) -> Array:
    """For each block, which of so many values it holds."""
    return np.arange(count) * BLOCKS // count == np.arange(BLOCKS)[:, None]


def margin_of(estimates: Array) -> Array:
    """Half of each 95% interval, from a row of estimates for each block that was left out."""
    return stdtrit(BLOCKS - 1, 0.975) * np.sqrt(BLOCKS - 1) * np.std(estimates, axis=0)
