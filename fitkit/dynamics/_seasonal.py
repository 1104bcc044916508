"""The stability of a model that is periodic in time."""

import math

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import ModelError
from fitkit._format import number
from fitkit._warnings import CodedWarning, warn
from fitkit.dynamics._floquet import Floquet, Season, floquet, is_periodic, mesh_for
from fitkit.dynamics._mean_rates import with_mean_rates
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

_DEGREE, _FEWEST_PIECES, _SHOWN = 6, 12, 8
_MOST_NODES, _MOST_REMEMBERED = 20_000, 1200
_TOLERANCE = 1e-6  # in the logarithm of the dominant multiplier


def pieces_for(period: float, roots: Array, fewest: int) -> int:
    """One for every two radians through which departures from the equilibrium turn or fall."""
    speeds = np.abs(roots[np.isfinite(roots)])
    return max(fewest, math.ceil(period * np.median(speeds) / 2) if len(speeds) else 0)


def check_seasonal(system: System, sets: Array, season: Season | None) -> None:
    """With no `season`, the model follows covariates that need not repeat."""
    if system.has_varying_delays:
        raise ModelError(
            f"{system.name} has a delay that varies, or reads a covariate's past. fitkit cannot "
            "follow a disturbance along the path of such a model, so it cannot judge its cycle "
            "under changing conditions. Use fit or sample, and then stability at fixed conditions."
        )
    if season and not is_periodic(system, sets, season):
        raise ModelError(
            f"The rates of {system.name} do not repeat every {season.period:g}. Give the period "
            "that they do have, in the model's unit of time, and fix any parameter that sets it."
        )


def analyse_seasons(point: Point, period: float, min_coherence: float) -> Stability:
    """The orbit that continues the equilibrium of the model's mean rates."""
    system, sets = point.system, point.params[None]
    covariates = point.conditions[: len(system.covariates)]
    season = Season(0.0, period, np.array([[0.0, *covariates], [period, *covariates]]))
    check_seasonal(system, sets, season)
    mean = Point(system, point.params, covariates, point.near)
    if system.uses_time:
        mesh = mesh_for(system, sets, season, 64, _DEGREE)
        inputs = np.tile(covariates, (mesh.size, 1))
        held, means = with_mean_rates(system, sets, mesh.times, inputs, mesh.shares)
        mean = Point(held, means[0], np.zeros(0), point.near)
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


def _refined(point: Point, season: Season, rest: Array, roots: Array) -> Floquet:
    """On ever finer meshes, until the dominant multiplier stays put."""
    system, sets = point.system, point.params[None]
    pieces, before = pieces_for(season.period, roots, _FEWEST_PIECES), np.nan
    remembered = system.delays(sets).max(initial=0.0) / season.period * len(system.lagged_states)
    while True:
        mesh = mesh_for(system, sets, season, min(pieces, _MOST_NODES // _DEGREE), _DEGREE)
        found = floquet(system, sets, season.table, mesh, rest[None], _SHOWN)
        change = abs(found.exponents[0, 0] - before) * season.period
        pieces, before = 2 * pieces, found.exponents[0, 0]
        finest = 2 * mesh.size > min(_MOST_NODES, _MOST_REMEMBERED / max(remembered, 1e-9))
        if change < _TOLERANCE or system.time_step or finest or (np.isnan(before) and pieces > 200):
            break
    if np.isnan(before):
        raise ModelError(
            f"No orbit of {system.name} with a period of {season.period:g} could be followed from "
            "its equilibrium under mean rates. It may not have one: simulate it."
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
