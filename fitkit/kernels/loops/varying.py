"""Delays that vary, and the covariates and development times that are recalled from tables.

Times here count from the start of the solve.
"""

import math
from typing import Any

from fitkit._arrays import Array
from fitkit.kernels._compile import kernel, shared_step, step
from fitkit.kernels._outcome import NEGATIVE_DELAY, PAST_LIMIT, RUNNING, STALLED

from . import model
from .covariates import read_covariates
from .model import CLOCK, LAG_STATE, LAGS, RECALLED, RECALLED_COLUMN, RECALLED_RATE, STATES


@kernel
def tabulate(job: Any, starts: Array, point: Array, out: Array, status: Array) -> None:
    """Fill `out` (sets, times, lags + recalled) for a `kernels._varying.TableJob`.

    Every state, present or past, is held at its start.
    """
    for index in range(len(out)):
        params, status[index] = job.sets[index], RUNNING
        for i in range(STATES):
            point[i] = starts[index, i]
        for lag in range(LAGS):
            point[STATES + lag] = starts[index, LAG_STATE[lag]]
        for row in range(len(job.times)):
            read_covariates(job.covariates, job.times[row], point[STATES + LAGS :])
            point[CLOCK] = job.origin + job.times[row]
            outcome = recall(job.recall, job.covariates, index, job.times[row], point, params)
            for lag in range(LAGS):
                out[index, row, lag] = delay = model.delay(lag, point, params)
                outcome = max(outcome, judge_delay(job.recall, delay))
            for k in range(RECALLED):
                out[index, row, LAGS + k] = point[CLOCK + 2 + k]
            status[index] = max(status[index], outcome)


@step
def judge_delay(tables: Any, delay: float) -> int:
    if delay < -tables.slack:
        return NEGATIVE_DELAY
    return RUNNING if delay <= tables.limit + tables.slack else PAST_LIMIT


@shared_step
def recall(
    tables: Any, covariates: Array, index: int, time: float, point: Array, params: Array
) -> int:
    """Fill the end of a point that has its covariates and time. Each value may read the earlier."""
    outcome = RUNNING
    if RECALLED:
        point[CLOCK + 1] = 1.0
        for k in range(RECALLED):
            delay = model.delay(LAGS + k, point, params)
            outcome = max(outcome, judge_delay(tables, delay))
            if RECALLED_COLUMN[k] >= 0:
                value = covariate_at(covariates, RECALLED_COLUMN[k], time - delay)
            else:
                value = development_time(tables.development[index, RECALLED_RATE[k]], time - delay)
                outcome = max(outcome, STALLED if math.isnan(value) else judge_delay(tables, value))
            point[CLOCK + 2 + k] = value
    return outcome


@step
def last_below(table: Array, column: int, value: float) -> int:
    """The row that begins the interval in which a rising column has this value."""
    low, high = 0, len(table) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if table[middle, column] <= value:
            low = middle
        else:
            high = middle
    return low


@step
def next_mark(marks: Array, time: float) -> int:
    """The place of the first of a row of `kernels._stops.marks` after `time`. It is at no end."""
    low, high = 0, len(marks) - 2
    while high - low > 1:
        middle = (low + high) // 2
        if marks[middle] <= time:
            low = middle
        else:
            high = middle
    return high


@step
def covariate_at(table: Array, column: int, time: float) -> float:
    """Before its record begins, a covariate has its first value."""
    row = last_below(table, 0, time)
    fraction = max((time - table[row, 0]) / (table[row + 1, 0] - table[row, 0]), 0.0)
    return table[row, column + 1] + fraction * (table[row + 1, column + 1] - table[row, column + 1])


@step
def cubic(x: float, width: float, rise: float, first_slope: float, last_slope: float) -> float:
    """Hermite's cubic, `x` into an interval across which it rises from zero by `rise`."""
    share, mean = x / width, rise / width
    bend = (1 - share) * (first_slope - mean) - share * (last_slope - mean)
    return x * (mean + (1 - share) * bend)


@step
def uncubic(y: float, width: float, rise: float, first: float, last: float) -> float:
    """Where `cubic` reaches `y`. The first guess is exact if the slope changes evenly.

    A cubic through the inverse would be far out where a rate rises from next to nothing.
    """
    share, mean = min(max(y / rise, 0.0), 1.0), rise / width
    x = share * (first + last) / (first + math.sqrt((1 - share) * first**2 + share * last**2))
    bend = 2 * mean - first - last
    for _ in range(2 if abs(bend) > 1e-10 * mean else 0):
        slope = first + x * (last - first) + 3 * x * (1 - x) * bend
        miss = cubic(x * width, width, rise, first, last) - y
        x = min(max(x - miss / (width * max(slope, min(first, last) / 2)), 0.0), 1.0)
    return x * width


@step
def development_time(table: Array, time: float) -> float:
    """How long those who mature at `time` took, or NaN if development stood still meanwhile.

    A row is a time, the development up to it, and the rate at both ends of the next interval.
    """
    row = last_below(table, 0, time)
    width, rise = table[row + 1, 0] - table[row, 0], table[row + 1, 1] - table[row, 1]
    gained = cubic(time - table[row, 0], width, rise, table[row, 2], table[row, 3])
    wanted = table[row, 1] + gained - 1
    if not wanted >= table[0, 1]:
        return math.inf if rise < math.inf else math.nan
    row = last_below(table, 1, wanted)
    width, rise = table[row + 1, 0] - table[row, 0], table[row + 1, 1] - table[row, 1]
    if not rise < math.inf:
        return math.nan
    passed = uncubic(wanted - table[row, 1], width, rise, table[row, 2], table[row, 3])
    return time - table[row, 0] - passed
