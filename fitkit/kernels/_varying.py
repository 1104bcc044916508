"""The tables that the kernels need for delays that vary.

Development at a rate g takes the time d for which the integral of g from t - d to t is one (Nisbet
and Gurney 1983). That integral is tabulated for each set, and the kernels invert it.
"""

from typing import NamedTuple

import numpy as np
import sympy

from fitkit._arrays import Array
from fitkit.equations._expressions import TIME, Duration, evaluate
from fitkit.equations._parts import Flow
from fitkit.equations._system import System
from fitkit.equations._timetable import switch_times
from fitkit.kernels._load import load
from fitkit.kernels._outcome import RUNNING
from fitkit.kernels._past import Course
from fitkit.kernels._stops import FEWEST_STEPS

BLOCK = 32  # sets whose tables are held at once
_SLACK = 1e-9  # of the span: a delay that vanishes may round to just under zero
_MOST_EARLIER = 2000  # intervals before the start
_SAMPLES = 1001
_GAUSS, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_POINTS = np.concatenate([[1e-7], (1 + _GAUSS) / 2, [1 - 1e-7]])  # the ends are inside any jump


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
        nodes = _nodes(system, sets, course, int(np.ceil(0.05 * tolerance**-0.25)))
        found = [_development(system, x, sets, course, nodes) for x in system.development_rates]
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


def _nodes(system: System, sets: Array, course: Course, cuts: int) -> Array:
    """(sets, times), from before the first entrants to the end, with each knot and switch."""
    table, first = course.covariates, course.origin
    span = (course.times[-1] - first) or 1.0
    reach, spacing = system.delay_limit, span / FEWEST_STEPS
    if reach == np.inf:
        rates = system.development_rates
        slowest = np.array([_rate(system, x, sets, table, np.array([[first]])) for x in rates])
        reach = max(span, 8 / slowest[slowest > 0].min(initial=np.inf))
    reach *= sum(isinstance(x, Duration) for x in system.recalled) + 1
    earlier = np.linspace(-reach, 0, int(min(np.ceil(reach / spacing), _MOST_EARLIER)) + 1)
    edges = first + np.append(earlier, np.linspace(0, span, FEWEST_STEPS + 1)[1:])
    knots = table[(table[:, 0] > edges[0]) & (table[:, 0] < edges[-1]), 0]
    edges = np.union1d(edges, knots)
    nodes = np.interp(np.arange(cuts * (len(edges) - 1) + 1) / cuts, np.arange(len(edges)), edges)
    flows = tuple(Flow(str(i), rate) for i, rate in enumerate(system.development_rates))
    alone = System("", (), flows, (), system.parameters, covariates=system.covariates)
    switches = switch_times(alone, sets, table, edges[0], edges[-1]).times
    switches[switches == np.inf] = edges[0]
    return np.sort(np.hstack([np.tile(nodes, (len(sets), 1)), switches]), axis=1)


def _rate(system: System, rate: sympy.Expr, sets: Array, table: Array, times: Array) -> Array:
    values = {name: column[:, None] for name, column in system.by_name(sets).items()}
    for name, column in zip(system.covariates, table.T[1:], strict=True):
        values[name] = np.interp(times, table[:, 0], column)
    return evaluate(rate, values | {TIME.name: times}) + np.zeros((len(sets), times.shape[1]))


def _development(
    system: System, rate: sympy.Expr, sets: Array, course: Course, nodes: Array
) -> Array:
    """Counted from the start. It is infinite beyond any time at which the rate is not positive."""
    lefts, widths = nodes[:, :-1], np.diff(nodes)
    rates = np.array(
        [_rate(system, rate, sets, course.covariates, lefts + x * widths) for x in _POINTS]
    )
    gains = widths * np.tensordot(_WEIGHTS / 2, rates[1:-1], 1)
    gains[~(rates > 0).all(axis=0)] = np.inf
    before, table = lefts < course.origin, np.zeros((*nodes.shape, 4))
    table[..., 0] = nodes - course.origin
    table[:, 1:, 1] = np.where(before, 0.0, gains).cumsum(axis=1)
    table[:, :-1, 1] -= np.where(before, gains, 0.0)[:, ::-1].cumsum(axis=1)[:, ::-1]
    table[:, :-1, 2], table[:, :-1, 3] = rates[0], rates[-1]
    return table
