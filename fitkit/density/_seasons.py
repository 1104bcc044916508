"""Whether a population under seasons has a cycle of its own, for many parameter sets.

It has if it would cycle with the seasons held at their mean, or if the seasonal orbit is unstable.
Otherwise the orbit's dominant Floquet exponent takes the place of the root.

A covariate need not repeat. The whole record then counts as one period, so that the exponent is the
growth rate of a disturbance along the noiseless path.
"""

from typing import NamedTuple

import numpy as np

from fitkit._arrays import Array
from fitkit.dynamics._equilibria import Equilibria
from fitkit.dynamics._floquet import Floquet, Season, floquet, mesh_for
from fitkit.dynamics._linear import Linear
from fitkit.dynamics._mean_rates import looking_back, with_mean_rates
from fitkit.dynamics._roots import dominant_roots
from fitkit.dynamics._seasonal import pieces_for
from fitkit.dynamics._stability import PERSISTENT, regimes_of
from fitkit.equations._expressions import evaluate
from fitkit.equations._parts import total_symbol
from fitkit.likelihoods._centre import centre_of
from fitkit.likelihoods._observed import Observed

_DEGREE, _FEWEST_PIECES, _MOST_PIECES = 4, 12, 200
_AT_A_TIME = 64
_TIMES = 509  # a prime, so that no usual season is met at one phase alone


class Seasons(NamedTuple):
    """A row for each set. The last three describe the first variable along the seasonal orbit."""

    names: Array
    self_sustained: Array  # it would cycle with the seasons held at their mean
    share: Array  # of the data's variance, that taking the orbit away removes
    ratio: Array  # of its peak to its trough
    peak: Array  # the time of its peak, within the period


def is_driven(observed: Observed) -> bool:
    """Whether the rates follow a covariate that changes."""
    columns = [1 + observed.system.covariates.index(x) for x in observed.system.rate_covariates]
    return bool(columns and np.ptp(observed.table[:, columns], axis=0).any())


def season_of(observed: Observed, period: float | None) -> Season:
    first = float(observed.times[0])
    whole = period is None or is_driven(observed)
    return Season(first, observed.scales.span if whole else float(period or 0), observed.table)


def under_mean_rates(
    observed: Observed, sets: Array, most_points: int = 24
) -> tuple[Equilibria, Array]:
    """The equilibrium that the data go round and its root, with the seasons at their means."""
    system, scales = observed.system.steady, observed.scales
    if system.uses_time:
        times = observed.times[0] + scales.span * (np.arange(_TIMES) + 0.5) / _TIMES
        recalled = looking_back(system, sets, times, observed.table)[1]
        inputs = observed.covariates_at(times)
        system, sets = with_mean_rates(system, sets, times, inputs, recalled=recalled)
        rest = centre_of(system, observed.channels, sets, np.zeros(0), scales.level).equilibrium
    else:
        rest = observed.centre(sets).equilibrium
    return rest, dominant_roots(Linear.at(system, sets, rest.jacobians), most_points)


def seasonal_regimes(
    observed: Observed, sets: Array, period: float | None, min_coherence: float
) -> Seasons:
    """A set whose orbit cannot be found keeps the regime that it has under mean rates."""
    system, season = observed.system, season_of(observed, period)
    rest, roots = under_mean_rates(observed, sets)
    names = regimes_of(roots, min_coherence)
    found = Seasons(names, names == PERSISTENT, *np.full((3, len(sets)), np.nan))
    if not (system.uses_time or is_driven(observed)):
        return found._replace(share=np.zeros(len(sets)))
    rows = np.flatnonzero(np.isfinite(roots))
    rows = rows[np.argsort(np.abs(roots[rows]))]
    for block in np.array_split(rows, -(-len(rows) // _AT_A_TIME)) if len(rows) else ():
        pieces = min(pieces_for(season.period, roots[block], _FEWEST_PIECES), _MOST_PIECES)
        mesh = mesh_for(system, sets[block], season, pieces, 2 if is_driven(observed) else _DEGREE)
        orbits = floquet(system, sets[block], season.table, mesh, rest.states[block])
        exponents = orbits.exponents[:, 0]
        judged = np.isfinite(exponents) & ~found.self_sustained[block]
        names[block[judged]] = regimes_of(exponents[judged], min_coherence)
        swing = _swing(observed, orbits, season.period)
        found.share[block], found.ratio[block], found.peak[block] = swing
    return found._replace(peak=found.peak % (period or np.inf))


@np.errstate(all="ignore")
def _swing(observed: Observed, orbits: Floquet, period: float) -> tuple[Array, Array, Array]:
    channel, values, mesh = observed.channels[0], dict(orbits.values), orbits.mesh
    interval = float(np.median(channel.times - channel.starts))
    for flow in (x for x in observed.system.flows if x.name in channel.observation.totals):
        values[total_symbol(flow.name).name] = interval * evaluate(flow.rate, values)
    path = evaluate(channel.observation.value, values)
    scaled, seen = path, channel.values
    if seen.min() >= 0:  # or one outbreak would hold most of the variance
        scaled, seen = (np.log(x.clip(0) + channel.limit * (0 in seen)) for x in (path, seen))
    times = channel.times - interval / 2
    left = np.var(seen - [np.interp(times, mesh.times, x, period=period) for x in scaled], axis=1)
    ratio = np.where(path.min(axis=1) > 0, path.max(axis=1) / path.min(axis=1), np.nan)
    peak = mesh.times[path.argmax(axis=1)] + interval / 2 + 0 * left
    return np.maximum(1 - left / seen.var(), 0.0), ratio, peak
