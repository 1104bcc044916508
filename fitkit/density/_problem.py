"""A likelihood and its priors, as densities on the unit cube."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from fitkit._arrays import Array, generator
from fitkit._errors import DataError
from fitkit._format import number
from fitkit._internals import HasInternals, internals
from fitkit._threads import stop_if_unwanted
from fitkit._version import __version__
from fitkit._warnings import CodedWarning
from fitkit.data._series import describe_data
from fitkit.density._regimes import Regimes, observed_regimes, regimes_by_roots
from fitkit.density._seasons import under_mean_rates
from fitkit.dynamics._equilibria import positive_equilibrium
from fitkit.dynamics._stability import roots_at_positive_equilibrium
from fitkit.equations._expressions import TIME, evaluate
from fitkit.likelihoods._interface import Choice, Likelihood, Traits
from fitkit.likelihoods._kalman import Kalman
from fitkit.likelihoods._noisy import Noisy
from fitkit.likelihoods._observed import Observed
from fitkit.likelihoods._registry import LIKELIHOODS
from fitkit.likelihoods._stepped import Stepped
from fitkit.models._lmfit import Tie
from fitkit.models._priors import in_cube
from fitkit.models._space import Space
from fitkit.models._starts import Started
from fitkit.runtime._digest import digest
from fitkit.runtime._effort import Effort, current_effort
from fitkit.runtime._evaluation_cache import EvaluationCache, current_cache


class Member(NamedTuple):
    """One culture of a problem. `own` turns the whole problem's positions into this culture's."""

    name: str
    problem: "Problem"
    own: Callable[[Array], Array]


class Problem:
    """Sets with no positive equilibrium are outside the prior, unless the model never has one.

    An experiment needs none to start from, so there they are allowed.
    """

    version = __version__  # of the fitkit that fitted it
    _evaluation_cache: EvaluationCache | None = None

    def __init__(
        self,
        likelihood: Likelihood,
        space: Space,
        score_from: float | None,
        effort: Effort | None = None,
    ) -> None:
        self.effort = effort or current_effort.get()
        self.likelihood, self.space, self.system = likelihood, space, likelihood.system
        self.evaluations = self.failures = 0
        self._lock = threading.Lock()
        self._choose_scored(score_from)

    def _choose_scored(self, score_from: float | None) -> None:
        """Which values are scored, and which sets can score them."""
        likelihood, space = self.likelihood, self.space
        longest = space.longest_delay()
        self.score_from = likelihood.first_scored(longest, score_from)
        self.count = likelihood.count(self.score_from)
        if self.score_from is not None and self.count <= len(space.names):
            raise DataError(
                f"{likelihood.data.name} is too short: with delays of up to {number(longest)}, "
                f"only {self.count} values are left to fit {len(space.names)} parameters. Use a "
                "longer series, allow only shorter delays, or fix some parameters."
            )
        steady = self.system.steady
        self.needs_equilibrium = bool(
            steady.states and not steady.uses_time and ever_has_equilibrium(likelihood, space)
        )
        if cache := current_cache.get():
            self._evaluation_cache, self._page = cache, cache.page(self._identity())

    def _identity(self) -> str:
        """What tells its likelihood from the others in one run."""
        likelihood, system = self.likelihood, self.system
        settings = {**likelihood.settings(), "from": self.score_from, "count": self.count}
        # Another processor may differ in the last digits of a step.
        rounded = {k: f"{x:.10g}" if isinstance(x, float) else x for k, x in settings.items()}
        kind = type(likelihood).__name__, rounded
        return digest(
            [kind, system.name, system.definition, system.parameter_names, likelihood.data]
        )

    def __getstate__(self) -> dict[str, Any]:
        return {
            key: value
            for key, value in vars(self).items()
            if key not in ("_lock", "_evaluation_cache")
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    @property
    def members(self) -> list[Member]:
        """Itself alone, unless it joins several cultures."""
        return [Member("", self, np.asarray)]

    @property
    def ties(self) -> dict[str, Tie]:
        return {k: x for one in self.members for k, x in one.problem.space.ties.items()}

    @property
    def traits(self) -> Traits:
        return self.likelihood.traits

    @property
    def noisy(self) -> bool:
        return self.traits.noisy

    @property
    def observed(self) -> Observed:
        """The likelihood, for a caller that knows it to be of a series."""
        return cast(Observed, self.likelihood)

    @property
    def notes(self) -> list[CodedWarning]:
        return list(dict.fromkeys(x for one in self.members for x in one.problem.likelihood.notes))

    @property
    def unscored(self) -> int:
        """How many of the values are not scored."""
        parts = [(x.problem.likelihood, x.problem.score_from) for x in self.members]
        return sum(x.unscored(first) for x, first in parts if isinstance(x, Observed))

    @property
    def unmeasured_delays(self) -> list[str]:
        """The parameters of a delay that have only their default priors."""
        space, delays = self.space, self.members[0].problem.space.delay_parameters
        return [
            name
            for name, prior in space.priors.items()
            if prior.default and space.parameters[name].name in delays
        ]

    def allowed(self, positions: Array) -> Array:
        """Which positions lie within the prior."""
        inside = in_cube(positions)
        if self.space.ties:
            inside[inside] = self.space.admitted(positions[inside])
        if self.needs_equilibrium and not isinstance(self.system, Started) and inside.any():
            inside[inside] = _has_equilibrium(self.likelihood, self.space.sets(positions[inside]))
        return inside

    def log_likelihood(self, positions: Array, repeat: int = 0) -> Array:
        """Minus infinity outside the prior, and where the computation fails.

        For a noisy likelihood, each `repeat` is another independent estimate.
        """
        stop_if_unwanted()
        values, rows = np.full(len(positions), -np.inf), np.flatnonzero(self.allowed(positions))
        if len(rows):
            found = self.evaluate(positions[rows], repeat)
            values[rows] = np.where(found < np.inf, found, -np.inf)
            with self._lock:
                self.evaluations += len(rows)
                self.failures += int((~(found < np.inf)).sum())
        if len(rows) < len(positions):
            refused = np.delete(positions, rows, axis=0)
            undefined = self._count_undefined(refused[in_cube(refused)])
            with self._lock:
                self.evaluations += undefined
                self.failures += undefined
        return values

    def _count_undefined(self, positions: Array) -> int:
        """Of sets with no equilibrium, those that have none because a rate cannot be computed.

        They are failures. The rest are only outside the prior.
        """
        undefined = np.zeros(len(positions), bool)
        for _, part, own in self.members if len(positions) else ():
            system, bound = part.system.steady, part.likelihood
            names = *system.state_names, *(lag.name for lag in system.lags)
            values: dict[str, Any] = dict.fromkeys(names, np.float64(bound.scales.level))
            values[TIME.name] = np.float64(bound.scales.first)
            values |= dict(zip(system.covariates, bound.covariates, strict=True))
            values |= system.by_name(part.space.sets(own(positions).clip(0, 1)))
            for rate in system.drift:
                undefined |= np.isnan(evaluate(rate, values))
        return int(undefined.sum())

    def log_posterior(self, positions: Array) -> Array:
        return self.log_likelihood(positions) + self.space.log_density(positions.clip(0, 1))

    def changed(self, change: Callable[[Any, Member], Likelihood]) -> "Problem":
        """The same priors, with each culture's likelihood replaced by a function of it."""
        return Problem(
            change(self.likelihood, self.members[0]), self.space, self.score_from, self.effort
        )

    def scored_from(self, times: Sequence[float]) -> "Problem":
        """The same problem with a first scored time for each culture."""
        return Problem(self.likelihood, self.space, times[0], self.effort)

    def kalman(self, refinement: float = 1.0) -> "Problem | None":
        """The same problem under a Kalman likelihood, if it has steps, each that much shorter."""
        if not ((name := self.traits.approximation) and self.system.states):
            return None

        def filtered(old: Stepped, _: Member) -> Kalman:
            step = None if self.system.time_step else old.step / refinement
            bound = LIKELIHOODS[name].bind(self.system, old.data, Choice(step=step), ())
            return cast(Kalman, bound).until(old.last_scored)

        return self.changed(filtered)

    def roots(self, sets: Array, most_points: int = 48) -> Array:
        """The dominant root of each set, with covariates at their means and no forcing.

        It is that of the equilibrium that a series goes round; with no series, of the largest.
        """
        covariates, level = self.likelihood.covariates, self.likelihood.scales.level
        steady = self.system.steady
        if not isinstance(self.likelihood, Observed):
            return roots_at_positive_equilibrium(steady, sets, covariates, level, most_points)
        return under_mean_rates(self.likelihood, sets, most_points)[1]

    def regimes(self, sets: Array, min_coherence: float) -> Array:
        """For each set, the regime of the cycle that was observed, or NEUTRAL or NO_EQUILIBRIUM.

        The sets should be alike, as a posterior's draws are, since a few are screened for the rest.
        """
        return self.judge(sets, min_coherence).names

    def judge(
        self, sets: Array, min_coherence: float, most_points: int = 48, screen: bool = True
    ) -> Regimes:
        """As `regimes`, with the grounds for each."""
        if isinstance(observed := self.likelihood, Observed):
            return observed_regimes(
                observed, sets, self.score_from, min_coherence, most_points, screen
            )
        roots = self.roots(sets, most_points)
        return Regimes(regimes_by_roots(roots, min_coherence), roots, np.zeros(len(sets), bool))

    def derived(self, positions: Array) -> dict[str, Array]:
        """The model's derived quantities, and the parameters that are tied to others."""
        items = self.system.derived
        table = self.system.tabulate([item.value for item in items], self.space.sets(positions))
        found = {item.name: column for item, column in zip(items, table.T, strict=True)}
        found = {k: x for k, x in found.items() if k not in self.space.priors}
        return found | self.space.tied(positions)

    def describe(self) -> Mapping[str, Any]:
        """What was fitted to what, as every result's `to_dict` states it."""
        likelihood = self.likelihood
        return {
            "model": self.system.name,
            "equations": self.system.equations,
            "data": describe_data(likelihood.data),
            "likelihood": likelihood.name,
            "hypothesis": None,
            "step": None,
            **likelihood.settings(),
            "score_from": self.score_from,
            "observations": self.count,
            "unscored": self.unscored,
            "priors": {
                name: {
                    "description": str(prior),
                    "flat": prior.distribution is None,
                    "low": prior.low,
                    "high": prior.high,
                    "default": prior.default,
                }
                for name, prior in self.space.priors.items()
            },
            "fixed": self.space.fixed,
            **({"tied": {k: asdict(x) for k, x in self.ties.items()}} if self.ties else {}),
            "version": self.version,
        }

    def subject(self) -> str:
        """What was read."""
        return "\n".join(repr(member.problem.likelihood.data) for member in self.members)

    def evaluate(self, positions: Array, repeat: int) -> Array:
        """The log-likelihood of positions that are known to be allowed; NaN where it fails."""
        sets = self.space.sets(positions)
        if self._evaluation_cache is None:
            return self._compute(sets, repeat)
        subject = b"%s %d" % (self._page, repeat)
        return self._evaluation_cache.remember(subject, sets, lambda: self._compute(sets, repeat))

    def _compute(self, sets: Array, repeat: int) -> Array:
        """A set at which the arithmetic breaks down is a failure, and spoils no other."""
        try:
            if self.noisy:
                return cast(Noisy, self.likelihood)(sets, self.score_from, repeat)
            return self.likelihood(sets, self.score_from)
        except (np.linalg.LinAlgError, FloatingPointError):
            if len(sets) == 1:
                return np.full(1, np.nan)
            return np.concatenate([self._compute(half, repeat) for half in np.array_split(sets, 2)])


def ever_has_equilibrium(likelihood: Likelihood, space: Space) -> bool:
    sets = space.sets(space.draw(256, generator(0, "probe")))
    return bool(_has_equilibrium(likelihood, sets).any())


def _has_equilibrium(likelihood: Likelihood, sets: Array) -> Array:
    covariates, level = likelihood.covariates, likelihood.scales.level
    found = positive_equilibrium(likelihood.system.steady, sets, covariates, level, largest=False)
    return ~np.isnan(found.states[:, 0])


class _HasProblem(Protocol):
    @property
    def problem(self) -> Problem: ...


def problem_of(result: HasInternals[_HasProblem]) -> Problem:
    """What a fit, a posterior or a test was run on."""
    return internals(result).problem
