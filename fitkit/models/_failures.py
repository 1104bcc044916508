"""What to tell a user whose simulation failed, or may have missed something."""

import numpy as np

from fitkit._arrays import Array
from fitkit._warnings import CodedWarning, warn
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


def check_switches(system: System, sets: Array, course: Course) -> None:
    if system.has_unlocated_switches:
        why = "a condition mixes t with the states. Give t a condition of its own"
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
