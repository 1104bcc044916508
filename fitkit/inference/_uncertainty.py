"""What a fit's uncertainty implies for anything else that follows from its parameters."""

import lmfit
import numpy as np
from scipy import stats

from fitkit._arrays import Array, generator
from fitkit._format import listing
from fitkit._warnings import CodedWarning
from fitkit.density._joint import Joint
from fitkit.density._problem import Problem
from fitkit.optimize._matched import posterior_modes
from fitkit.runtime._progress import Progress
from fitkit.samplers._ensembles import run_ensembles

_TRIES = 4  # sets drawn for each one wanted
_RAREST = 1e-3


def covariance_in_cube(problem: Problem, params: lmfit.Parameters) -> Array:
    """From the errors and correlations, with zeros for a parameter that has no error."""
    priors, names = problem.space.priors, problem.space.names
    errors = [(params[x].stderr or 0.0) / priors[x].slope(params[x].value * 1.0) for x in names]
    rows = [[((params[x].correl or {}) | {x: 1.0}).get(y, 0.0) for y in names] for x in names]
    return np.array(rows) * np.outer(errors, errors)


def plausible_positions(
    problem: Problem, best: Array, params: lmfit.Parameters, count: int, seed: int
) -> tuple[Array, list[CodedWarning]]:
    """The best fit, and then other positions that the data allow.

    Standard errors miss a curved ridge, along which a hidden state can change greatly. So where
    there is such a state, the posterior is sampled briefly, unless that would be slow.
    """
    effort = problem.effort
    if problem.noisy or isinstance(problem, Joint) or not problem.observed.hides_states:
        positions = _normal_positions(problem, best, params, count, seed)
        return positions, _taken_as_known(problem, params)
    quiet, steps = Progress(False), 4 * effort.first_round
    found = posterior_modes(problem, seed, quiet)
    draws = run_ensembles(problem.log_posterior, found, seed, steps, effort, quiet).flat
    return np.vstack([best, generator(seed, "states").choice(draws, count - 1)]), []


def _normal_positions(
    problem: Problem, best: Array, params: lmfit.Parameters, count: int, seed: int
) -> Array:
    """The best fit, and then draws from the normal distribution about it.

    Where the likelihood is curved, some of those fit far worse than a normal one would let them,
    and are left out.
    """
    values, axes = np.linalg.eigh(covariance_in_cube(problem, params))
    scores = generator(seed, "states").normal(size=(_TRIES * count // 2, 1, len(best)))
    pairs = (scores * [[1], [-1]]).reshape(-1, len(best))
    drawn = np.vstack([best, best + pairs * np.sqrt(values.clip(0)) @ axes.T])
    drawn = drawn[problem.allowed(drawn)]
    if not problem.noisy:
        found = problem.evaluate(drawn, 0)
        drawn = drawn[found >= found[0] - stats.chi2.isf(_RAREST, len(best)) / 2]
    return drawn[:count]


def _taken_as_known(problem: Problem, params: lmfit.Parameters) -> list[CodedWarning]:
    space = problem.space
    rates = [x for x in space.names if space.parameters[x].role in ("dynamics", "start")]
    if not (names := [name for name in rates if params[name].stderr is None]):
        return []
    text = (
        f"The bands take {listing(names)} as known, for want of a standard error, so those of a "
        "hidden state may be far too narrow. Use sample, or fix what has been measured."
    )
    return [CodedWarning("no-standard-error", text)]
