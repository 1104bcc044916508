"""Where a solve or a simulation must end a step, in time from its start.

An error estimate sees only what a step samples, so a brief input can be stepped over unnoticed.
Steps therefore end on each event, switch, knot of a covariate and sharp change, and on the echo of
each when it returns through a delay. Where the delay varies, the loops find the echo as they go,
from the `marks`. Every table has a row for each set, padded with infinity.
"""

from typing import NamedTuple

import numpy as np

from fitkit._arrays import Array
from fitkit.equations._event_times import event_times
from fitkit.equations._system import System
from fitkit.equations._timetable import knot_times, lagged_knot_times, resolving_times, switch_times
from fitkit.kernels._past import Course, Past, multiples

FEWEST_STEPS = 200  # in a run whose rates read the time
_MOST_ECHOES = 20_000  # for a set, beyond the first of each time through each delay
_STEPS_IN_PULSE, _STEPS_IN_SHARP_CHANGE = 8, 4
_SAME_MARK = 1e-9  # of the span
_MOST_GRADING = 2.5  # the ratio of neighbouring steps, round a sharp change


class Agenda(NamedTuple):
    """The events in order: when each happens, which it is, and when it reads the covariates."""

    times: Array
    events: Array
    readings: Array

    def take(self, rows: Array | slice) -> "Agenda":
        return Agenda(*(np.ascontiguousarray(x[rows]) for x in self))


class Timetable(NamedTuple):
    agenda: Agenda
    switches: Array
    knots: Array  # one row for all sets, unless a covariate is lagged
    sharp: Array

    def take(self, rows: Array) -> "Timetable":
        knots = self.knots if len(self.knots) == 1 else self.knots[rows]
        return Timetable(self.agenda.take(rows), self.switches[rows], knots, self.sharp[rows])


def timetable(system: System, sets: Array, course: Course) -> Timetable:
    table, first, last = course.covariates, course.origin, course.times[-1]
    switches = sharp = np.empty((len(sets), 0))
    if system.time_tests:
        switches = switch_times(system, sets, table, first, last).times - first
    if system.smooth_inputs:
        nodes = np.linspace(first, last, FEWEST_STEPS + 1)
        sharp = resolving_times(system, sets, table, nodes, thrifty=False) - first
    knots = knot_times(system, table, first, last)[None] - first
    if system.recalled and (lagged := lagged_knot_times(system, sets, table, first, last)).size:
        knots = np.hstack([np.tile(knots, (len(sets), 1)), lagged - first])
    return Timetable(_agenda(system, sets, course), switches, knots, sharp)


def solver_stops(found: Timetable, past: Past, delays: Array) -> Array:
    """The adaptive solver finds its own way between these. After five delays a jump is smooth."""
    return _in_order(
        _echoes(np.array([[0.0, *past.jumps]]), delays, 5),
        _echoes(np.hstack([found.switches, found.agenda.times[:, :-1]]), delays, 5),
        _echoes(found.knots, delays, 2),
        _echoes(found.sharp, delays, 2),
        _echoes(np.array([past.sharp]), delays, 1),
    )


def marks(system: System, past: Past, stops: Array, span: float) -> Array:
    """The times that no step may read far across, through a delay that varies.

    `stops` are those of a run with no delays and no knots. Each row begins with minus infinity.
    """
    ends = np.full((len(stops), 1), np.inf)
    if not system.varying_lags or system.time_step:
        return np.hstack([-ends, ends, ends])
    joined = np.isclose(past.terms[:, -1].sum(axis=-1), past.starts, rtol=1e-9, atol=0.0)
    start = np.where(joined[:, system.lagged_states].all(axis=1, keepdims=True), np.inf, 0.0)
    times = _in_order(stops, start)
    with np.errstate(invalid="ignore"):
        times[:, 1:][np.diff(times, axis=1) < _SAME_MARK * span] = np.inf
    return np.hstack([-ends, _in_order(times)])


def without_knots(found: Timetable) -> Timetable:
    return found._replace(knots=found.knots[:1, :0])


def simulator_stops(
    found: Timetable, past: Past, delays: Array, longest_steps: Array, span: float
) -> Array:
    """The simulator has no estimate of its error, so it is also led through each brief input."""
    # A jump in the history lies somewhere in a very thin piece, so steps end on both its edges.
    thin = np.searchsorted(past.edges, past.jumps)
    earlier = np.tile(
        past.edges[np.union1d(thin, thin + 1).clip(max=len(past.edges) - 1)], (len(delays), 1)
    )
    widest = _STEPS_IN_PULSE * longest_steps
    pulses = np.hstack(
        [_divided(x, widest, _STEPS_IN_PULSE) for x in (earlier[:, ::2], found.switches)]
    )
    jumps = np.hstack([earlier, found.switches, found.agenda.times[:, :-1]])
    return _in_order(
        _echoes(jumps, delays, 2),
        _echoes(pulses, delays, 1),
        _echoes(found.knots, delays, 1),
        _echoes(_through_sharp_changes(found.sharp, longest_steps, span), delays, 1),
        _echoes(np.zeros((1, min(jumps.size, 1))), delays, 2),
        _echoes(np.array([past.sharp]), delays, 1),
    )


def _agenda(system: System, sets: Array, course: Course) -> Agenda:
    end = np.full((len(sets), 1), np.inf)
    if not (system.events and course.with_events):
        return Agenda(end, np.full(end.shape, -1), end)
    table, first = course.covariates, course.origin
    times, events = event_times(system, sets, table, course.times)
    times, events = np.hstack([times, end]), np.hstack([events, np.full(end.shape, -1)])
    readings = times.copy()
    for i, event in enumerate(system.events):
        if event.column and system.time_step:
            # An event waits for the next step, but its size stays in its own row of the protocol.
            own = table[table[:, 1 + system.covariates.index(event.column)] != 0, 0]
            own = own[own > first - 1e-6 * system.time_step]
            readings[events == i] = own[(events == i).cumsum(axis=1)[events == i] - 1]
    return Agenda(times - first, events, readings - first)


def _echoes(times: Array, delays: Array, most: int) -> Array:
    """These times (one or sets, times), and each of them after every sum of up to `most` delays."""
    if not times.size:
        return np.empty((len(delays), 0))
    while most > 1 and times.shape[1] * len(multiples(delays.shape[1], most)) > _MOST_ECHOES:
        most -= 1
    sums = (np.minimum(delays, 1e300)[:, None, :] * multiples(delays.shape[1], most)).sum(axis=2)
    return (times[:, :, None] + sums[:, None, :]).reshape(len(delays), -1)


def _in_order(*parts: Array) -> Array:
    times = np.hstack([*parts, np.full((len(parts[0]), 1), np.inf)])
    times[np.isnan(times)] = 0.0
    return np.sort(times, axis=1)


def _divided(edges: Array, widest: Array, parts: int) -> Array:
    """The times that cut each interval narrower than `widest` into equal parts, with its ends."""
    if edges.shape[1] < 2:
        return edges[:, :0]
    with np.errstate(invalid="ignore"):
        widths = np.diff(edges, axis=1)[..., None]
        times = edges[:, :-1, None] + widths * np.linspace(0, 1, parts + 1)
    times = np.where(widths < widest[:, None, None], times, np.inf).reshape(len(edges), -1)
    return np.sort(times, axis=1)[:, : np.isfinite(times).sum(axis=1).max()]


def _through_sharp_changes(sharp: Array, longest_steps: Array, span: float) -> Array:
    """Short steps across each change that the longest is too coarse for, lengthening by degrees.

    Otherwise one long step could hold the whole tail of a narrow bell curve.
    """
    if not sharp.size:
        return sharp
    kinds, rows = np.unique(sharp, axis=0, return_inverse=True)
    finer = [graded(np.union1d(x[x < span], np.linspace(0, span, FEWEST_STEPS + 1))) for x in kinds]
    edges = np.full((len(finer), max(map(len, finer))), np.inf)
    for row, own in zip(edges, finer, strict=True):
        row[: len(own)] = own
    return _divided(edges[rows.ravel()], 0.99 * longest_steps, _STEPS_IN_SHARP_CHANGE)


def graded(edges: Array) -> Array:
    """With more edges, so that no interval is much wider than its neighbours."""
    while True:
        widths = np.diff(edges)
        beside = np.minimum(np.append(widths[1:], np.inf), np.append(np.inf, widths[:-1]))
        wide = widths > _MOST_GRADING * beside + 1e-12 * (edges[-1] - edges[0])
        if not wide.any():
            return edges
        edges = np.sort(np.append(edges, (edges[:-1] + widths / 2)[wide]))
