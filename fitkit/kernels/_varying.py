"""The tables that the kernels need for delays that vary."""

from typing import NamedTuple

import numpy as np

from fitkit._arrays import Array
from fitkit.equations._development import development_table
from fitkit.equations._system import System
from fitkit.equations._timetable import development_nodes
from fitkit.kernels._load import load
from fitkit.kernels._outcome import RUNNING
from fitkit.kernels._past import Course

BLOCK = 32  # sets whose tables are held at once
_SLACK = 1e-9  # of the span: a delay that vanishes may round to just under zero
_SAMPLES = 1001


class Recall(NamedTuple):
    development: Array  # (sets, rates, times, 4), as `development_time` reads it
    limit: float
    slack: float


class TableJob(NamedTuple):
    sets: Array
    times: Array
    covariates: Array
    origin: float
    recall: Recall


def with_record(system: System, course: Course) -> Course:
    """With the covariates of the fitted record before its own, for a forecast to look back on."""
    if system.record is None or not (system.recalled and len(course.covariates)):
        return course
    table = system.record.covariates
    earlier = table[table[:, 0] < course.covariates[0, 0]]
    return course._replace(covariates=np.vstack([earlier, course.covariates]))


def recall_tables(
    system: System, sets: Array, course: Course, tolerance: float = 1e-7
) -> Recall | None:
    """None if all delays are fixed. The tables' own error falls with `tolerance`."""
    if not system.has_varying_delays:
        return None
    tables = np.zeros((len(sets), 0, 0, 4))
    if system.development_rates:
        table, first, cuts = course.covariates, course.origin, int(np.ceil(0.05 * tolerance**-0.25))
        nodes = development_nodes(system, sets, table, first, course.times[-1], cuts)
        rates = system.development_rates
        found = [development_table(system, x, sets, table, first, nodes) for x in rates]
        tables = np.stack(found, axis=1)
    # A delay that reads a state has that state's error.
    slack = max(_SLACK, 10 * tolerance if system.has_state_delays else 0.0)
    return Recall(tables, system.delay_limit, float(slack * (course.times[-1] - course.origin)))


def varying_inputs(system: System, sets: Array, course: Course, times: Array) -> Array:
    """Each lag's delay and then each recalled value, (sets, times, both), for the filters.

    A set with a delay that is out of range is NaN throughout.
    """
    found, status = _tabulate(
        system, sets, np.zeros((len(sets), len(system.states))), course, times
    )
    found[status != RUNNING] = np.nan
    found[..., : len(system.lags)] = found[..., : len(system.lags)].clip(0)
    return found


def step_inputs(system: System, sets: Array, nodes: Array) -> Array:
    """As `varying_inputs`, where each step between these nodes of the record reads its rates."""
    assert system.record is not None
    course = Course(np.array([nodes[0], system.record.last]), system.record.covariates)
    times = nodes[:-1] if system.time_step else (nodes[:-1] + nodes[1:]) / 2
    return varying_inputs(system, sets, course, times)


def lookback(system: System, sets: Array, starts: Array, course: Course) -> tuple[Array, float]:
    """Each set's longest delay, and how far before the start any reads, if no state changed."""
    times = np.linspace(course.origin, course.times[-1], _SAMPLES)
    delays = _tabulate(system, sets, starts, course, times)[0][..., : len(system.lags)]
    delays = np.nan_to_num(delays, posinf=0.0).clip(0, system.delay_limit)
    before = delays - (times - course.origin)[:, None]
    return delays.max(axis=(1, 2), initial=0.0), float(before.max(initial=0.0))


def _tabulate(
    system: System, sets: Array, starts: Array, course: Course, times: Array
) -> tuple[Array, Array]:
    loop, covariates = load(system, "varying"), course.relative()[1]
    found = np.empty((len(sets), len(times), len(system.lags) + len(system.recalled)))
    status = np.empty(len(sets), np.int64)
    for rows in (slice(first, first + BLOCK) for first in range(0, len(sets), BLOCK)):
        own, tables = np.array(sets[rows], order="C"), recall_tables(system, sets[rows], course)
        assert tables is not None
        job = TableJob(own, times - course.origin, covariates, course.origin, tables)
        levels, point = np.array(starts[rows], order="C"), np.zeros(loop.model.POINT)
        loop.tabulate(job, levels, point, found[rows], status[rows])
    return found, status
