"""A likelihood and its priors, as densities on the unit cube."""

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from fitkit._arrays import Array, generator
from fitkit._errors import DataError, SettingError
from fitkit._format import number
from fitkit._version import __version__
from fitkit.data._measurements import Culture
from fitkit.data._series import Series
from fitkit.dynamics._equilibria import positive_equilibrium
from fitkit.dynamics._stability import MIN_COHERENCE, roots_at_positive_equilibrium
from fitkit.likelihoods._choose import bind
from fitkit.likelihoods._interface import Likelihood
from fitkit.likelihoods._kalman import Kalman
from fitkit.likelihoods._measurements import Summaries
from fitkit.models._catalogue import ModelLike, as_model
from fitkit.models._priors import Space
from fitkit.models._values import as_mapping


class Problem:
    """Sets with no positive equilibrium are outside the prior, unless the model never has one."""

    def __init__(self, likelihood: Likelihood, space: Space, score_from: float | None) -> None:
        self.likelihood, self.space, self.system = likelihood, space, likelihood.system
        longest = space.longest_delay()
        self.score_from = likelihood.first_scored(longest, score_from)
        self.count = likelihood.count(self.score_from)
        if self.score_from is not None and self.count <= len(space.names):
            raise DataError(
                f"{likelihood.data.name} is too short: with delays of up to {number(longest)}, "
                f"only {self.count} values are left to fit {len(space.names)} parameters. Use a "
                "longer series, allow only shorter delays, or fix some parameters."
            )
        probes = space.sets(space.draw(256, generator(0, "probe")))
        self.needs_equilibrium = not self.system.uses_time and bool(
            self._has_equilibrium(probes).any()
        )
        self.evaluations = self.failures = 0
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def log_likelihood(self, positions: Array) -> Array:
        """Minus infinity outside the prior, and where the computation fails."""
        values = np.full(len(positions), -np.inf)
        rows = np.flatnonzero(((positions >= 0) & (positions <= 1)).all(axis=1))
        sets = self.space.sets(positions[rows])
        if self.needs_equilibrium and len(rows):
            allowed = self._has_equilibrium(sets)
            rows, sets = rows[allowed], sets[allowed]
        if len(rows):
            found = self.likelihood(sets, self.score_from)
            values[rows] = np.where(found < np.inf, found, -np.inf)
            with self._lock:
                self.evaluations += len(rows)
                self.failures += int(np.isnan(found).sum())
        return values

    def log_posterior(self, positions: Array) -> Array:
        return self.log_likelihood(positions) + self.space.log_density(positions.clip(0, 1))

    def refined(self) -> "Problem | None":
        """The same problem with half the time step, if there is one to choose."""
        if not isinstance(self.likelihood, Kalman) or self.system.time_step:
            return None
        return Problem(self.likelihood.refined(), self.space, self.score_from)

    def roots(self, sets: Array, most_points: int = 48) -> Array:
        """The dominant root of each set, with covariates at their means."""
        covariates, level = self.likelihood.covariates, self.likelihood.scales.level
        return roots_at_positive_equilibrium(self.system, sets, covariates, level, most_points)

    def describe(self) -> Mapping[str, Any]:
        """What was fitted to what, as every result's `to_dict` states it."""
        likelihood = self.likelihood
        return {
            "model": self.system.name,
            "data": likelihood.data._description(),
            "likelihood": likelihood.name,
            "hypothesis": likelihood.hypothesis if isinstance(likelihood, Summaries) else None,
            "step": likelihood.step if isinstance(likelihood, Kalman) else None,
            "score_from": self.score_from,
            "observations": self.count,
            "priors": {
                name: {
                    "description": str(prior),
                    "low": prior.low,
                    "high": prior.high,
                    "default": prior.default,
                }
                for name, prior in self.space.priors.items()
            },
            "fixed": self.space.fixed,
            "version": __version__,
        }

    def _has_equilibrium(self, sets: Array) -> Array:
        covariates, level = self.likelihood.covariates, self.likelihood.scales.level
        found = positive_equilibrium(self.system, sets, covariates, level, largest=False)
        return ~np.isnan(found.states[:, 0])


def set_up(
    model: ModelLike,
    data: Series | Culture,
    priors: Any,
    fixed: Any,
    likelihood: str | None,
    score_from: float | None,
    step: float | None,
    hypothesis: str | None,
    min_coherence: float = MIN_COHERENCE,
) -> Problem:
    """The problem that the arguments of `fit` or `sample` describe."""
    system = as_model(model)._system
    priors, fixed = as_mapping(priors, "priors"), as_mapping(fixed, "fixed")
    bound = bind(
        likelihood,
        system,
        data,
        named=[*priors, *fixed],
        step=step,
        hypothesis=hypothesis,
        min_coherence=min_coherence,
    )
    if isinstance(bound, Summaries):
        if hypothesis is None:
            raise SettingError(
                "The two hypotheses score different measurements, so each is fitted apart. Pass "
                'hypothesis="persistent" or "quasi-cycle" (--hypothesis), or use classify_cycles.'
            )
        # No summary depends on the population's scale, so a parameter that only sets it is moot.
        sizes = [item.name for item in bound.needs if set(item.unit or ()) - {"time"}]
        if len(sizes) == 1 and sizes[0] not in priors:
            fixed.setdefault(sizes[0], 1.0)
    return Problem(bound, Space(system, bound.needs, bound.scales, priors, fixed), score_from)
