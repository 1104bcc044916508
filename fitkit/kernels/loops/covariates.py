"""Covariates between the times at which they were recorded."""

from fitkit._arrays import Array
from fitkit.kernels._compile import step

from .model import COVARIATES


@step
def read_covariates(table: Array, time: float, out: Array) -> None:
    """Interpolate linearly in a table whose rows are a time and then the values."""
    if COVARIATES == 0:
        return
    low, high = 0, len(table) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if table[middle, 0] <= time:
            low = middle
        else:
            high = middle
    fraction = (time - table[low, 0]) / (table[high, 0] - table[low, 0])
    for i in range(COVARIATES):
        out[i] = table[low, i + 1] + fraction * (table[high, i + 1] - table[low, i + 1])
