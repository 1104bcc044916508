"""The hot loop of the fixed-step solver: one period of its grid, for a set in each lane.

The space is rows of lanes: a head, and then a piece for each step of the period. A piece holds the
step's place in the period and the polynomials of the last time through it, which are the past.
"""

from typing import NamedTuple

from numpy import uint64

from fitkit._arrays import Array
from fitkit.kernels._compile import shared_step, step
from fitkit.kernels._lanes import Lanes, any_above_zero, local_lanes, rows_in_lanes, where
from fitkit.kernels._past import TERMS
from fitkit.kernels._runge_kutta import DENSE_WEIGHTS, NODES, STAGES, WEIGHTS

from . import model
from .model import CLOCK, DELAYS, KEPT_AS, LAG_DELAY, LAG_STATE, LAGS, PARAMETERS, POINT, STATES

# Rows of the head, which begins with the parameters, and rows of a piece.
STATE, DELAY, PERIOD = PARAMETERS, PARAMETERS + STATES, PARAMETERS + STATES + DELAYS
BEGUN = PERIOD + 1  # the time at which this period began
HEAD = BEGUN + 1
START, WIDTH_OF, INVERSE_WIDTH, POLYNOMIALS = range(4)
PIECE = POLYNOMIALS + STATES * TERMS

_SLOPES, _LAGGED = STAGES * STATES, (STAGES - 1) * LAGS


class Work(NamedTuple):
    """Small enough to stay in registers, provided that every index is a constant."""

    params: Array
    state: Array
    point: Array
    slope: Array
    slopes: Array
    lagged: Array  # by stage, of which the last two share a time


@step
def piece_row(count: int) -> int:
    return HEAD + count * PIECE


@step
def value_at(rows: Array, piece: int, state: int, x: Lanes) -> Lanes:
    value = rows[uint64(piece + POLYNOMIALS + (state + 1) * TERMS - 1)]
    for term in range(TERMS - 2, -1, -1):
        value = rows[uint64(piece + POLYNOMIALS + state * TERMS + term)] + x * value
    return value


@shared_step
def cross_period(space: Array, steps: int, shown: int, cursors: Array) -> None:
    """Move the states in the head on by one period, and renew the pieces."""
    rows = rows_in_lanes(space)
    work = Work(
        local_lanes(rows, PARAMETERS),
        local_lanes(rows, STATES),
        local_lanes(rows, POINT),
        local_lanes(rows, STATES),
        local_lanes(rows, _SLOPES),
        local_lanes(rows, _LAGGED),
    )
    for i in range(PARAMETERS):
        work.params[i] = rows[i]
    for i in range(STATES):
        work.state[i] = rows[STATE + i]
    for delay in range(DELAYS):
        cursors[delay] = -steps
    for count in range(steps):
        piece = piece_row(count)
        for delay in range(DELAYS):
            if DELAYS == 1 or not any_above_zero(rows[PERIOD] - rows[DELAY + delay]):
                read_same_piece(work, rows, piece, delay)
            else:
                cursors[delay] = search_past(work, rows, piece, steps, delay, cursors[delay])
        time, width = rows[BEGUN] + rows[uint64(piece + START)], rows[uint64(piece + WIDTH_OF)]
        # The first slope is the last of the step before, except where a lagged value may jump.
        if count == 0:
            evaluate_stage(work, time, width, 0)
        evaluate_stage(work, time, width, 1)
        evaluate_stage(work, time, width, 2)
        evaluate_stage(work, time, width, 3)
        evaluate_stage(work, time, width, 4)
        evaluate_stage(work, time, width, 5)
        evaluate_stage(work, time, width, 6)
        for i in range(STATES):
            if KEPT_AS[i] >= 0 or i < shown:
                fit_polynomial(work, rows, piece, width, i)
            work.state[i], work.slopes[i] = work.point[i], work.slope[i]
    for i in range(STATES):
        rows[STATE + i] = work.state[i]


@step
def read_same_piece(work: Work, rows: Array, piece: int, delay: int) -> None:
    """For the longest delay, each stage looks back to its own place in the period."""
    for lag in range(LAGS):
        if LAG_DELAY[lag] == delay:
            for stage in range(STAGES - 1):
                value = value_at(rows, piece, LAG_STATE[lag], NODES[stage])
                work.lagged[stage * LAGS + lag] = value


@step
def search_past(work: Work, rows: Array, piece: int, steps: int, delay: int, cursor: int) -> int:
    """Try every piece that any lane needs, oldest first. Return the first, for the next step."""
    while not any_above_zero(-time_into(rows, piece, steps, delay, cursor + 1)[1]):
        cursor += 1
    width, count = rows[uint64(piece + WIDTH_OF)], cursor
    old, since = time_into(rows, piece, steps, delay, count)
    while True:
        pace = rows[uint64(old + INVERSE_WIDTH)]
        first, reach = since * pace, width * pace
        if piece == HEAD:
            read_piece(work, rows, old, delay, 0, first)
        for stage in range(1, STAGES - 1):
            read_piece(work, rows, old, delay, stage, first + NODES[stage] * reach)
        count += 1
        old, since = time_into(rows, piece, steps, delay, count)
        if not any_above_zero(since + width):
            return cursor


@step
def time_into(rows: Array, piece: int, steps: int, delay: int, count: int) -> tuple[int, Lanes]:
    """An older piece's row, and how far into it this one's start lies, less the delay.

    Pieces `count` from the start of this period, so those of the last one are negative.
    """
    old, shift = (
        piece_row(count + steps if count < 0 else count),
        rows[PERIOD] if count < 0 else 0.0,
    )
    # In this order the longest delay cancels exactly, and so never reads a renewed piece.
    since = rows[uint64(piece + START)] - rows[uint64(old + START)]
    return old, since + (shift - rows[uint64(DELAY + delay)])


@step
def read_piece(work: Work, rows: Array, old: int, delay: int, stage: int, x: Lanes) -> None:
    """In the lanes that have reached it."""
    for lag in range(LAGS):
        if LAG_DELAY[lag] == delay:
            value, slot = value_at(rows, old, LAG_STATE[lag], x), stage * LAGS + lag
            work.lagged[slot] = where(-x, work.lagged[slot], value)


@step
def evaluate_stage(work: Work, time: Lanes, width: Lanes, stage: int) -> None:
    for i in range(STATES):
        # The newest slope comes last, so that the rest need not wait for it.
        value = work.state[i]
        for earlier in range(STAGES - 1):
            if WEIGHTS[stage, earlier] != 0:
                value += (WEIGHTS[stage, earlier] * width) * work.slopes[earlier * STATES + i]
        work.point[i] = value
    for lag in range(LAGS):
        work.point[STATES + lag] = work.lagged[min(stage, STAGES - 2) * LAGS + lag]
    work.point[CLOCK] = time + NODES[stage] * width
    model.drift(work.point, work.params, work.slope)
    for i in range(STATES):
        work.slopes[stage * STATES + i] = work.slope[i]


@step
def fit_polynomial(work: Work, rows: Array, piece: int, width: Lanes, i: int) -> None:
    first = piece + POLYNOMIALS + i * TERMS
    rows[uint64(first)] = work.state[i]
    for term in range(1, TERMS):
        slope = DENSE_WEIGHTS[0, term - 1] * work.slopes[i]
        for stage in range(1, STAGES):
            if DENSE_WEIGHTS[stage, term - 1] != 0:
                slope += DENSE_WEIGHTS[stage, term - 1] * work.slopes[stage * STATES + i]
        rows[uint64(first + term)] = width * slope
