"""When the fixed-step solver may be used, and its inputs."""

import bisect
from typing import NamedTuple

import numpy as np

from fitkit._arrays import Array
from fitkit.equations._system import System
from fitkit.kernels._lanes import WIDTH, empty_lanes
from fitkit.kernels._load import load
from fitkit.kernels._past import Course, Past

LADDER = (8, 11, 16, 23, 32, 45, 64, 91, 128, 181, 256, 362, 512, 724, 1024)  # steps per delay
MOST_DELAYS = 2000


class Job(NamedTuple):
    sets: Array
    delays: Array
    levels: Array
    starts: Array
    times: Array
    rtol: float
    ladder: Array
    rows: Array  # the sets to solve, and for each of them:
    wanted: Array  # its next rung
    done: Array  # its last rung
    group: Array  # by lane: the place among the rows,
    written: Array  # how many outputs are written,
    changes: Array  # and by state, their largest change since the last rung
    peaks: Array  # and their largest size


def suits(
    system: System, delays: Array, past: Past, course: Course, most_delays: int = MOST_DELAYS
) -> Array:
    """Which sets have one delay, a level history and a solution smooth enough to keep the order."""
    span = course.times[-1] - course.times[0]
    if not (system.has_one_delay and system.is_smooth and past.is_level and span > 0):
        return np.zeros(len(delays), bool)
    # A root or a logarithm is not smooth at zero.
    away_from_zero = past.starts[:, : len(system.visible_states)].all(axis=1)
    return (delays[:, 0] > span / most_delays) & away_from_zero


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
    loop, solved = load(system, "aligned"), np.zeros(len(sets), bool)
    first = max(min(bisect.bisect_left(ladder, 63 * (1e-6 / rtol) ** 0.2), len(ladder) - 3), 2)
    job = Job(
        np.require(sets, requirements="CW"),
        np.ascontiguousarray(delays[:, 0]),
        np.ascontiguousarray(past.terms[:, 0, :, 0]),
        np.ascontiguousarray(past.starts),
        course.times - course.times[0],
        rtol,
        np.array(ladder),
        rows,
        np.full(len(rows), first - 2),
        np.full(len(rows), -1),
        np.empty(WIDTH, np.int64),
        np.empty(WIDTH, np.int64),
        np.empty((WIDTH, out.shape[2])),
        np.empty((WIDTH, out.shape[2])),
    )
    loop.solve(job, empty_lanes(loop.HEAD + ladder[-1] * (loop.RING + loop.LOG)), out, solved)
    return rows[~solved[rows]]
