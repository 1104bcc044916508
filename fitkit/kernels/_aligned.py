"""When the fixed-step solver may be used, and control of its error by comparing two step sizes."""

import numpy as np

from fitkit._arrays import Array
from fitkit.equations._system import System
from fitkit.kernels._load import load
from fitkit.kernels._outcome import difference
from fitkit.kernels._past import Course, Past

# Steps per delay. Each set climbs by its own error alone, so neighbours never affect its result.
LADDER = np.array([8, 11, 16, 23, 32, 45, 64, 91, 128, 181, 256, 362, 512, 724, 1024])
_MOST_DELAYS = 2000


def suits(system: System, sets: Array, past: Past, course: Course) -> Array:
    """Which sets have one delay, a level history and a solution smooth enough to keep the order."""
    one_delay = len({lag.delay for lag in system.lags}) == 1
    if not (one_delay and system.is_smooth and past.is_level and course.times[-1] > course.origin):
        return np.zeros(len(sets), bool)
    delays = system.delays(sets)[:, 0]
    # A root or a logarithm is not smooth at zero.
    away_from_zero = past.starts[:, : len(system.visible_states)].all(axis=1)
    return (delays * _MOST_DELAYS > course.times[-1] - course.origin) & away_from_zero


def solve_aligned(
    system: System, sets: Array, past: Past, course: Course, rtol: float
) -> tuple[Array, Array]:
    """Values (sets, times, states), and which sets came within `rtol`."""
    first = int(np.clip(np.searchsorted(LADDER, 63 * (1e-6 / rtol) ** 0.2), 2, len(LADDER) - 3))
    values = integrate_aligned(system, sets, past, course, LADDER[first - 2])
    done, wanted = np.full(len(sets), first - 2), np.full(len(sets), first)
    solved = np.zeros(len(sets), bool)
    for rung in range(first, len(LADDER)):
        if not len(rows := np.flatnonzero(wanted == rung)):
            continue
        fine = integrate_aligned(system, sets[rows], past.take(rows), course, LADDER[rung])
        # Richardson's estimate, for an order of two and a half where the method has five: the
        # coarser solution can be better than its step suggests, when its errors happen to cancel.
        error = difference(values[rows], fine) / ((LADDER[rung] / LADDER[done[rows]]) ** 2.5 - 1)
        values[rows], done[rows], solved[rows] = fine, rung, error <= rtol
        excess = np.nan_to_num(error / rtol, nan=1e6).clip(1, 1e6)
        climb = np.ceil(2 * np.log2(excess) / 5).astype(int).clip(1)
        wanted[rows] = np.where(solved[rows], -1, rung + climb)
    return values, solved


def integrate_aligned(system: System, sets: Array, past: Past, course: Course, steps: int) -> Array:
    """One pass with so many steps in a delay."""
    loop = load(system, "aligned")
    values = np.empty((len(sets), len(course.times), len(system.states)))
    loop.solve(
        np.array(sets, order="C"),
        np.array(system.delays(sets)[:, 0]),
        np.array(np.broadcast_to(past.terms[:, 0, :, 0], past.starts.shape), order="C"),
        np.array(past.starts, order="C"),
        course.times - course.origin,
        np.zeros(1, loop.WORK),
        np.empty(steps, loop.STEP),
        values,
    )
    return values
