"""The adaptive solver's inputs, and control of its error.

A tolerance on each step does not bound the error at the end, since errors grow along a cycle. So
every set is solved at two tolerances, and again at tighter ones until successive solutions agree.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fitkit._arrays import Array
from fitkit.equations._system import System
from fitkit.kernels._load import load
from fitkit.kernels._outcome import (
    INACCURATE,
    MEMORY_FULL,
    SOLVED,
    TOO_MANY_STEPS,
    Paths,
    difference,
)
from fitkit.kernels._past import Course, Past
from fitkit.kernels._simulate import iterate
from fitkit.kernels._stops import (
    FEWEST_STEPS,
    Agenda,
    Timetable,
    marks,
    solver_stops,
    timetable,
    without_knots,
)
from fitkit.kernels._varying import BLOCK, Recall, recall_tables, with_record

MOST_STEPS = 2_000_000
TIGHTEST_TOLERANCE = 1e-15
REFINEMENT = 16
_NUDGE, _CHAOTIC_GAIN = 1e-8, 1e3


class AdaptiveJob(NamedTuple):
    """The solver's inputs. Times count from `origin`; closer than `instant`, two are the same."""

    sets: Array
    delays: Array
    breakpoints: Array
    marks: Array
    agenda: Agenda
    edges: Array
    history: Array
    starts: Array
    times: Array
    covariates: Array
    origin: float
    instant: float
    tolerance: float
    first_step: float
    longest_step: float
    most_steps: int
    recall: Recall | None
    earliest: float  # the first time at which the history is known


def solve_adaptive(system: System, sets: Array, past: Past, course: Course, rtol: float) -> Paths:
    """Solve every set to within `rtol`, or mark it INACCURATE."""
    tolerance, found = min(rtol / 4, 1e-5), timetable(system, sets, with_record(system, course))
    if system.has_varying_delays:  # a step across a breakpoint underrates its own error
        tolerance = max(tolerance / REFINEMENT, REFINEMENT * TIGHTEST_TOLERANCE)
    paths = integrate(system, sets, past, course, tolerance, found=found)
    rows = np.flatnonzero(paths.status != TOO_MANY_STEPS)
    while len(rows) and tolerance / REFINEMENT >= TIGHTEST_TOLERANCE:
        tolerance /= REFINEMENT
        fine = integrate(
            system, sets[rows], past.take(rows), course, tolerance, found=found.take(rows)
        )
        agree = difference(paths.values[rows], fine.values) <= rtol
        paths.values[rows], paths.status[rows] = fine
        rows = rows[(fine.status == SOLVED) & ~agree]
    paths.status[rows] = INACCURATE
    return paths


def errors_grow(system: System, sets: Array, past: Past, course: Course) -> Array:
    """Whether a small change to each set's start grows a thousandfold, as it does in chaos."""
    course = course._replace(times=np.linspace(course.origin, course.times[-1], 500))
    plain = integrate(system, sets, past, course, _NUDGE / 1000).values
    empty = ~past.starts.any(axis=1, keepdims=True)
    sizes = np.where(empty, np.abs(plain).max(axis=1), past.starts)
    nudged = replace(past, starts=past.starts + _NUDGE * sizes)
    moved = integrate(system, sets, nudged, course, _NUDGE / 1000).values
    return difference(moved, plain) > _CHAOTIC_GAIN * _NUDGE


def integrate(
    system: System,
    sets: Array,
    past: Past,
    course: Course,
    tolerance: float,
    *,
    most_steps: int = MOST_STEPS,
    fixed_step: float | None = None,
    found: Timetable | None = None,
) -> Paths:
    """One pass at a tolerance for each step, or with a fixed step and no control at all."""
    if system.time_step:
        return iterate(system, sets, past, course)
    if system.development_rates and len(sets) > BLOCK:
        parts = [
            integrate(
                system,
                sets[x],
                past.take(x),
                course,
                tolerance,
                most_steps=most_steps,
                fixed_step=fixed_step,
                found=found and found.take(x),
            )
            for x in np.array_split(np.arange(len(sets)), 1 + len(sets) // BLOCK)
        ]
        return Paths(*map(np.concatenate, zip(*parts, strict=True)))
    course = with_record(system, course)
    loop, piece = load(system, "adaptive"), load(system, "past").PIECE
    times, covariates = course.relative()
    span = float(times[-1])
    values = np.full((len(sets), len(times), len(system.states)), np.nan)
    status = np.full(len(sets), SOLVED)
    if span == 0:
        values[:, 0] = past.starts
        return Paths(values, status)
    # Only rates that read the time itself feel the rounding of a far origin.
    origin = abs(course.origin) if system.uses_time else min(abs(course.origin), 1e4 * span)
    instant = 4e-15 * (origin + span)
    delays = system.fixed_delays(sets)
    delays[delays < 16 * instant] = 0.0
    found = found or timetable(system, sets, course)
    stops = own = solver_stops(found, past, delays)
    if system.varying_lags:
        own = solver_stops(without_knots(found), past, delays[:, :0])
    job = AdaptiveJob(
        np.array(sets, order="C"),
        delays,
        stops,
        marks(system, past, own, span),
        found.agenda,
        past.edges,
        np.array(past.terms, order="C"),
        np.array(past.starts, order="C"),
        times,
        covariates,
        course.origin,
        instant,
        1e300 if fixed_step else tolerance,
        fixed_step or span * 1e-4,
        # A term that mixes the time with the states has no timetable, and can only be sampled.
        fixed_step or span / (FEWEST_STEPS if system.uses_time or system.has_varying_delays else 8),
        most_steps,
        recall_tables(system, sets, course, tolerance),
        past.earliest,
    )
    capacity = 1 << (len(past.edges) + 250).bit_length()
    lanes = min(loop.LANES, len(sets))
    rings = np.zeros((lanes, capacity), piece)
    loop.solve(job, np.zeros(1, loop.WORK), rings, values, status)
    while (status == MEMORY_FULL).any():
        capacity *= 8
        rows = np.flatnonzero(status == MEMORY_FULL)
        if capacity * piece.itemsize > 2**27:
            status[rows] = TOO_MANY_STEPS
            break
        again = Paths(values[rows], status[rows])
        rings = np.zeros((min(lanes, len(rows), 1 + 2**16 // capacity), capacity), piece)
        loop.solve(_take(job, rows), np.zeros(1, loop.WORK), rings, *again)
        values[rows], status[rows] = again
    return Paths(values, status)


def _take(job: AdaptiveJob, rows: Array) -> AdaptiveJob:
    return job._replace(
        sets=job.sets[rows],
        delays=job.delays[rows],
        breakpoints=job.breakpoints[rows],
        marks=job.marks[rows],
        agenda=job.agenda.take(rows),
        history=job.history[rows % len(job.history)],
        starts=job.starts[rows],
        recall=job.recall and job.recall._replace(development=job.recall.development[rows]),
    )
