"""The stability of a model that is periodic in time."""

import math

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import ModelError
from fitkit._format import number
from fitkit._warnings import CodedWarning, warn
from fitkit.dynamics._floquet import Floquet, Season, floquet, is_periodic, mesh_for
from fitkit.dynamics._mean_rates import looking_back, with_mean_rates
from fitkit.dynamics._orbit import Mesh
from fitkit.dynamics._point import Point
from fitkit.dynamics._roots import coherence_of, period_of
from fitkit.dynamics._stability import (
    NEUTRAL,
    PERSISTENT,
    Stability,
    StabilityInternals,
    analyse,
    regimes_of,
)
from fitkit.equations._system import System
from fitkit.kernels._adaptive import MOST_STEPS
from fitkit.kernels._past import Course, level_past
from fitkit.kernels._solve import solve_for_fitting

_DEGREE, _FEWEST_PIECES, _SHOWN = 6, 12, 8
_MOST_NODES, _MOST_REMEMBERED = 20_000, 1200
_SETTLING_PERIODS = 100
_TOLERANCE = 1e-6  # in the logarithm of the dominant multiplier


def pieces_for(period: float, roots: Array, fewest: int) -> int:
    """One for every two radians through which departures from the equilibrium turn or fall."""
    speeds = np.abs(roots[np.isfinite(roots)])
    return max(fewest, math.ceil(period * np.median(speeds) / 2) if len(speeds) else 0)


def check_seasonal(system: System, sets: Array, season: Season | None) -> None:
    """With no `season`, the model follows covariates that need not repeat."""
    if system.has_state_delays:
        raise ModelError(
            f"{system.name} has a delay that reads a state. fitkit cannot follow a disturbance "
            "along the path of such a model, so it cannot judge its cycle under changing "
            "conditions. Simulate it, or use stability at fixed conditions."
        )
    if season and not is_periodic(system, sets, season):
        raise ModelError(
            f"The rates of {system.name} do not repeat every {season.period:g}. Give the period "
            "that they do have, in the model's unit of time, and fix any parameter that sets it."
        )


def _season_at(point: Point, period: float) -> Season:
    covariates = point.conditions[: len(point.system.covariates)]
    return Season(0.0, period, np.array([[0.0, *covariates], [period, *covariates]]))


def mean_point(point: Point, period: float) -> Point:
    """The same model with its seasons held at their mean."""
    system, sets, season = point.system, point.params[None], _season_at(point, period)
    covariates = season.table[0, 1:]
    if not system.uses_time:
        return Point(system, point.params, covariates, point.near)
    mesh = mesh_for(system, sets, season, 64, _DEGREE)
    delays, recalled = looking_back(system, sets, mesh.times, season.table)
    if np.isnan(delays).any():
        raise ModelError(
            f"At some season a delay of {system.name} is negative, undefined or past "
            "longest_delay. Check the parameters."
        )
    inputs = np.tile(covariates, (mesh.size, 1))
    held, means = with_mean_rates(system, sets, mesh.times, inputs, mesh.shares, recalled)
    return Point(held, means[0], np.zeros(0), point.near)


def analyse_seasons(point: Point, period: float, min_coherence: float) -> Stability:
    """The orbit that continues the equilibrium of the model's mean rates."""
    season = _season_at(point, period)
    check_seasonal(point.system, point.params[None], season)
    system, mean = point.system, mean_point(point, period)
    steady = analyse(mean, min_coherence)
    found = _refined(point, season, mean.rest, np.array(steady.roots[:1]))
    roots = found.exponents[0]
    roots = roots[(roots.real - roots[0].real) * period > -25]  # the rest are rounding error
    regime = str(regimes_of(roots, min_coherence)[0])
    regime = NEUTRAL if abs(roots[0].real) * period < _TOLERANCE else regime
    multipliers = np.exp(roots * period)
    multipliers.imag[np.abs(multipliers.imag) < 1e-9 * np.abs(multipliers)] = 0.0
    paths = {x: found.values[x][0] for x in system.visible_states}
    notes = [
        f"Over a period of {period:g}, "
        + "; ".join(
            f"{k} runs from {number(x.min(), 4)} to {number(x.max(), 4)}" for k, x in paths.items()
        )
        + "."
    ]
    if steady.regime == PERSISTENT:
        notes.append(
            "With the seasons held at their mean, the equilibrium is unstable."
            + ("" if regime == PERSISTENT else " The seasons lock the timing of that cycle.")
        )
    elif regime == PERSISTENT:
        doubles = multipliers[0].imag == 0 and multipliers[0].real < 0
        notes.append(
            "The seasons make it unstable: it is not with them held at their mean."
            + (" Departures alternate, so the cycle takes two periods or more." if doubles else "")
        )
    return Stability(
        {name: float(path @ found.mesh.shares) for name, path in paths.items()},
        complex(roots[0]),
        tuple(roots.tolist()),
        int(((roots.real > 0) & (multipliers.imag != 0)).sum()),
        regime,
        float(period_of(roots)[0]),
        float(coherence_of(roots)[0]),
        (),
        tuple(notes),
        StabilityInternals(point, min_coherence),
        period,
        tuple(complex(x.real, abs(x.imag)) for x in multipliers),
    )


def _settled(point: Point, season: Season, rest: Array, mesh: Mesh) -> Array:
    """The states at the mesh's nodes, long after a start at `rest`."""
    times = np.append(0.0, _SETTLING_PERIODS * season.period + mesh.node_times)
    table = np.column_stack([times[[0, -1]], season.table[:, 1:]])
    past, course = level_past(rest[None], rest[None]), Course(times, table, with_events=False)
    return solve_for_fitting(point.system, point.params[None], past, course, MOST_STEPS)[:, 1:]


def _refined(point: Point, season: Season, rest: Array, roots: Array) -> Floquet:
    """On ever finer meshes, until the dominant multiplier stays put."""
    system, sets = point.system, point.params[None]
    pieces, before = pieces_for(season.period, roots, _FEWEST_PIECES), np.nan
    delays = looking_back(system, sets, np.linspace(0, season.period, 101), season.table)[0]
    remembered = delays.max(initial=0.0) / season.period * len(system.lagged_states)
    while True:
        mesh = mesh_for(system, sets, season, min(pieces, _MOST_NODES // _DEGREE), _DEGREE)
        found = floquet(system, sets, season.table, mesh, rest[None], _SHOWN)
        if np.isnan(found.exponents[0, 0]):  # as at resonance, where that orbit can end in a fold
            guess = _settled(point, season, rest, mesh)
            found = floquet(system, sets, season.table, mesh, rest[None], _SHOWN, guess)
        change = abs(found.exponents[0, 0] - before) * season.period
        pieces, before = 2 * pieces, found.exponents[0, 0]
        finest = 2 * mesh.size > min(_MOST_NODES, _MOST_REMEMBERED / max(remembered, 1e-9))
        if change < _TOLERANCE or system.time_step or finest or (np.isnan(before) and pieces > 200):
            break
    if np.isnan(before):
        raise ModelError(
            f"No orbit of {system.name} with a period of {season.period:g} could be found, from "
            "its equilibrium or from where a run settles. It may not have one: simulate it."
        )
    if not (change < 100 * _TOLERANCE or system.time_step):
        warn(
            CodedWarning(
                "inaccurate",
                "The Floquet multipliers still changed on the finest mesh, since the rates are "
                "fast beside the period or the delay is long. Trust only their first digits.",
            )
        )
    return found
