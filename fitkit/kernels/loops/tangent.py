"""The growth of a small departure from a path, which gives the largest Lyapunov exponent.

The departure obeys the model linearised along the path. Heun's method carries it from one sample
of the path to the next; in discrete time, Euler's step is the model itself.
"""

import math
from typing import Any

import numpy as np

from fitkit._arrays import Array
from fitkit.kernels._compile import kernel, step

from . import model
from .model import LAG_STATE, LAGS, POINT, STATES, TIME_STEP

WORK = np.dtype(
    [
        ("point", "f8", (POINT,)),
        ("jacobian", "f8", (STATES, STATES + LAGS)),
        ("slopes", "f8", (2, STATES)),
    ]
)


@kernel
def grow(
    path: Array,
    spacing: float,
    params: Array,
    lags: Array,
    moving: Array,
    works: Array,
    departure: Array,
    growth: Array,
) -> None:
    """Fill `growth` with the log size of the departure at each sample of `path` (samples, states).

    `lags` are in samples. `departure` is as large as the path, and its opening rows are given.
    Only the states that are `moving` depart.
    """
    work, first = works[0], len(path) - len(growth)
    removed = 0.0
    for row in range(first, len(path)):
        find_slope(work, path, departure, params, lags, row - 1, 0)
        for i in range(STATES):
            departure[row, i] = (departure[row - 1, i] + spacing * work.slopes[0, i]) * moving[i]
        if not TIME_STEP:
            find_slope(work, path, departure, params, lags, row, 1)
            for i in range(STATES):
                change = 0.5 * spacing * (work.slopes[1, i] - work.slopes[0, i])
                departure[row, i] += change * moving[i]
        size = 1e-300
        for i in range(STATES):
            size += abs(departure[row, i])
        growth[row - first] = removed + math.log(size)
        if row % first == 0:
            removed += rescale(departure[row - first : row + 1])


@step
def find_slope(
    work: Any, path: Array, departure: Array, params: Array, lags: Array, row: int, stage: int
) -> None:
    for i in range(STATES):
        work.point[i] = path[row, i]
    for lag in range(LAGS):
        work.point[STATES + lag] = earlier(path, row - lags[lag], LAG_STATE[lag])
    model.jacobian(work.point, params, work.jacobian)
    for i in range(STATES):
        slope = 0.0
        for j in range(STATES):
            slope += work.jacobian[i, j] * departure[row, j]
        for lag in range(LAGS):
            slope += work.jacobian[i, STATES + lag] * earlier(
                departure, row - lags[lag], LAG_STATE[lag]
            )
        work.slopes[stage, i] = slope


@step
def earlier(values: Array, position: float, state: int) -> float:
    row = int(position)
    share = position - row
    return (1 - share) * values[row, state] + (share * values[row + 1, state] if share else 0.0)


@step
def rescale(recent: Array) -> float:
    """Divide the recent rows by their largest entry, and return its logarithm."""
    largest = 1e-300
    for row in range(len(recent)):
        for i in range(STATES):
            largest = max(largest, abs(recent[row, i]))
    for row in range(len(recent)):
        for i in range(STATES):
            recent[row, i] /= largest
    return math.log(largest)
