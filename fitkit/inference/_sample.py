"""The posterior."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from fitkit._arrays import Array, generator, resolve_seed
from fitkit._errors import SettingError, warn
from fitkit._format import number
from fitkit._result import Result
from fitkit.inference._cloud import Cloud, explore
from fitkit.inference._diagnostics import effective_size, r_hat
from fitkit.inference._doubts import mode_table, noisy_doubts, rival_modes, step_moves_draws
from fitkit.inference._ensembles import ENSEMBLES, Chains, run_ensembles
from fitkit.inference._problem import Member, Problem
from fitkit.inference._progress import Progress
from fitkit.inference._pseudo_marginal import run_pseudo_marginal
from fitkit.inference._search import Mode, find_modes
from fitkit.inference._set_up import Data, set_up
from fitkit.likelihoods._choose import Choice
from fitkit.likelihoods._particle import Particle
from fitkit.likelihoods._synthetic import Synthetic
from fitkit.models._catalogue import Fittable, as_system

MAX_STEPS, MAX_PARTICLE_STEPS = 3200, 600
_EDGE = 0.02  # of the cube


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Result):
    """Draws from the posterior, and whether to trust them.

    Attributes
    ----------
    draws : DataFrame
        A column for each free parameter. Rows are correlated: `summary` gives their effective
        number.
    converged : bool
        Whether every R-hat is under 1.01 and every effective sample size is over 1,000; for
        the particle and synthetic likelihoods, under 1.05 and over 200.
    priors : dict
        Each free parameter's prior, in words.
    fixed : dict
        The value of each fixed parameter.
    score_from : float or None
        The first time scored.
    warnings : tuple of str
    seed : int
    """

    draws: pd.DataFrame
    converged: bool
    priors: dict[str, str]
    fixed: dict[str, float]
    score_from: float | None
    warnings: tuple[str, ...]
    seed: int
    _problem: Problem
    _chains: Chains
    _modes: list[Mode]
    _cloud: Cloud | None = None
    _partial: bool = False  # it is one culture's share of a joint posterior

    def summary(self) -> pd.DataFrame:
        """A row for each free parameter and each of the model's derived quantities.

        The columns are `median`, `lower` and `upper` (a central 95% interval), `mean`, `sd`,
        `r_hat` and `effective_size`.
        """
        return self._summary.copy()

    @cached_property
    def _quantities(self) -> dict[str, Array]:
        """The draws of each free parameter, and of each derived quantity that varies."""
        space, derived = self._problem.space, self._problem.derived(self._chains.flat)
        varying = {name: values for name, values in derived.items() if np.ptp(values) > 0}
        return dict(zip(space.names, space.values(self._chains.flat).T, strict=True)) | varying

    @cached_property
    def _summary(self) -> pd.DataFrame:
        rows = {}
        for name, values in self._quantities.items():
            chains = values.reshape(self._chains.positions.shape[:-1])
            quantiles = np.quantile(values, [0.5, 0.025, 0.975])
            rows[name] = (
                *quantiles,
                values.mean(),
                values.std(),
                r_hat(chains),
                effective_size(chains),
            )
        columns = ["median", "lower", "upper", "mean", "sd", "r_hat", "effective_size"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns)

    def _some_positions(self, count: int, purpose: str) -> Array:
        """So many draws, picked at random."""
        flat = self._chains.flat
        return flat[generator(self.seed, purpose).permutation(len(flat))[:count]]

    def _some_sets(self, count: int, purpose: str) -> Array:
        return self._problem.space.sets(self._some_positions(count, purpose))

    def _of(self, member: Member) -> "Posterior":
        """One culture's share of a joint posterior, with the diagnostics of the whole."""
        if member.problem is self._problem:
            return self
        space = member.problem.space
        chains = replace(self._chains, positions=self._chains.positions[..., member.axes])
        return replace(
            self,
            draws=pd.DataFrame(space.values(chains.flat), columns=space.names),
            priors=dict(space.describe()),
            fixed=dict(space.fixed),
            score_from=member.problem.score_from,
            _problem=member.problem,
            _chains=chains,
            _modes=[],
            _partial=True,
        )

    def __repr__(self) -> str:
        head = (
            f"Posterior of {self._problem.system.name}: {'' if self.converged else 'NOT '}converged"
        )
        return "\n".join([head, self._summary.to_string(), *self.warnings])

    def _content(self) -> Mapping[str, Any]:
        chains = self._chains
        return {
            "converged": self.converged,
            "parameters": self._summary,
            "warnings": self.warnings,
            "seed": self.seed,
            "sampler": {
                "ensembles": ENSEMBLES,
                "walkers": chains.positions.shape[2],
                "steps": chains.steps,
                "draws": len(chains.flat),
                "acceptance": chains.acceptance,
                "largest_r_hat": chains.rule.r_hat,
                "smallest_effective_size": chains.rule.effective_size,
                "likelihood_noise": self._cloud.noise if self._cloud else 0.0,
            },
            "modes": mode_table(self._problem, self._modes),
            "failed_evaluations": self._problem.failures,
            **self._problem.describe(),
        }


def sample(
    model: Fittable,
    series: Data,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    seed: int | None = 1,
    *,
    likelihood: str | None = None,
    score_from: float | None = None,
    step: float | None = None,
    hypothesis: str | None = None,
    particles: int | None = None,
    statistics: Any = None,
    simulations: int | None = None,
    shared: Collection[str] | None = None,
    max_steps: int | None = None,
    progress: bool = True,
) -> Posterior:
    """Sample the posterior with emcee until it has converged, or say that it has not.

    Parameters
    ----------
    model
        A `Model`, a catalogue name, the path of a model file, or a `Simulator`.
    series
        A `Series`, or one culture of `Measurements`. With `shared`, a list or mapping of series.
    priors
        By name: `(low, high)`, which is log-uniform if `low` is above zero and uniform if not, or a
        frozen scipy distribution. The rest get wide defaults that follow the series' scales.
    fixed
        Values, by name, for parameters that are not to be fitted.
    likelihood
        "skewed", the default for a series; "kalman"; "particle"; "synthetic", the default for a
        `Simulator`; "whittle"; "trajectory"; or "measurements", the default for a culture.
    score_from
        The first time scored. By default it follows from the longest delay that the priors allow.
    step
        The longest time step of the kalman, skewed, particle or synthetic likelihood.
    hypothesis
        For measurements: "persistent" or "quasi-cycle".
    particles, simulations
        How many go into one estimate of the particle or the synthetic likelihood. By default, as
        many as its measured noise calls for.
    statistics
        What the synthetic likelihood scores: "cycle", the default; "wood"; a function of the times
        and the values, which returns one or more numbers; or a list of these.
    shared
        The parameters that several series have in common. The others are named as in `P[name]`,
        and a prior or fixed value may be given under that name for one series alone.
    max_steps
        The longest run of steps to try before giving up: by default 3,200, or 600 with particles.
    progress
        Show a progress bar, if standard error is a terminal.
    """
    choice = Choice(
        likelihood, step, particles, statistics, simulations, hypothesis, resolve_seed(seed)
    ).calibrated()
    with Progress(progress) as bar:
        problem = set_up(as_system(model), series, priors, fixed, choice, score_from, shared)
        posterior = sample_problem(problem, choice.seed, max_steps, bar)
    for doubt in posterior.warnings:
        if doubt not in problem.notes:
            warn(doubt)
    return posterior


def sample_problem(
    problem: Problem,
    seed: int,
    max_steps: int | None,
    progress: Progress,
    wanted: Callable[[Array], float] = lambda _: 0.0,
) -> Posterior:
    """`wanted` may ask a noisy sampler for a greater effective size, given its draws so far."""
    if max_steps is None:
        max_steps = MAX_PARTICLE_STEPS if isinstance(problem.likelihood, Particle) else MAX_STEPS
    if isinstance(max_steps, bool) or not isinstance(max_steps, Integral) or max_steps < 8:
        raise SettingError(f"max_steps must be a whole number, 8 or more; got {max_steps!r}.")
    cloud, modes = None, []
    if problem.noisy:
        cloud = explore(problem, seed, progress)
        problem, chains = (
            cloud.problem,
            run_pseudo_marginal(cloud, seed, max_steps, progress, wanted),
        )
    else:
        modes = find_modes(problem, problem.log_posterior, seed, progress)
        chains = run_ensembles(problem.log_posterior, modes, seed, max_steps, progress)
    space, flat = problem.space, chains.flat
    some = flat[generator(seed, "step").permutation(len(flat))[:400]]
    doubts = [
        *_not_converged(problem, chains),
        *_against_edges(problem, flat),
        *(noisy_doubts(cloud, some[:16]) if cloud else rival_modes(problem, modes)),
        *([] if isinstance(problem.likelihood, Synthetic) else step_moves_draws(problem, some)),
    ]
    return Posterior(
        pd.DataFrame(space.values(flat), columns=space.names),
        chains.converged,
        dict(space.describe()),
        dict(space.fixed),
        problem.score_from,
        (*doubts, *problem.notes),
        seed,
        problem,
        chains,
        modes,
        cloud,
    )


def _not_converged(problem: Problem, chains: Chains) -> list[str]:
    if chains.converged:
        return []
    return [
        f"The sampler did not converge in {chains.steps} steps: the largest R-hat is "
        f"{chains.r_hat.max():.3f} (under {chains.rule.r_hat} is needed), and the effective sample "
        f"size of {problem.space.names[chains.effective_size.argmin()]} is "
        f"{chains.effective_size.min():.0f} (over {chains.rule.effective_size} is needed). Raise "
        "max_steps (--max-steps), or narrow the priors."
    ]


def _against_edges(problem: Problem, flat: Array) -> list[str]:
    """Where a range cuts the posterior off. A noise that may be nothing is no such case."""
    doubts = []
    for (name, prior), column in zip(problem.space.priors.items(), flat.T, strict=True):
        ends = {"upper": (prior.high, column > 1 - _EDGE)}
        if problem.space.parameters[name].role in ("dynamics", "start"):
            ends["lower"] = (prior.low, column < _EDGE)
        doubts += [
            f"{name} piles up at the {side} end of its prior, {number(end)}. The data may "
            "want a value beyond it: give a wider prior, or doubt the model."
            for side, (end, near) in ends.items()
            if prior.distribution is None and near.mean() > 5 * _EDGE
        ]
    return doubts
