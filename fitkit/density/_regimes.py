"""The regime of the cycle that a series shows, for many parameter sets.

The root at the equilibrium that the data go round usually settles it. But the data may be on a
cycle beside a stable equilibrium, or an unstable one may only hand the population on to another.
To see, the model is run on without noise from its filtered state at three times; two must agree.
"""

from typing import NamedTuple

import numpy as np

from fitkit._arrays import Array
from fitkit.dynamics._equilibria import equilibrium_from
from fitkit.dynamics._linear import Linear
from fitkit.dynamics._persistence import Fate, Watch, is_linear, run_on
from fitkit.dynamics._roots import dominant_roots
from fitkit.dynamics._stability import NEUTRAL, PERSISTENT, regimes_of
from fitkit.likelihoods._kalman import Kalman, filter_for, straight_past
from fitkit.likelihoods._observed import Observed

_SCREENED = 16
_SLOWEST = 0.02  # decay in a cycle, in logarithms: a slower one is too like a cycle to screen by
_ROUNDING = 1e-7


class Regimes(NamedTuple):
    """A row for each set."""

    names: Array
    roots: Array  # the dominant one, at the equilibrium that the data go round
    beside: Array  # it is persistent, though that equilibrium is stable


def regimes_by_roots(roots: Array, min_coherence: float) -> Array:
    """As `regimes_of`, but a neutral model is not split between the regimes by rounding."""
    names, found = regimes_of(roots, min_coherence), np.isfinite(roots)
    if (np.abs(roots.real) <= _ROUNDING * np.abs(roots)).sum() > 0.9 * found.sum():
        names[found] = NEUTRAL
    return names


def observed_regimes(
    observed: Observed,
    sets: Array,
    score_from: float | None,
    min_coherence: float,
    most_points: int = 48,
    screen: bool = True,
) -> Regimes:
    """With `screen`, all the sets are run on only if that changes the regime of one of a few."""
    system = observed.system.steady
    rest, choices, _ = observed.centre(sets)
    roots = dominant_roots(Linear.at(system, sets, rest.jacobians), most_points)
    names = regimes_by_roots(roots, min_coherence)
    beside = np.zeros(len(sets), bool)
    if is_linear(system) or NEUTRAL in names:
        return Regimes(names, roots, beside)

    def run(rows: Array) -> Fate:
        decay = (-roots[rows].real).clip(0)
        return _fate(filter_for(observed), sets[rows], score_from, rest.states[rows], decay)

    stable = np.flatnonzero(roots.real < 0)
    clear = stable[roots[stable].real * observed.scales.period < -_SLOWEST]
    few = _spread(clear[np.argsort(-roots[clear].real)])
    if len(few) and (not screen or run(few).cycling.any()):
        beside[stable] = run(stable).cycling
        names[beside] = PERSISTENT

    def settled(rows: Array) -> tuple[Array, Array]:
        """The rows that come to rest at another, stable equilibrium, and their roots there."""
        cycling, ends = run(rows)
        there = equilibrium_from(system, sets[rows], observed.covariates, ends)
        found = dominant_roots(Linear.at(system, sets[rows], there.jacobians), most_points)
        left, gone = (np.abs(x - there.states).max(axis=1) for x in (ends, rest.states[rows]))
        stops = ~cycling & (found.real < 0) & (left < gone / 4)
        return rows[stops], found[stops]

    leaving = np.flatnonzero((roots.real > 0) & (choices > 1))
    if len(leaving) and (not screen or len(settled(_spread(leaving))[0])):
        rows, found = settled(leaving)
        names[rows] = regimes_of(found, min_coherence)
    return Regimes(names, roots, beside)


def _spread(rows: Array) -> Array:
    """A few, the first and the last among them."""
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), _SCREENED)).round().astype(int)]


def _fate(kalman: Kalman, sets: Array, score_from: float | None, rest: Array, decay: Array) -> Fate:
    steady = kalman.system.steady
    system = kalman.tallied if steady is kalman.system else steady
    seen = [state for state in kalman.direct if state in steady.active_states]
    watch = Watch(steady.active_states[0], kalman.scales.period, 0.0)
    if seen:  # a cycle far smaller than the data's is not the one that they are on
        watch = Watch(seen[0], watch.period, float(kalman.direct[seen[0]].values.std()) / 2)
    scored = kalman.times[(kalman.times >= score_from) & (kalman.times <= kalman.last_scored)]
    drivers = list(steady.drivers)
    votes, ends = np.zeros(len(sets), int), np.full(rest.shape, np.nan)
    for turn, share in enumerate((3, 2, 1)):
        rows = np.flatnonzero(votes == 1) if turn == 2 else np.arange(len(sets))
        if not len(rows):
            break
        time = scored[(len(scored) - 1) * share // 3]
        times, paths = kalman.filtered_paths(sets[rows], score_from, time)
        paths[..., drivers] = rest[rows][:, None, drivers]  # they are noise, which is now off
        past = straight_past(times, paths[..., : len(system.states)])
        fate = run_on(system, sets[rows], past, kalman.covariates, decay[rows], watch)
        votes[rows] += fate.cycling
        ends[rows[~fate.cycling]] = fate.ends[~fate.cycling, : rest.shape[1]]
    return Fate(votes >= 2, ends)
