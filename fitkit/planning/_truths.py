"""The true parameters and regime of each culture that a plan simulates."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fitkit._arrays import Array, generator
from fitkit._errors import ModelError
from fitkit._internals import internals
from fitkit.density._problem import Problem, problem_of
from fitkit.density._seasons import seasonal_regimes, under_mean_rates
from fitkit.dynamics._seasonal import mean_point
from fitkit.dynamics._stability import NEUTRAL, PERSISTENT, REGIMES, Stability, analyse
from fitkit.inference._posterior import Posterior
from fitkit.models._model import Model, model_of
from fitkit.planning._recording import Truth
from fitkit.verdict._regime_evidence import prior_masses


def seasonal_truths(
    posterior: Posterior, period: float, count: int, min_coherence: float
) -> list[Truth]:
    problem, sets = problem_of(posterior), internals(posterior).some_sets(count, "truths")
    sets = sets[np.arange(count) % len(sets)]
    system, observed = problem.system, problem.observed
    regimes = seasonal_regimes(observed, sets, period, min_coherence).names
    levels = under_mean_rates(observed, sets)[0].states
    return [
        Truth(
            dict(zip(system.parameter_names, values.tolist(), strict=True)),
            str(regime),
            dict(zip(system.visible_states, level.tolist(), strict=False)),
        )
        for values, regime, level in zip(sets, regimes, levels, strict=True)
    ]


def fitted_truths(
    problem: Problem, sets: Array, min_coherence: float, carried_on: bool
) -> list[Truth]:
    """At the equilibrium that the data go round.

    A record that is carried on stays on any cycle beside it. A new culture starts close to it.
    """
    system, model = problem.system, model_of(problem.system)
    centres = problem.observed.centre(sets).equilibrium.states[:, : len(system.visible_states)]
    truths = []
    for values, centre in zip(sets, centres, strict=True):
        params = dict(zip(system.parameter_names, values.tolist(), strict=True))
        near = centre.tolist() if np.isfinite(centre).all() else None
        truths.append(truth_at(model, params, min_coherence, near)[0])
    if not carried_on:
        return truths
    regimes = problem.regimes(sets, min_coherence).tolist()
    return [replace(x, regime=regime) for x, regime in zip(truths, regimes, strict=True)]


def spread_draws(posterior: Posterior, count: int, min_coherence: float, seed: int) -> Array:
    """Draws in which each regime has the share that a verdict would give it as its probability."""
    problem = problem_of(posterior)
    sets = internals(posterior).some_sets(problem.effort.regime_draws, "regimes")
    regimes = problem.regimes(sets, min_coherence)
    if NEUTRAL in regimes:
        raise ModelError(
            f"{problem.system.name} is neutral whatever its parameters, so no record could give a "
            "verdict under it. Add what limits the population, or use another model."
        )
    order = np.concatenate([np.flatnonzero(regimes == name) for name in REGIMES])
    if not len(order):
        raise ModelError("The fit has no positive equilibrium, so there is no verdict to plan for.")
    prior, least = (
        prior_masses(problem, posterior.seed, min_coherence),
        1 / problem.effort.regime_draws,
    )
    mass = np.cumsum([1 / max(prior[name], least) for name in regimes[order]])
    marks = (np.arange(count) + generator(seed, "truths").random()) / count
    return sets[order[np.searchsorted(mass, marks * mass[-1])]]


def truth_at(
    model: Model,
    params: Mapping[str, float],
    min_coherence: float,
    near: list[float] | None = None,
    period: float | None = None,
) -> tuple[Truth, Stability]:
    found = model.stability(params, near=near, min_coherence=min_coherence, forcing_period=period)
    if found.regime not in REGIMES or not internals(found).point.positive.any():
        raise ModelError(
            f"With these values {model.name} has no positive equilibrium that is either stable or "
            "unstable, so no verdict would be right. Check them with stability."
        )
    mean = analyse(mean_point(internals(found).point, period), min_coherence) if period else found
    regime = PERSISTENT if mean.regime == PERSISTENT else found.regime
    return Truth(params, regime, found.equilibrium), found
