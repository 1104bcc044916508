"""The posterior density as a plain function, for another sampler or optimiser."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fitkit._arrays import Array, generator, resolve_seed, whole_number
from fitkit._errors import SettingError, SolverError
from fitkit._memory import check_memory
from fitkit._warnings import warn_of
from fitkit.density._design import Sharing
from fitkit.density._joint import Joint, design_notes
from fitkit.density._problem import Problem
from fitkit.density._set_up import Data, set_up
from fitkit.diagnostics._data_checks import data_warnings
from fitkit.likelihoods._interface import Choice
from fitkit.models._catalogue import Fittable, as_system

_ROUNDS = 200  # of drawing from the prior again, in place of the draws that it excludes


class LogPosterior:
    """The log-likelihood plus the log prior density, in the parameters' natural units.

    It and its methods take one vector and give a float, or take a matrix with a vector in each row
    and give an array. The value is minus infinity outside the prior, and where the model fails.

    Attributes
    ----------
    names : list of str
        The free parameters, in the order of a vector.
    bounds : list of tuple
        The range of each, as SciPy's optimisers take it.
    score_from : float or None
        The first time scored.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.names, self.score_from = list(problem.space.names), problem.score_from
        self.bounds = [(x.low, x.high) for x in problem.space.priors.values()]

    def __repr__(self) -> str:
        return f"<log posterior of {self._problem.system.name} in {', '.join(self.names)}>"

    def __call__(self, values: Any) -> Any:
        return self._each(values, lambda x: self._problem.log_likelihood(x) + self._prior(x))

    def log_likelihood(self, values: Any) -> Any:
        """The likelihood alone, as a nested sampler needs it."""
        return self._each(values, self._problem.log_likelihood)

    def log_prior(self, values: Any) -> Any:
        """The prior alone. It is not scaled up for the sets that it excludes."""
        return self._each(
            values, lambda x: np.where(self._problem.allowed(x), self._prior(x), -np.inf)
        )

    def prior_transform(self, quantiles: Any) -> Array:
        """Values that follow the prior, from numbers that are uniform between 0 and 1."""
        given, space = self._as_array(quantiles), self._problem.space
        rows = np.atleast_2d(given)
        if not ((rows >= 0) & (rows <= 1)).all():
            raise SettingError("prior_transform takes numbers between 0 and 1.")
        positions = space.at_quantiles(rows).clip(0, 1)
        if isinstance(self._problem, Joint):
            means, spreads = self._problem.layout.expected(positions)
            for axes in (item.axes for item in self._problem.layout.varying.values()):
                scores = ndtri(rows[:, axes]).clip(-40, 40)
                positions[:, axes] = means[:, axes] + spreads[:, axes] * scores
        values, inside = space.values(positions), np.abs(positions - 0.5) <= 0.5
        values = np.where(inside, values.clip(*np.transpose(self.bounds)), values)
        return values.reshape(given.shape)

    def draw_prior(self, count: int, seed: int | None = 1) -> Array:
        """So many independent draws from the prior, one in each row."""
        count, random = whole_number(count, "count", 1), generator(resolve_seed(seed), "draw_prior")
        # The draws are copied several times as they are transformed and checked.
        check_memory(6 * count * len(self.names), f"{count:,} draws", "Ask for fewer at once.")
        found = np.zeros((0, len(self.names)))
        for _ in range(_ROUNDS):
            draws = self.prior_transform(random.random((max(count, 256), len(self.names))))
            found = np.vstack([found, draws[np.isfinite(self.log_prior(draws))]])
            if len(found) >= count:
                return found[:count]
        raise SolverError(
            "Next to no set within the priors' ranges is allowed, as when few have a positive "
            "equilibrium. Narrow the priors."
        )

    def _prior(self, positions: Array) -> Array:
        return self._problem.space.log_density_of_values(positions)

    def _each(self, values: Any, density: Callable[[Array], Array]) -> Any:
        given, space = self._as_array(values), self._problem.space
        rows, (low, high) = np.atleast_2d(given), np.transpose(self.bounds)
        inside = ((rows >= low) & (rows <= high)).all(axis=1)
        positions, found = space.positions(rows).clip(0, 1), np.full(len(rows), -np.inf)
        inside[inside] = np.isfinite(space.log_density(positions[inside]))
        if inside.any():
            found[inside] = density(positions[inside])
        return found if given.ndim == 2 else float(found[0])

    def _as_array(self, values: Any) -> Array:
        """Values that have names are taken by name."""
        try:
            if isinstance(values, pd.DataFrame):
                values = values[self.names]
            elif isinstance(values, pd.Series | Mapping):
                values = [float(values[name]) for name in self.names]
            array = np.asarray(values, float)
        except (KeyError, TypeError, ValueError):
            array = np.zeros(())
        if array.ndim not in (1, 2) or array.shape[-1] != len(self.names):
            got = f"an array of shape {array.shape}" if array.ndim else type(values).__name__
            raise SettingError(
                f"Give a number for each of {', '.join(self.names)}, or a matrix with those in "
                f"each row; got {got}."
            )
        return array


def log_posterior(
    model: Fittable,
    series: Data,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    seed: int | None = 1,
    *,
    likelihood: str | None = None,
    score_from: float | None = None,
    history: float | Mapping[str, float] | None = None,
    step: float | None = None,
    hypothesis: str | None = None,
    particles: int | None = None,
    statistics: Any = None,
    simulations: int | None = None,
    shared: Collection[str] | None = None,
    effects: Mapping[str, str | Sequence[str]] | None = None,
    random: Collection[str] | None = None,
    design: pd.DataFrame | None = None,
) -> LogPosterior:
    """The density that `sample` draws from, as a function that can be pickled.

    The arguments are those of `sample`. The particle and synthetic likelihoods are not tuned here,
    so give `particles` or `simulations`. Their noise follows from the seed and the values.

    The function takes parameters in their own units, and is minus infinity outside the prior. It
    has `names`, `bounds` and `draw_prior`, and for a nested sampler `log_likelihood` and
    `prior_transform`. Sets with no positive equilibrium have zero likelihood there, while `compare`
    leaves them out of the prior, so its evidence can be higher.
    """
    settings = likelihood, step, particles, statistics, simulations, hypothesis
    choice = Choice(*settings, resolve_seed(seed), call="sample", history=history)
    sharing = Sharing(shared, effects, random, design)
    problem = set_up(as_system(model), series, priors, fixed, choice, score_from, sharing)
    warn_of([*data_warnings(problem), *design_notes(problem)], problem.notes)
    return LogPosterior(problem)
