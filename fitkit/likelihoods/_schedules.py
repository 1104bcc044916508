"""The nodes that a filter needs for its inputs: switches, sharp changes and events.

They are added to the even steps, which stay where they are. So the likelihood is continuous in the
time of a switch or an event, except where an event passes an observation.

The extra nodes of a sharp smooth input change in steps with its parameters, which can leave small
steps in the likelihood. A shorter `step` shrinks them.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import sympy

from fitkit._arrays import Array
from fitkit.equations._event_times import event_times
from fitkit.equations._expressions import TIME, names_in
from fitkit.equations._system import System
from fitkit.equations._timetable import resolving_times, switch_times
from fitkit.kernels._past import TERMS, Past
from fitkit.kernels._varying import step_inputs

_INSTANT = 1e-6  # of a step: how long before a jump the node lies that keeps the old values
_GENTLE = 0.5  # radians of a wave in one step
_CUTS = 4  # of each step in a sharp change, for the midpoint rule to get its area


class Schedule(NamedTuple):
    nodes: Array
    event_nodes: Array
    events: Array
    event_times: Array


class Schedules:
    """The schedule of each parameter set, given the even `nodes`.

    The latest is kept, so where its parameters are fixed it is worked out once.
    """

    def __init__(self, system: System, table: Array, nodes: Array, step: float) -> None:
        self._system, self._table, self._nodes, self._step = system, table, nodes, step
        # The default step already resolves the seasons that a rival adds.
        self._steady = system.steady
        self._frequencies = _frequencies(self._steady.smooth_inputs)
        if any(_may_peak(x, system.covariates) for x in self._steady.smooth_inputs):
            self._frequencies = None
        timing = [*system.time_tests, *(x for event in system.events for x in event.timing)]
        self._columns = {
            sharp: [system.parameter_names.index(x) for x in system.parameters_in(parts)]
            for sharp, parts in ((False, timing), (True, [*timing, *self._steady.smooth_inputs]))
        }
        self._even = Schedule(nodes, np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        self._timed = bool(system.events or system.time_tests)
        self._latest: tuple[bytes, list[Schedule]] = (b"none", [])

    def groups(self, sets: Array) -> Iterator[tuple[Array | slice, Schedule]]:
        """The rows of the sets that have the same schedule, and that schedule."""
        sharp = self._may_be_sharp(sets)
        if not (sharp or self._timed) or not len(sets):
            yield slice(None), self._even
            return
        values = sets[:, self._columns[sharp]]
        firsts, kinds = np.zeros(1, int), np.zeros(len(sets), int)
        if (values != values[0]).any():
            _, firsts, kinds = np.unique(values, axis=0, return_index=True, return_inverse=True)
        key, latest = values[firsts].tobytes(), self._latest
        if latest[0] != key:
            self._latest = latest = key, self._work_out(sets[firsts], sharp)
        places: dict[int, list[int]] = {}
        for kind, schedule in enumerate(latest[1]):
            places.setdefault(id(schedule), []).append(kind)
        for same in places.values():
            yield np.flatnonzero(np.isin(kinds.ravel(), same)), latest[1][same[0]]

    def with_echoes(self, params: Array, of_start: bool) -> Schedule:
        """One set's, with a node one delay after each sudden change, for a filter that reads the
        past at one instant of a step. An experiment's start may be a jump too.
        """
        ((_, schedule),), nodes = self.groups(params[None]), self._nodes
        added = np.setdiff1d(schedule.nodes, [*nodes, *schedule.nodes[schedule.event_nodes]])
        jumps = np.concatenate([schedule.event_times, added, nodes[: int(of_start)]])
        if self._system.time_step or not (self._system.lags and len(jumps)):
            return schedule
        echoes = (jumps[:, None] + self._system.fixed_delays(params[None])).ravel()
        finer = self._joined(schedule.nodes, echoes[echoes < nodes[-1]])
        places = np.searchsorted(finer, schedule.nodes[schedule.event_nodes])
        return schedule._replace(nodes=finer, event_nodes=places)

    def _may_be_sharp(self, sets: Array) -> bool:
        if not self._frequencies:
            return self._frequencies is None
        fastest = np.abs(self._system.tabulate(self._frequencies, sets)).max(initial=0.0)
        return bool(fastest * self._step > _GENTLE)

    def _work_out(self, sets: Array, sharp: bool) -> list[Schedule]:
        system, table, even = self._system, self._table, self._nodes
        switches = switch_times(system, sets, table, even[0], even[-1]).times
        halvings = resolving_times(self._steady, sets, table, even) if sharp else switches[:, :0]
        times, events = event_times(system, sets, table, even)
        found: dict[bytes, Schedule] = {}
        rows = list(zip(switches, halvings, times, events, strict=True))
        keys = [b"".join(part.tobytes() for part in row) for row in rows]
        for key, row in zip(keys, rows, strict=True):
            if key not in found:
                sudden, steep, moments = (x[np.isfinite(x)] for x in row[:3])
                found[key] = self._schedule(sudden, steep, moments, row[3])
        return [found[key] for key in keys]

    def _schedule(self, switches: Array, halvings: Array, times: Array, events: Array) -> Schedule:
        nodes = self._joined(self._nodes, halvings)
        if len(halvings):
            touched = np.isin(nodes, halvings)
            cuts = np.where(touched[1:] | touched[:-1], _CUTS, 1)
            marks = np.append(0, np.cumsum(cuts))
            nodes = np.interp(np.arange(marks[-1] + 1), marks, nodes)
        nodes, moments = self._joined(nodes, switches), times
        if not self._system.time_step:
            nodes = np.union1d(nodes, times)
            if self._system.lags:
                gaps = nodes[np.searchsorted(nodes, times) + 1] - times
                moments = times + np.minimum(gaps / 2, _INSTANT * self._step)
                nodes = np.union1d(nodes, moments)
        places = np.searchsorted(nodes, moments)
        return Schedule(nodes, places, np.array(events[: len(times)], np.int64), times)

    def _joined(self, nodes: Array, times: Array) -> Array:
        """With these times, but for any that are within rounding of a node."""
        if not len(times):
            return nodes
        slack = 1e-3 * _INSTANT * self._step
        apart = np.searchsorted(nodes, times - slack) == np.searchsorted(nodes, times + slack)
        return np.union1d(nodes, times[apart])


def _frequencies(inputs: list[sympy.Expr]) -> list[sympy.Expr] | None:
    """Those of the waves in inputs that are sums of sinusoids and straight lines; else None."""
    found = []
    for part in inputs:
        waves = {x: sympy.Dummy() for x in part.atoms(sympy.sin, sympy.cos) if x.has(TIME)}
        found += [wave.args[0].diff(TIME) for wave in waves]
        plain, unknowns = part.xreplace(waves), (TIME, *waves.values())
        if any(plain.diff(x).has(*unknowns) for x in unknowns):
            return None
    return None if any(x.has(TIME) for x in found) else found


def _may_peak(part: sympy.Expr, covariates: Collection[str]) -> bool:
    """Whether it may rise and fall as a covariate moves one way, between two of its knots."""
    reading = [x for x in part.args if names_in(x) & {*covariates}]
    folds = isinstance(part, sympy.sin | sympy.cos | sympy.Abs) or (
        part.is_Pow and part.exp.is_even and part.base.has(sympy.Add)
    )
    return len(reading) > 1 or any(folds or _may_peak(x, covariates) for x in reading)


def lagged_history(system: System, sets: Array, past: Past, nodes: Array) -> Array:
    """What each step reads of a known past, as the `history` of the filter's `Beginning`."""
    delays, times = system.fixed_delays(sets)[:, None], nodes - nodes[0]
    if system.varying_lags:
        delays = np.nan_to_num(step_inputs(system, sets, nodes)[..., : len(system.lags)])
    count = int(np.searchsorted(times[:-1], np.nan_to_num(delays).max(initial=0.0)))
    found, widths = np.zeros((len(sets), count, len(system.lags), 2)), np.diff(times[: count + 1])
    for place, lag in enumerate(system.lags if count else ()):
        state, lows = system.state_names.index(lag.state), times[:count] - delays[:, :count, place]
        shares = (-lows / widths).clip(0, 1)
        if past.is_level:
            added = shares * past.terms[:, :, state, 0]
        elif system.time_step:
            added = shares * past.at(np.minimum(lows, -widths))[..., state]
        else:
            added = (_area(past, state, lows + widths) - _area(past, state, lows)) / widths
        found[:, :, place, 0], found[:, :, place, 1] = shares, added
    return found


def _area(past: Past, state: int, times: Array) -> Array:
    """The integral of a state's history from its first edge to each time, (sets, times)."""
    powers, widths = np.arange(1, TERMS + 1), np.diff(past.edges)
    terms = past.terms[:, :, state] / powers * widths[:, None]
    before = np.cumsum(terms.sum(axis=-1), axis=1) - terms.sum(axis=-1)
    piece = (np.searchsorted(past.edges, times) - 1).clip(0, len(widths) - 1)
    fraction, rows = ((times - past.edges[piece]) / widths[piece]).clip(0, 1), np.c_[: len(terms)]
    return before[rows, piece] + (terms[rows, piece] * fraction[..., None] ** powers).sum(axis=-1)
