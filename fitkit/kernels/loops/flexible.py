"""A nonlinear autoregression seen with error, by a Kalman filter that learns its weights.

The next level is the last plus a weighted sum of terms: a constant, a season, a few earlier levels
and waves of those levels. The filter's state is the weights and then a ring of recent levels. So
the weights are integrated out as it goes, and each value is scored given only those before it.
"""

import math
from typing import Any

import numpy as np

from fitkit._arrays import Array
from fitkit.kernels._compile import kernel, step
from fitkit.kernels._lanes import in_lanes

LAGS, WAVES, DEPTH = 4, 33, 24
FIRST_LAG, FIRST_WAVE = 3, 3 + LAGS  # after the constant and the season's two terms
TERMS = FIRST_WAVE + WAVES
SIZE = TERMS + DEPTH  # a power of two, so that `in_lanes` makes each row one vector
REACH = 6.0  # in standard deviations of the data: no level is taken to lie further out
SETTINGS = np.dtype(
    [
        ("lags", "i8"),
        *((name, "f8") for name in ("spacing", "length", "curvature", "noise", "error")),
        *((name, "f8") for name in ("season", "frequency")),
        *((name, "f8") for name in ("power", "centre", "spread", "counting")),
    ]
)
WORK = np.dtype(
    [
        *((name, "f8", (SIZE,)) for name in ("mean", "gradient", "row")),
        ("covariance", "f8", (SIZE, SIZE)),
        *((name, "f8", (WAVES,)) for name in ("phases", "slopes")),
    ]
)


@kernel
def run(
    settings: Array, waves: Array, record: Any, works: Array, totals: Array, found: Any
) -> None:
    """Fill `totals`, and `found` unless it is empty. `likelihoods._flexible` has the layouts."""
    work = works[0]
    for index in range(len(settings)):
        own = settings[index]
        depth = int(own.spacing * (own.lags - 1)) + 2
        start(work, own, depth)
        totals[index], row = 0.0, 0
        for node in range(record.nodes[-1] + 1):
            if node:
                advance(work, own, waves, node, depth)
            while row < len(record.nodes) and record.nodes[row] == node:
                cell = record.cells[index, row]
                term = observe(work, own, node, depth, record.shares[row], cell)
                totals[index] += term if record.scored[row] else 0.0
                row += 1
            if len(found.levels):
                found.levels[index, node] = work.mean[place(node, depth)]
        for i in range(TERMS if len(found.levels) else 0):
            found.weights[index, i] = work.mean[i]
            for j in range(TERMS):
                found.covariances[index, i, j] = work.covariance[i, j]


@kernel
def run_on(
    settings: Array, waves: Array, weights: Array, works: Array, paths: Array, slopes: Array
) -> None:
    """Carry each path on from its first DEPTH levels, with no noise and no season.

    `slopes` gets the derivative of its last step by each of the DEPTH levels before.
    """
    work = works[0]
    for index in range(len(settings)):
        own, path = settings[index], paths[index]
        for i in range(TERMS):
            work.mean[i] = 0.0 if 0 < i < FIRST_LAG else weights[index, i]
        for node in range(len(path)):
            if node >= DEPTH:
                path[node] = min(max(predict(work, own, waves, node, DEPTH), -REACH), REACH)
            work.mean[place(node, DEPTH)] = path[node]
        for age in range(DEPTH):
            slopes[index, age] = work.gradient[place(len(path) - 2 - age, DEPTH)]


@step
def place(node: int, depth: int) -> int:
    return TERMS + int(np.uint32(node + depth) % np.uint32(depth))


@step
def dot(one: Array, other: Array, count: int) -> float:
    """In three sums, which the processor can run side by side."""
    first, second, third, whole = 0.0, 0.0, 0.0, count - count % 3
    for i in range(0, whole, 3):
        first += one[i] * other[i]
        second += one[i + 1] * other[i + 1]
        third += one[i + 2] * other[i + 2]
    for i in range(whole, count):
        first += one[i] * other[i]
    return first + second + third


@step
def start(work: Any, own: Any, depth: int) -> None:
    for i in range(TERMS + depth):
        work.mean[i] = 0.0
        for j in range(SIZE):
            work.covariance[i, j] = 0.0
        spread = 1.0
        if 0 < i < FIRST_LAG:
            spread = own.season
        elif FIRST_WAVE <= i < TERMS:
            spread = own.curvature * math.sqrt(2 / WAVES)
        work.covariance[i, i] = spread * spread


@step
def predict(work: Any, own: Any, waves: Array, node: int, depth: int) -> float:
    """The level at this node, from those before. `work.gradient` gets its derivatives."""
    gradient, mean = work.gradient, work.mean
    for i in range(SIZE):
        gradient[i] = 0.0
    count = WAVES if own.curvature else 0
    for i in range(count):
        work.phases[i] = waves[LAGS, i]
    for lag in range(own.lags):
        age = int(lag * own.spacing)
        near, far = mean[place(node - 1 - age, depth)], mean[place(node - 2 - age, depth)]
        gradient[FIRST_LAG + lag] = level = near + (lag * own.spacing - age) * (far - near)
        for i in range(count):
            work.phases[i] += waves[lag, i] * (level / own.length)
    for i in range(count):
        # A quartic in each turn: within 0.13 of a cosine, and many times quicker.
        turn = work.phases[i] - np.floor(work.phases[i] + 0.5)
        arch = 1 - 4 * turn * turn
        gradient[FIRST_WAVE + i] = 2 * arch * arch - 1
        work.slopes[i] = -32 * turn * arch * mean[FIRST_WAVE + i]
    gradient[0] = 1.0
    if own.season:
        gradient[1], gradient[2] = math.cos(own.frequency * node), math.sin(own.frequency * node)
    level, gradient[place(node - 1, depth)] = mean[place(node - 1, depth)], 1.0
    level += dot(mean, gradient, FIRST_WAVE + count)
    for lag in range(own.lags):
        slope, age = dot(waves[lag], work.slopes, count), int(lag * own.spacing)
        slope, part = mean[FIRST_LAG + lag] + slope / own.length, lag * own.spacing - age
        gradient[place(node - 1 - age, depth)] += (1 - part) * slope
        gradient[place(node - 2 - age, depth)] += part * slope
    return level


@step
def project(work: Any, size: int) -> float:
    """Put the covariance times the gradient in `work.row`, and return the variance along it."""
    rows = in_lanes(work)
    row = work.gradient[0] * rows.covariance[0]
    for i in range(1, size):
        if work.gradient[i] != 0:
            row += work.gradient[i] * rows.covariance[i]
    rows.row = row
    return dot(work.gradient, work.row, size)


@step
def advance(work: Any, own: Any, waves: Array, node: int, depth: int) -> None:
    """Put a new level over the oldest. Until the past is known, it is simply vague."""
    level, variance, new = 0.0, 1.0, place(node, depth)
    if node >= depth - 1:
        level = min(max(predict(work, own, waves, node, depth), -REACH), REACH)
        variance = project(work, TERMS + depth) + own.noise * own.noise
        for lag in range(own.lags):  # an uncertain weight times an uncertain level
            weight, past = FIRST_LAG + lag, place(node - 1 - int(lag * own.spacing), depth)
            variance += work.covariance[weight, weight] * work.covariance[past, past]
    # Through a long gap, the linearised variance would grow without limit.
    shrink = min(1.0, REACH / math.sqrt(variance)) if node >= depth - 1 else 0.0
    for i in range(TERMS + depth):
        work.covariance[new, i] = work.covariance[i, new] = shrink * work.row[i] if shrink else 0.0
    work.mean[new], work.covariance[new, new] = level, min(variance, REACH * REACH)


@step
def observe(work: Any, own: Any, node: int, depth: int, share: float, cell: Array) -> float:
    """Take in a value that lies this share of the way from the node before, and score it."""
    now, before, size = place(node, depth), place(node - 1, depth), TERMS + depth
    rows = in_lanes(work)
    rows.row = row = share * rows.covariance[now] + (1 - share) * rows.covariance[before]
    level = share * work.mean[now] + (1 - share) * work.mean[before]
    variance = share * work.row[now] + (1 - share) * work.row[before] + own.error * own.error
    if own.counting:  # Poisson error, at the level expected
        base = max(1 + own.power * (own.centre + own.spread * level), 1e-9)
        variance += min(own.counting * base ** (2 - 1 / own.power), 1.0)
    deviation = math.sqrt(variance)
    term, shift, gain = score(cell, level, deviation)
    rows.mean += (shift / deviation) * row
    row = (gain / variance) * row
    for i in range(size):
        if work.row[i] != 0:
            rows.covariance[i] -= work.row[i] * row
    return term


@step
def score(cell: Array, level: float, deviation: float) -> tuple[float, float, float]:
    """The log density of a value, or the log probability of an interval; how many deviations it
    moves the prediction; and the share of the prediction's variance that it removes.
    """
    low, high = max((cell[0] - level) / deviation, -1e3), (cell[1] - level) / deviation
    if cell[0] == cell[1]:
        return -0.5 * high * high - math.log(math.sqrt(2 * math.pi) * deviation), high, 1.0
    side = math.copysign(math.sqrt(0.5), low + high)  # the tail that keeps the difference exact
    mass = 0.5 * abs(math.erfc(low * side) - math.erfc(high * side))
    if mass < 1e-250:
        return -575.0, low if low > 0 else high, 1.0
    scale = 1 / (math.sqrt(2 * math.pi) * mass)
    at_low, at_high = scale * math.exp(-0.5 * low * low), scale * math.exp(-0.5 * high * high)
    shift = at_low - at_high
    return math.log(mass), shift, min(shift * shift + high * at_high - low * at_low, 1.0)
