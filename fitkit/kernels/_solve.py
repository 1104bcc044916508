"""Deterministic solutions to a stated accuracy, by the faster solver that applies."""

import numpy as np

from fitkit._arrays import Array
from fitkit._threads import map_threads
from fitkit.equations._system import System
from fitkit.kernels._adaptive import solve_adaptive
from fitkit.kernels._aligned import solve_aligned, suits
from fitkit.kernels._outcome import SOLVED, Paths
from fitkit.kernels._past import Course, Past
from fitkit.kernels._simulate import iterate

_CHUNK = 256


def solve(system: System, sets: Array, past: Past, course: Course, rtol: float) -> Paths:
    """The visible states of every set, to within `rtol` of each one's largest value."""
    if system.time_step:
        return iterate(system, sets, past, course)
    shown = len(system.visible_states)
    values, status = np.empty((len(sets), len(course.times), shown)), np.full(len(sets), SOLVED)
    aligned = suits(system, sets, past, course)

    def solve_chunk(rows: Array) -> None:
        quick, rest = rows[aligned[rows]], rows[~aligned[rows]]
        if len(quick):
            found, solved = solve_aligned(system, sets[quick], past.take(quick), course, rtol)
            values[quick], rest = found[..., :shown], np.append(rest, quick[~solved])
        if len(rest):
            found, status[rest] = solve_adaptive(system, sets[rest], past.take(rest), course, rtol)
            values[rest] = found[..., :shown]

    # Lanes that step together finish together if their delays are alike.
    order = np.argsort(system.delays(sets).max(axis=1, initial=0.0))
    map_threads(
        solve_chunk, [order[first : first + _CHUNK] for first in range(0, len(sets), _CHUNK)]
    )
    return Paths(values, status)
