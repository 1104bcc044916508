"""When events happen. The arguments and the answers are laid out as in `_timetable.py`."""

from typing import NamedTuple

import numpy as np
import sympy

from fitkit._arrays import Array
from fitkit._errors import ModelError
from fitkit.equations._parts import Event
from fitkit.equations._system import System

MOST_EVENTS = 1_000_000  # in one run
_SAME_TIME = 1e-12  # relative to the largest time: 3 * 0.1 is the same time as 0.3


class Occurrences(NamedTuple):
    times: Array
    events: Array  # positions among the system's events, and -1 in the padding


def event_times(system: System, sets: Array, table: Array, outputs: Array) -> Occurrences:
    """The events from the first of the `outputs` up to, but not at, the last.

    A value that is read at an event's time is the one before it. So an event that is within
    rounding of an output is moved onto it. In discrete time it waits for the next step. Events at
    the same time, to within rounding, keep the order in which they were written.
    """
    first, last = outputs[0], outputs[-1]
    found = [_occurrences(system, event, sets, table, first, last) for event in system.events]
    times = np.hstack([np.empty((len(sets), 0)), *found])
    events = np.repeat(np.arange(len(found)), [x.shape[1] for x in found])
    rounding = _SAME_TIME * max(abs(first), abs(last))
    times, order = _in_turn(times, rounding)
    events = events[order]
    if step := system.time_step:
        times = np.where(times > first - 1e-6 * step, times, np.inf)
        times = first + step * np.ceil((times - first) / step - 1e-6)
    slack = max(rounding, 2e-6 * step)
    nearest = outputs[np.searchsorted(outputs, times - slack).clip(max=len(outputs) - 1)]
    times = np.where(np.abs(nearest - times) <= slack, nearest, times)
    times[~((times >= first) & (times < last))] = np.inf
    order = np.argsort(times, axis=1, kind="stable")[:, : np.isfinite(times).sum(1).max(initial=0)]
    times, events = (np.take_along_axis(x, order, axis=1) for x in (times, events))
    return Occurrences(times, np.where(times < np.inf, events, -1))


@np.errstate(invalid="ignore")  # the padding is infinite
def _in_turn(times: Array, rounding: float) -> tuple[Array, Array]:
    """Each row sorted, and its order. Times that differ only by rounding become one."""
    order = np.argsort(times, axis=1, kind="stable")
    times = np.take_along_axis(times, order, axis=1)
    same = np.diff(times, axis=1, prepend=-np.inf) <= rounding
    leaders = np.maximum.accumulate(np.where(same, 0, np.arange(times.shape[1])), axis=1)
    order = np.take_along_axis(order, np.lexsort([order, leaders]), axis=1)
    return np.take_along_axis(times, leaders, axis=1), order


def _occurrences(
    system: System, event: Event, sets: Array, table: Array, first: float, last: float
) -> Array:
    if event.column:
        times = table[table[:, 1 + system.covariates.index(event.column)] != 0, 0]
        return np.tile(times, (len(sets), 1))
    starts = system.tabulate(list(event.times), sets)[..., None]
    if event.every is None:
        return starts[..., 0]
    until = sympy.Float(last) if event.until is None else event.until
    every, until = system.tabulate([event.every, until], sets).T[..., None, None]
    every = np.where(every > 0, every, np.nan)
    passed = np.floor((first - starts) / every).clip(0)
    count = np.nan_to_num((np.minimum(until, last) - starts) / every - passed).max(initial=0.0)
    if count * len(event.times) > MOST_EVENTS:
        raise ModelError(
            f"The event {event.name} would happen over {MOST_EVENTS:,} times. Check the unit of "
            "its interval, or write it as a flow."
        )
    times = starts + every * (passed + np.arange(int(count) + 2))
    return np.where(times <= until + 1e-9 * every, times, np.inf).reshape(len(sets), -1)
