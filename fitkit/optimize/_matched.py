"""A quick search for the modes that explain the observed cycle.

Most of a wide prior cycles at the wrong period or about the wrong level. But a change in the units
of time and size turns any set that rings into one with the observed period and level, and leaves
its regime as it was. So the search starts from prior draws that have been rescaled in that way.
"""

import numpy as np

from fitkit._arrays import Array, generator
from fitkit.density._joint import Joint
from fitkit.density._problem import Problem
from fitkit.dynamics._equilibria import positive_equilibrium
from fitkit.dynamics._linear import Linear
from fitkit.dynamics._roots import dominant_roots, period_of
from fitkit.models._forcing import PERIOD
from fitkit.optimize._search import Mode, distinct_modes, find_modes, maximise_locally
from fitkit.runtime._progress import Progress

_DRAWS_A_START = 4
_LEAST_GAIN, _GREATEST_GAIN = -4.0, 5.0  # of a disturbance in one cycle, as a logarithm
_JITTER = 0.15  # in the logarithms: a large cycle has its own period and mean
_CLIMBS = 3


def posterior_modes(problem: Problem, seed: int, progress: Progress) -> list[Mode]:
    """By the wide search, which the quick one shortens wherever it applies and proves right."""
    density = problem.log_posterior
    if (
        not isinstance(problem, Joint)
        and problem.needs_equilibrium
        and problem.traits.stepped
        and not problem.observed.is_experiment
        and (known := matched_modes(problem, seed))
    ):
        modes = find_modes(problem, density, seed, progress, known)
        if modes[0].log_density < known[0].log_density + 1:
            return modes
        return distinct_modes(density, [], [*modes, *find_modes(problem, density, seed, progress)])
    return find_modes(problem, density, seed, progress)


def matched_modes(problem: Problem, seed: int) -> list[Mode]:
    """The distinct modes of the posterior that were found, highest first. There may be none."""
    random, density, count = (
        generator(seed, "matched"),
        problem.log_posterior,
        problem.effort.population,
    )
    draws = problem.space.draw(_DRAWS_A_START * count, random)
    modes: list[Mode] = []
    # The draws as they are find the modes that have no cycle.
    for starts, climbs in (
        (_rescaled(problem, draws, random)[:count], _CLIMBS),
        (draws[: count // 2], 1),
    ):
        found = density(starts)
        best = [row for row in np.argsort(-found)[:climbs] if np.isfinite(found[row])]
        for row in best:
            peak = maximise_locally(density, starts[row], 1e-6, modes)
            modes = distinct_modes(density, [peak], modes)
    return modes


def _rescaled(problem: Problem, positions: Array, random: np.random.Generator) -> Array:
    """Those that ring, and that lie within the prior once they are rescaled."""
    system, space, scales = problem.system.steady, problem.space, problem.likelihood.scales
    sets = space.sets(positions)
    rest = positive_equilibrium(
        system, sets, problem.likelihood.covariates, scales.level, largest=False
    )
    roots = dominant_roots(Linear.at(system, sets, rest.jacobians), 16)
    periods = period_of(roots)
    rings = (roots.real * periods > _LEAST_GAIN) & (roots.real * periods < _GREATEST_GAIN)
    stretch, enlarge = np.exp(_JITTER * random.normal(size=(2, rings.sum())))
    stretch = 1.0 if system.time_step else stretch * scales.period / periods[rings]
    for state, channel in list(problem.observed.direct.items())[:1]:
        if not system.states[state].signed:
            enlarge = enlarge * channel.values.mean() / rest.states[rings, state]
    values = space.values(positions[rings])
    for column, name in zip(values.T, space.names, strict=True):
        if name in system.dynamic_parameters and (unit := space.parameters[name].unit):
            size = sum(power for base, power in unit.items() if base != "time")
            column *= stretch ** unit.get("time", 0.0) * enlarge**size
        elif name == PERIOD:
            column[:] = scales.period * np.exp(
                random.normal(size=len(column)) * scales.period / scales.span / 2
            )
    moved = space.positions(values)
    return moved[((moved > 0) & (moved < 1)).all(axis=1)]
