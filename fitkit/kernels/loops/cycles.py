"""The slow parts of `dynamics._estimators`, which a synthetic likelihood runs millions of times."""

import math
from typing import Any

from numpy import uint64

from fitkit._arrays import Array
from fitkit.kernels._compile import kernel, shared_step, step
from fitkit.kernels._lanes import WIDTH, Lanes, clip, local_lanes, rows_in_lanes, where
from fitkit.kernels._vector_math import cos, exp

POINTS, ZOOMS = 11, 7
# Rows of the space for a fit, which has a series in each lane: a head, and then some for each lag.
PERIOD, DAMPING, GAIN, DAMPINGS = range(4)
FACTORS, CROSSES, NORMS, HEAD = (DAMPINGS + POINTS * k for k in (1, 3, 4, 5))
WEIGHT, CORRELATION, CROSS, NORM, PER_LAG = range(5)


@kernel
def fit_damped_cosines(
    width: float, weights: Array, correlations: Array, limits: Any, space: Array, found: Array
) -> None:
    """Least squares for each row, on a grid that closes in on the best point.

    The lags are multiples of `width`. `limits` are those of the period and of the root of the
    damping per cycle. A row of `found` starts as a guess at the period, and ends as the period,
    that root and the fall in the sum of squares.
    """
    for first in range(0, len(found), WIDTH):
        lags = 0
        for lane in range(WIDTH):
            row = min(first + lane, len(found) - 1)
            space[PERIOD, lane], space[DAMPING, lane] = found[row, 0], (limits[2] + limits[3]) / 2
            for lag in range(weights.shape[1]):
                space[HEAD + PER_LAG * lag + WEIGHT, lane] = weights[row, lag]
                space[HEAD + PER_LAG * lag + CORRELATION, lane] = correlations[row, lag]
                lags = max(lags, lag + 1 if weights[row, lag] > 0 else 0)
        zoom = 1.0
        for _ in range(ZOOMS):
            search_grid(space, lags, width, limits, zoom)
            zoom *= 0.35
        for lane in range(min(WIDTH, len(found) - first)):
            for column in range(DAMPINGS):
                found[first + lane, column] = space[column, lane]


@step
def search_grid(space: Array, lags: int, width: float, limits: Any, zoom: float) -> None:
    """Move the period and damping to the best point of a grid about them."""
    rows, (shortest, longest, lightest, heaviest) = rows_in_lanes(space), limits
    centre, spacing = rows[PERIOD], 2 * zoom / (POINTS - 1)
    for j in range(POINTS):
        tried = rows[DAMPING] + (j * spacing - zoom) * (heaviest - lightest) / 2
        rows[DAMPINGS + j] = tried = clip(tried, lightest, heaviest)
        rows[FACTORS + j] = factor = exp(-width * tried * tried / centre)
        rows[FACTORS + POINTS + j] = factor * factor
    best, best_period, best_damping = 0.0 * centre - 1.0, centre, rows[DAMPING]
    for i in range(POINTS):
        period = clip(centre * math.exp(0.35 * (i * spacing - zoom)), shortest, longest)
        lay_wave(rows, lags, cos(2 * math.pi * width / period))
        add_up(space, lags, CROSS, FACTORS, CROSSES)
        add_up(space, lags, NORM, FACTORS + POINTS, NORMS)
        for j in range(POINTS):
            cross, norm = rows[CROSSES + j], rows[NORMS + j] + 1e-300
            # A sinusoid explains no more than all the variance, however the sample falls.
            height = clip(cross / norm, 0.0, 1.1)
            fall = height * (2 * cross - height * norm)
            best_period = where(fall - best, period, best_period)
            best_damping = where(fall - best, rows[DAMPINGS + j], best_damping)
            best = max(best, fall)
    rows[PERIOD], rows[DAMPING], rows[GAIN] = best_period, best_damping, best


@step
def lay_wave(rows: Array, lags: int, turn: Lanes) -> None:
    """The terms of the normal equations, undamped. Each cosine follows from the two before."""
    wave, before = turn, 0.0 * turn + 1.0
    for lag in range(lags):
        at = HEAD + PER_LAG * lag
        weighted = rows[uint64(at + WEIGHT)] * wave
        rows[uint64(at + CROSS)] = weighted * rows[uint64(at + CORRELATION)]
        rows[uint64(at + NORM)] = weighted * wave
        wave, before = 2 * turn * wave - before, wave


@shared_step
def add_up(space: Array, lags: int, term: int, factors: int, sums: int) -> None:
    """The sum of one kind of term under each damping, by Horner's rule."""
    rows = rows_in_lanes(space)
    totals = local_lanes(rows, POINTS)
    for j in range(POINTS):
        totals[j] = 0.0
    for lag in range(lags - 1, -1, -1):
        value = rows[uint64(HEAD + PER_LAG * lag + term)]
        for j in range(POINTS):
            totals[j] = totals[j] * rows[uint64(factors + j)] + value
    for j in range(POINTS):
        rows[uint64(sums + j)] = totals[j] * rows[uint64(factors + j)]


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
