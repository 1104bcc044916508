"""Simulations with demographic and environmental noise."""

from typing import NamedTuple

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import ModelError, SolverError
from fitkit._memory import check_paths
from fitkit._threads import map_threads
from fitkit.equations._system import System
from fitkit.kernels._load import load
from fitkit.kernels._outcome import Paths
from fitkit.kernels._past import Course, Past
from fitkit.kernels._stops import (
    FEWEST_STEPS,
    Agenda,
    marks,
    simulator_stops,
    timetable,
    without_knots,
)
from fitkit.kernels._varying import Recall, lookback, recall_tables, with_record

_CHUNK = 32
_STEPS_PER_DELAY = 32
_MOST_STEPS_PER_DELAY = 4000
_MOST_STEPS = 200_000
_MOST_STEPS_PER_STOP = 64  # where a brief input asks for less than the shortest step
MOST_DISCRETE_STEPS = 100_000_000


class NoiseJob(NamedTuple):
    """The simulator's inputs. Times count from `origin`.

    Stops closer than `instant` are the same. It is zero if there are none.
    """

    sets: Array
    delays: Array
    history_times: Array
    history: Array
    starts: Array
    times: Array
    covariates: Array
    origin: float
    longest_steps: Array
    shortest_step: float
    demographic: bool
    stops: Array
    marks: Array
    most_cuts: int  # of steps, on the way to the marks
    agenda: Agenda
    instant: float
    steps_per_stop: int
    recall: Recall | None
    earliest: float  # the first time at which the history is known


def simulate(
    system: System,
    sets: Array,
    past: Past,
    course: Course,
    random: np.random.Generator,
    demographic: bool,
) -> Paths:
    """One noisy path for each set. With `demographic`, populations are whole numbers."""
    course = with_record(system, course)
    times, covariates = course.relative()
    if system.time_step and times[-1] > MOST_DISCRETE_STEPS * system.time_step:
        raise SolverError(
            f"A span of {times[-1]:g} is too many steps of {system.name}: the limit is "
            f"{MOST_DISCRETE_STEPS:,}. Check the unit of time, or shorten the span."
        )
    check_paths(len(sets), len(times), len(times) * len(sets) * len(system.states))
    loop = load(system, "noise")
    delays = system.fixed_delays(sets)
    longest = delays.max(axis=1, initial=0.0)
    reach = longest.max()
    if system.has_varying_delays:
        longest = lookback(system, sets, past.starts, course)[0]
        reach = longest.max() if past.is_level else min(-past.earliest, system.delay_limit)
    history_times = _history_times(system, past, reach)
    populations = [demographic and not (state.signed or state.helper) for state in system.states]
    starts = np.where(populations, np.round(past.starts), past.starts)
    longest_steps = np.minimum(
        np.where(longest > 0, longest, np.inf) / _STEPS_PER_DELAY, times[-1] / FEWEST_STEPS
    )
    # The cap on steps grows with the output, so that long records are not simulated more coarsely.
    most_steps = max(_MOST_STEPS, 100 * len(times))
    # The ring holds the steps of one delay, or of the whole span if that is the shorter.
    remembered = min(longest.max(), times[-1])
    held = 2 * _MOST_STEPS_PER_DELAY
    if system.varying_lags:  # it holds them all
        remembered, held = 0.0, int(times[-1] / (system.time_step or np.inf)) + most_steps + held
    shortest = max(remembered / _MOST_STEPS_PER_DELAY, times[-1] / most_steps)
    found = timetable(system, sets, course)
    stops = found.agenda.times
    if not system.time_step:
        stops = simulator_stops(found, past, delays, longest_steps, times[-1])
    own = stops
    if system.varying_lags:
        own = simulator_stops(without_knots(found), past, delays[:, :0], longest_steps, times[-1])
    marked = marks(system, past, own, times[-1])
    most_cuts = _MOST_STEPS_PER_STOP * (marked.shape[1] - 3) * len(system.lags)
    count = stops.shape[1] - 1
    instant = 4e-15 * (abs(course.origin) + times[-1]) if count and not system.time_step else 0.0
    added = (_MOST_STEPS_PER_STOP + 2) * count + most_cuts if system.lags else 0
    capacity = 1 << (held + len(history_times) + len(times) + added).bit_length()
    values = np.full((len(sets), len(times), len(system.states)), np.nan)
    status = np.empty(len(sets), np.int64)
    chunks = [slice(first, first + _CHUNK) for first in range(0, len(sets), _CHUNK)]

    def simulate_chunk(task: tuple[slice, np.random.Generator]) -> None:
        rows, stream = task
        job = NoiseJob(
            np.array(sets[rows], order="C"),
            delays[rows],
            history_times,
            np.ascontiguousarray(past.take(rows).at(history_times[None])),
            np.array(starts[rows], order="C"),
            times,
            covariates,
            course.origin,
            longest_steps[rows],
            float(shortest),
            bool(demographic),
            stops[rows],
            marked[rows],
            most_cuts,
            found.agenda.take(rows),
            float(instant),
            _MOST_STEPS_PER_STOP,
            recall_tables(system, sets[rows], course),
            past.earliest,
        )
        ring = np.zeros((capacity, 1 + len(system.states)))
        loop.simulate(job, stream, np.zeros(1, loop.WORK), ring, values[rows], status[rows])

    map_threads(simulate_chunk, list(zip(chunks, random.spawn(len(chunks)), strict=True)))
    return Paths(values, status)


def iterate(system: System, sets: Array, past: Past, course: Course) -> Paths:
    """The exact paths of a model in discrete time: the simulator, with no noise of any kind."""
    quiet = np.array(sets)
    quiet[:, [system.parameter_names.index(name) for name in system.process_noise]] = 0.0
    return simulate(system, quiet, past, course, np.random.default_rng(0), demographic=False)


def _history_times(system: System, past: Past, longest: float) -> Array:
    """The simulator joins the history's values at these times by straight lines."""
    if system.time_step:
        return _earlier_steps(system, longest)
    times = np.linspace(-longest - 1e-9, 0, 2 if past.is_level else 1000)
    if not (past.jumps or past.sharp):
        return times
    # Each piece is met at both ends and in the middle, so both sides of a jump are seen.
    own = past.edges[:-1, None] + np.diff(past.edges)[:, None] * [0.5, 1.0]
    return np.union1d(times, own[own > times[0]])


def _earlier_steps(system: System, longest: float) -> Array:
    """The times of the history, up to the last step before the start."""
    if longest > _MOST_STEPS_PER_DELAY * system.time_step:
        raise ModelError(
            f"A delay of {longest:g} is over {_MOST_STEPS_PER_DELAY} steps of {system.name}. Check "
            "its unit, or use continuous time."
        )
    return system.time_step * np.arange(
        -np.ceil(longest / system.time_step) - 1 - system.has_varying_delays, 0
    )
