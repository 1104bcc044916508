"""Whether a noiseless run goes on cycling, though its equilibrium is stable.

The swing of the path is compared between the middle and the last third of a run. Near the stability
boundary every departure dies slowly, so a swing counts as sustained only if it falls far more
slowly than the equilibrium's own root would have it fall.
"""

import functools
from typing import NamedTuple

import numpy as np
import sympy

from fitkit._arrays import Array
from fitkit.equations._expressions import names_in
from fitkit.equations._system import System
from fitkit.kernels._past import Course, Past
from fitkit.kernels._simulate import iterate

_CYCLES, _LONGER = 24, 4  # in a run, and how much longer the second is where that leaves doubt
_SAMPLES = 32  # in a cycle
_CHUNK = 256
_STEADY, _IRREGULAR = 0.01, 0.15  # how far the log of a sustained swing may fall in each run
_GONE = 0.05  # of the whole run's swing


class Watch(NamedTuple):
    """The cycle to look for: in which state, of about what period, and of what swing at least."""

    state: int
    period: float
    least_swing: float


class Fate(NamedTuple):
    cycling: Array
    ends: Array  # (sets, states); NaN where the run failed


@functools.lru_cache(maxsize=64)
def is_linear(system: System) -> bool:
    """A linear model has no limit cycle."""
    inputs = {*system.state_names, *(lag.name for lag in system.lags)}
    return not any(
        names_in(change.diff(sympy.Symbol(name))) & inputs
        for change in system.drift
        for name in names_in(change) & inputs
    )


def run_on(
    system: System, sets: Array, past: Past, conditions: Array, decay: Array, watch: Watch
) -> Fate:
    """What becomes of each set. `decay` is the rate at which small departures die, zero or more.

    It uses the simulator with its noise off, which a verdict has compiled already.
    """
    cycling, ends = np.zeros(len(sets), bool), np.full(past.starts.shape, np.nan)
    rows = np.flatnonzero(np.isfinite(past.starts).all(axis=1))
    for cycles, allowed in ((_CYCLES, _STEADY), (_LONGER * _CYCLES, _IRREGULAR)):
        course, doubtful = _course(system, conditions, watch.period, cycles), [rows[:0]]
        for first in range(0, len(rows), _CHUNK):
            block = rows[first : first + _CHUNK]
            paths = iterate(system, sets[block], past.take(block), course).values
            fall, expected = (
                _fall(paths[..., watch.state], watch),
                decay[block] * course.times[-1] / 3,
            )
            cycling[block] = fall <= np.clip(expected / 10, _STEADY / 10, allowed)
            doubtful.append(block[~cycling[block] & (fall < np.maximum(0.75 * expected, _STEADY))])
            ends[block] = paths[:, -1]
        rows = np.concatenate(doubtful)
    return Fate(cycling, ends)


def _course(system: System, conditions: Array, period: float, cycles: int) -> Course:
    spacing = period / _SAMPLES
    if step := system.time_step:
        spacing = step * max(round(spacing / step), 1)
    times = spacing * np.arange(round(cycles * period / spacing) + 1)
    table = np.column_stack([times[[0, -1]], np.tile(conditions, (2, 1))])
    return Course(times, table, with_events=False)


def _fall(values: Array, watch: Watch) -> Array:
    """How far the log of the swing falls; infinite if the path stops, drifts or fails."""
    _, middle, last = np.array_split(values, 3, axis=1)
    swing, above = np.ptp(last, axis=1), last > last.mean(axis=1, keepdims=True)
    least = np.maximum(_GONE * np.ptp(values, axis=1), 1e-6 * np.abs(last).max(axis=1))
    turning = (above[:, 1:] & ~above[:, :-1]).sum(axis=1) >= 2
    with np.errstate(all="ignore"):
        fall = np.log(np.ptp(middle, axis=1) / swing)
    return np.where(turning & (swing > np.maximum(least, watch.least_swing)), fall, np.inf)
