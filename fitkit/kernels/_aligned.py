"""When the fixed-step solver may be used, and its inputs."""

import bisect
from typing import NamedTuple

import numpy as np

from fitkit._arrays import Array
from fitkit.equations._frequencies import highest_frequency
from fitkit.equations._system import System
from fitkit.kernels._lanes import WIDTH, empty_lanes
from fitkit.kernels._load import load
from fitkit.kernels._past import Course, Past, multiples

# Even steps in the longest delay.
LADDER = (9, 13, 18, 25, 35, 50, 71, 100, 141, 200, 283, 400, 566, 800, 1131)
MOST_PERIODS = 2000
_MOST_DELAYS, _MOST_EDGES = 3, 40
_SHORTEST_PERIOD = 1e-290  # the loop finds a step from the inverse, which must be finite


class AlignedJob(NamedTuple):
    sets: Array
    delays: Array
    edges: Array
    history: Array
    starts: Array
    times: Array
    origin: float
    rtol: float
    ladder: Array
    rows: Array  # the sets to solve, and for each of them:
    breaks: Array  # where it is not smooth, in rising shares of its period,
    wanted: Array  # its next rung,
    done: Array  # and its last one
    group: Array  # by lane: the place among the rows,
    rungs: Array  # the rung,
    written: Array  # how many outputs are written,
    changes: Array  # and by state, their largest change since the last rung
    peaks: Array  # and their largest size
    cursors: Array


def suits(
    system: System, delays: Array, past: Past, course: Course, most_periods: int = MOST_PERIODS
) -> Array:
    """Which sets are smooth enough to keep the order, given each of their distinct delays."""
    span, count = course.times[-1] - course.times[0], delays.shape[1]
    simple = past.is_level or (2 < len(past.edges) <= _MOST_EDGES and not past.jumps)
    if system.time_step or not (0 < count <= _MOST_DELAYS and system.is_smooth and simple and span):
        return np.zeros(len(delays), bool)
    # A root or a logarithm is not smooth at zero.
    away_from_zero = past.starts[:, : len(system.visible_states)].all(axis=1)
    longest = delays.max(axis=1) if count > 1 else delays[:, 0]
    chosen: Array = (longest > max(span / most_periods, _SHORTEST_PERIOD)) & away_from_zero
    if not past.is_level:
        chosen &= longest <= -past.edges[0]
    if count > 1:
        # A jump at the start would return in mid-period, where the first slope is not renewed.
        joined = abs(past.terms[:, -1].sum(axis=-1) - past.starts) <= 1e-12 * abs(past.starts)
        chosen &= joined.take(system.lagged_states, axis=1).all(axis=1)
        chosen &= delays.min(axis=1) > 0
    return chosen


def solve_aligned(
    system: System,
    sets: Array,
    delays: Array,
    rows: Array,
    past: Past,
    course: Course,
    rtol: float,
    out: Array,
    ladder: tuple[int, ...] = LADDER,
) -> Array:
    """Write these rows of `out` (sets, times, first states). Return those not within `rtol`."""
    loop, solved = load(system, "aligned"), np.zeros(len(rows), bool)
    first = max(min(bisect.bisect_left(ladder, 49 * (1e-6 / rtol) ** 0.2), len(ladder) - 3) - 2, 0)
    first += system.uses_time  # under seasons the coarsest steps seldom do, and would be wasted
    rungs, wanted, breaks = np.array(ladder), np.full(len(rows), first), np.empty((len(rows), 0))
    if delays.shape[1] > 1 or not past.is_level:
        rising = np.sort(delays[rows], axis=1)
        # No step may be as long as the shortest delay, or leave a piece of the history whole.
        widest = np.minimum(
            rising[:, 0], np.inf if past.is_level else np.diff(past.edges).min() / 3
        )
        wanted = np.maximum(rungs.searchsorted(1.001 * rising[:, -1] / widest), first)
        breaks = _breaks(rising, past.edges[1:-1])
    if system.uses_time:  # even the coarsest steps must follow the seasons
        turned = delays[rows].max(axis=1) * highest_frequency(system, sets[rows])
        wanted = np.maximum(wanted, rungs.searchsorted(turned))
    job = AlignedJob(
        np.ascontiguousarray(sets),
        delays,
        past.edges,
        np.ascontiguousarray(past.terms),
        np.ascontiguousarray(past.starts),
        course.times - course.times[0],
        float(course.times[0]),
        rtol,
        rungs,
        rows,
        breaks,
        wanted,
        np.full(len(rows), -1),
        np.empty(WIDTH, np.int64),
        np.empty(WIDTH, np.int64),
        np.empty(WIDTH, np.int64),
        np.empty((WIDTH, out.shape[2])),
        np.empty((WIDTH, out.shape[2])),
        np.empty(delays.shape[1], np.int64),
    )
    layout = load(system, "period")
    space = empty_lanes(layout.HEAD + layout.PIECE * (ladder[-1] + breaks.shape[1]))
    loop.solve(job, space, out, solved)
    return rows[~solved]


def _breaks(delays: Array, edges: Array) -> Array:
    """The kink at the start returns after each short sum of delays, and a history's edge after one.

    The grid repeats with the longest delay, which is the last, so sums need only the others.
    """
    shorter, period = delays[:, :-1], delays[:, -1:]
    times = shorter @ multiples(shorter.shape[1], 4)[1:].T
    if len(edges):
        inside = np.maximum(edges, -period)
        later = (inside[:, :, None] + shorter[:, None]).reshape(len(delays), -1)
        times = np.hstack([times, inside, later])
    return np.sort(np.minimum(times / period % 1, 1 - 1e-9), axis=1)
