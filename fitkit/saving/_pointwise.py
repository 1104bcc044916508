"""What ArviZ checks a posterior with. Each is None where the likelihood cannot give it."""

import numpy as np

from fitkit._arrays import Array, generator
from fitkit._errors import FitkitError
from fitkit.density._problem import Problem
from fitkit.likelihoods._kalman import Kalman
from fitkit.likelihoods._predictive import predictive


def one_step_terms(problem: Problem, positions: Array) -> Array | None:
    """The log density of each scored value, (positions, values), by culture, variable and time."""
    if not problem.traits.sequential:
        return None
    columns = []
    for _, part, own in problem.members:
        observed, first, sets = part.observed, part.score_from, part.space.sets(own(positions))
        try:
            with np.errstate(all="ignore"):
                if isinstance(observed, Kalman):  # which spares compiling a second filter
                    pairs = zip(observed.channels, observed.predictions(sets, first), strict=True)
                    columns += [rows[:, observed.scored(x, first), -1] for x, rows in pairs]
                else:
                    columns += [x.log_density for x in predictive(observed, sets, first)]
        except FitkitError:
            return None
    terms = np.hstack(columns)
    return terms if np.isfinite(terms).all() else None


def log_posteriors(problem: Problem, positions: Array, terms: Array | None) -> Array | None:
    """In natural units, as `log_posterior` gives it. A simulated likelihood would take too long."""
    if problem.noisy or problem.traits.scores == "nothing":
        return None
    likelihoods = problem.evaluate(positions, 0) if terms is None else terms.sum(axis=1)
    return likelihoods + problem.space.log_density_of_values(positions)


def replicates(problem: Problem, positions: Array, seed: int) -> list[list[Array]] | None:
    """For each culture and variable, series that share the opening and then run free."""
    if problem.traits.scores in ("measurements", "nothing") or not problem.system.states:
        return None
    random = generator(seed, "saved replicates")
    try:
        with np.errstate(all="ignore"):
            return [
                part.observed.replicates(part.space.sets(own(positions)), part.score_from, random)
                for _, part, own in problem.members
            ]
    except FitkitError:
        return None
