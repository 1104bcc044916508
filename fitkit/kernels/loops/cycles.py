"""The slow parts of `dynamics._estimators`, which a synthetic likelihood runs millions of times."""

import math
from typing import Any

import numpy as np

from fitkit._arrays import Array
from fitkit.kernels._compile import kernel, step

POINTS, PADDED, ZOOMS = 11, 12, 7
GRID = np.dtype(
    [
        *((name, "f8", (PADDED,)) for name in ("periods", "dampings", "turn", "wave", "before")),
        *((name, "f8", (PADDED,)) for name in ("factor", "decay")),
        *((name, "f8", (POINTS, PADDED)) for name in ("cross", "norm")),
    ]
)


@kernel
def fit_damped_cosines(
    width: float, weights: Array, correlations: Array, limits: Any, grids: Array, found: Array
) -> None:
    """Least squares for each row, on a grid that closes in on the best point.

    The lags are multiples of `width`. `limits` are those of the period and of the root of the
    damping per cycle. A row of `found` starts as a guess at the period, and ends as the period,
    that root and the fall in the sum of squares.
    """
    grid, (shortest, longest, lightest, heaviest) = grids[0], limits
    for row in range(len(found)):
        period, damping, gain, zoom = found[row, 0], (lightest + heaviest) / 2, 0.0, 1.0
        for _ in range(ZOOMS):
            for k in range(PADDED):
                offset = zoom * (2 * k / (POINTS - 1) - 1)
                grid.periods[k] = min(max(period * math.exp(0.35 * offset), shortest), longest)
                tried = damping + offset * (heaviest - lightest) / 2
                grid.dampings[k] = tried = min(max(tried, lightest), heaviest)
                grid.turn[k] = math.cos(2 * math.pi * width / grid.periods[k])
                grid.factor[k] = math.exp(-width * tried * tried / period)
            add_up(grid, weights[row], correlations[row])
            gain = -1.0
            for i in range(POINTS):
                for j in range(POINTS):
                    cross, norm = grid.cross[i, j], grid.norm[i, j] + 1e-300
                    # A sinusoid explains no more than all the variance, however the sample falls.
                    height = min(max(cross / norm, 0.0), 1.1)
                    fall = height * (2 * cross - height * norm)
                    if fall > gain:
                        gain, period, damping = fall, grid.periods[i], grid.dampings[j]
            zoom *= 0.35
        found[row, 0], found[row, 1], found[row, 2] = period, damping, gain


@step
def add_up(grid: Any, weights: Array, correlations: Array) -> None:
    """The sums of the normal equations. Each wave and decay follows from its value a lag before."""
    for j in range(PADDED):
        grid.wave[j], grid.before[j], grid.decay[j] = grid.turn[j], 1.0, grid.factor[j]
        for i in range(POINTS):
            grid.cross[i, j] = grid.norm[i, j] = 0.0
    for lag in range(len(weights)):
        for i in range(POINTS if weights[lag] > 0 else 0):
            weighted = weights[lag] * grid.wave[i]
            cross, norm = weighted * correlations[lag], weighted * grid.wave[i]
            for j in range(PADDED):
                grid.cross[i, j] += cross * grid.decay[j]
                grid.norm[i, j] += norm * grid.decay[j] * grid.decay[j]
        for j in range(PADDED):
            wave = grid.wave[j]
            grid.wave[j], grid.before[j] = 2 * grid.turn[j] * wave - grid.before[j], wave
            # Stopping short of subnormal numbers keeps the arithmetic fast.
            grid.decay[j] = max(grid.decay[j] * grid.factor[j], 1e-100)


@kernel
def measure_windows(times: Array, rows: Array, periods: Array, space: Array, found: Array) -> None:
    """For each row, the mean peak over the mean trough, and the share of troughs that are zero.

    Windows are one period long, and those with a long gap are skipped. A zero is read as half the
    smallest value above zero. `space` has six rows, each as long as the times and the windows.
    """
    seen, values, peaks, troughs, gaps = space[0], space[1], space[2], space[3], space[4]
    for row in range(len(rows)):
        count, floor, period = 0, math.inf, periods[row]
        for i in range(len(times)):
            if abs(rows[row, i]) < math.inf:
                seen[count], values[count], count = times[i], rows[row, i], count + 1
                floor = min(floor, rows[row, i] / 2) if rows[row, i] > 0 else floor
        if floor == math.inf:
            continue
        windows = fill_windows(seen[:count], values, period, peaks, troughs, gaps)
        longest = max(period / 4, lower_quartile(gaps[:windows], space[5])) * (1 + 1e-9)
        high, low, zeros, whole = 0.0, 0.0, 0, 0
        for i in range(windows):
            if gaps[i] <= longest:
                high, low = high + max(peaks[i], floor), low + max(troughs[i], floor)
                zeros, whole = zeros + (troughs[i] == 0), whole + 1
        found[row, 0], found[row, 1] = high / low, zeros / whole


@step
def fill_windows(
    times: Array, values: Array, period: float, peaks: Array, troughs: Array, gaps: Array
) -> int:
    """Four windows start in each period. Return how many hold a value."""
    reach = max(times[-1] - period - times[0], 0.0)
    starts, filled, first = 1 + int(4 * reach / period), 0, 0
    for window in range(starts):
        start = times[0] + reach * window / max(starts - 1, 1)
        while times[first] < start - 1e-9 * period:
            first += 1
        peak, trough, gap, last, i = -math.inf, math.inf, 0.0, start, first
        while i < len(times) and times[i] <= start + (1 + 1e-9) * period:
            peak, trough = max(peak, values[i]), min(trough, values[i])
            gap, last, i = max(gap, times[i] - last), times[i], i + 1
        peaks[filled], troughs[filled], gaps[filled] = peak, trough, max(gap, start + period - last)
        filled += i > first
    return filled


@step
def lower_quartile(values: Array, ordered: Array) -> float:
    """By insertion, which is quick here since most gaps are equal."""
    for count in range(len(values)):
        i = count
        while i and ordered[i - 1] > values[count] * (1 + 1e-12):
            ordered[i], i = ordered[i - 1], i - 1
        ordered[i] = values[count]
    place = (len(values) - 1) / 4
    below = ordered[int(place)]
    return below + (place - int(place)) * (ordered[math.ceil(place)] - below)
