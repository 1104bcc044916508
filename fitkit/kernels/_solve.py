"""Deterministic solutions, by the faster solver that applies."""

import numpy as np

from fitkit._arrays import Array
from fitkit._memory import check_paths
from fitkit._threads import map_threads, thread_count
from fitkit.equations._system import System
from fitkit.kernels._adaptive import integrate, solve_adaptive
from fitkit.kernels._aligned import LADDER, solve_aligned, suits
from fitkit.kernels._outcome import SOLVED, Paths
from fitkit.kernels._past import Course, Past
from fitkit.kernels._simulate import iterate

_CHUNK = 512
_COPIES = 5  # of a chunk's paths, which the adaptive solver holds while it compares two solutions
# Tight, since a change in the steps that a solver chooses must not show in a finite difference.
_STEP_TOLERANCE, _FITTING_RTOL = 1e-9, 1e-7
# Past these, one pass of the adaptive solver is the cheaper.
_FITTING_LADDER, _FITTING_PERIODS = LADDER[:-3], 100


def solve(system: System, sets: Array, past: Past, course: Course, rtol: float) -> Paths:
    """The visible states of every set, to within `rtol` of each one's largest value."""
    if system.time_step:
        return iterate(system, sets, past, course)
    shown, delays = len(system.visible_states), system.tabulate(system.distinct_delays, sets)
    aligned, times = suits(system, delays, past, course), len(course.times)
    if held := len(sets) - int(np.count_nonzero(aligned)):
        held = min(held, _CHUNK * thread_count())
    check_paths(len(sets), times, times * (len(sets) * shown + _COPIES * held * len(system.states)))
    values, status = np.empty((len(sets), times, shown)), np.full(len(sets), SOLVED)

    def solve_chunk(rows: Array) -> None:
        quick, rest = (rows[aligned[rows]], rows[~aligned[rows]]) if held else (rows, rows[:0])
        if len(quick):
            missed = solve_aligned(system, sets, delays, quick, past, course, rtol, values)
            rest = np.concatenate([rest, missed]) if held else missed
        if len(rest):
            check_paths(len(sets), times, _COPIES * len(rest) * times * len(system.states))
            found, status[rest] = solve_adaptive(system, sets[rest], past.take(rest), course, rtol)
            values[rest] = found[..., :shown]

    order = _by_delay(delays)
    if len(order) <= _CHUNK:
        solve_chunk(order)
    else:
        map_threads(solve_chunk, [order[at : at + _CHUNK] for at in range(0, len(sets), _CHUNK)])
    return Paths(values, status)


def solve_for_fitting(
    system: System, sets: Array, past: Past, course: Course, most_steps: int
) -> Array:
    """Every state, as a smooth function of the parameters even in chaos; NaN if a set fails."""
    delays = system.tabulate(system.distinct_delays, sets)
    values, order = np.empty((len(sets), len(course.times), len(system.states))), _by_delay(delays)
    aligned = suits(system, delays, past, course, _FITTING_PERIODS)[order]
    quick, rest = order[aligned], order[~aligned]
    if len(quick):
        missed = solve_aligned(
            system, sets, delays, quick, past, course, _FITTING_RTOL, values, _FITTING_LADDER
        )
        rest = np.concatenate([rest, missed])
    if len(rest):
        values[rest], status = integrate(
            system, sets[rest], past.take(rest), course, _STEP_TOLERANCE, most_steps=most_steps
        )
        values[rest[status != SOLVED]] = np.nan
    return values


def _by_delay(delays: Array) -> Array:
    """Lanes finish together if their longest delays are alike, and read the same pieces of the
    past if the ratios between their delays are.
    """
    if len(delays) == 1 or not delays.shape[1]:
        return np.arange(len(delays))
    if delays.shape[1] == 1:
        return delays[:, 0].argsort()
    longest = delays.max(axis=1) + 1e-300
    return np.lexsort([delays.sum(axis=1) / longest, np.floor(5 * np.log(longest))])
