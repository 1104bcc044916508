"""What to tell a user whose simulation failed, or may have missed something."""

from collections.abc import Callable

import numpy as np

from fitkit._arrays import Array
from fitkit._warnings import CodedWarning, warn
from fitkit.equations._expressions import TIME, evaluate, names_in
from fitkit.equations._system import System
from fitkit.equations._timetable import switch_times
from fitkit.kernels._outcome import (
    BEFORE_HISTORY,
    BLEW_UP,
    NEGATIVE_DELAY,
    PAST_LIMIT,
    STALLED,
    TOO_MANY_STEPS,
)
from fitkit.kernels._past import Course

_CLOSER_LOOKS, _AHEAD, _HUGE = 3, 4, 1e30
FAILURES = {
    BLEW_UP: (
        "blew up or became undefined",
        "Check the signs and sizes of the parameters and the history, or stop at an earlier time.",
    ),
    TOO_MANY_STEPS: (
        "needed too many steps",
        "Some rate is extremely fast beside the span of time: check the units, or shorten the "
        "span. If the rates are right, the equations are stiff, and those are out of scope.",
    ),
    NEGATIVE_DELAY: (
        "had a delay that went negative",
        "That would read the future. Check the parameters, or write the delay as max(..., 0).",
    ),
    PAST_LIMIT: (
        "had a delay that went past its limit or became undefined",
        "Check the parameters, or state a larger longest_delay in the model file.",
    ),
    BEFORE_HISTORY: (
        "had a delay that kept reaching further into the history",
        "Check the parameters, or give a history that is constant.",
    ),
    STALLED: (
        "had a rate of development that was not above zero",
        "Check the parameters, or give the rate a small floor, as in max(..., 0.001).",
    ),
}


def failing_state(
    system: System, params: Array, times: Array, path: Array, rerun: Callable[[Array], Array] | None
) -> str:
    """A sentence on the state that ended this path. Reruns at closer times look at the very end."""
    for _ in range(_CLOSER_LOOKS if rerun else 0):
        assert rerun
        last = int(np.isfinite(path).all(axis=1).sum())
        if not 0 < last < len(times):
            break
        closer = np.linspace(times[last - 1], times[last], 65)
        if step := system.time_step:
            closer = times[0] + step * np.rint((closer - times[0]) / step)
        times = np.union1d(times[:last], closer)
        path = rerun(times)
    known = np.isfinite(path).all(axis=1)
    if not known.any():
        return ""
    times, path, names = times[known], path[known], system.visible_states
    change = path[-1] - path[max(len(path) - 2, 0)]
    values = {**system.by_name(params[None]), TIME.name: times[-1]}
    # The rates are tried a little further on, where one may first be undefined.
    values |= dict(zip(names, path[-1] + _AHEAD * change, strict=True))
    for lag in (x for x in system.lags if x.state in names and names_in(x.delay) <= values.keys()):
        then = times[-1] + _AHEAD * np.ptp(times[-2:]) - evaluate(lag.delay, values)
        values[lag.name] = np.interp(then, times, path[:, names.index(lag.state)])
    for name, rate in zip(names, system.drift, strict=False):
        computable = names_in(rate) <= values.keys() and np.abs(path[-1]).max() < _HUGE
        if computable and not np.isfinite(evaluate(rate, values)).all():
            return f"The rate of change of {name} is undefined there. "
    if not change.any():
        return ""
    worst = int(np.abs(change).argmax())
    return f"{names[worst]} was changing fastest, and had reached {path[-1, worst]:.3g}. "


def check_switches(system: System, sets: Array, course: Course) -> None:
    if system.has_unlocated_switches:
        why = (
            "a condition mixes t with the states, or reads the time from a state. Give t, or a "
            "covariate, a condition of its own"
        )
    elif (
        system.time_tests
        and not switch_times(system, sets, course.covariates, *course.times[[0, -1]]).certain
    ):
        why = "a condition on t changes too often or too finely. Simplify it, or shorten the span"
    else:
        return
    warn(
        CodedWarning(
            "unlocated-switch",
            f"A brief switch in the rates of {system.name} may have been stepped over, because "
            f"{why}. A dose or a harvest is best written in [events].",
        )
    )


def warn_inaccurate(rough: Array, rtol: float, growing: Array) -> None:
    cause = (
        "small errors grow, as they do in chaos. Trust the pattern but not the late values, or "
        "shorten the span."
        if growing.any()
        else "tighter steps kept changing it, although small errors do not grow much. Look for a "
        "rate that jumps or changes very fast, or raise rtol."
    )
    text = f"{which_solutions(rough)} could not be brought within rtol = {rtol:g}: {cause}"
    warn(CodedWarning("inaccurate", text))


def which_solutions(chosen: Array) -> str:
    if len(chosen) == 1:
        return "The solution"
    rows = np.flatnonzero(chosen)
    shown = ", ".join(map(str, rows[:5])) + (", ..." if len(rows) > 5 else "")
    return f"{len(rows)} of {len(chosen)} solutions (at positions {shown})"
