"""The posterior."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from fitkit._arrays import Array, generator, resolve_seed
from fitkit._errors import SettingError, warn
from fitkit._format import number
from fitkit._result import Result
from fitkit.data._measurements import Culture
from fitkit.data._series import Series
from fitkit.inference._diagnostics import effective_size, r_hat
from fitkit.inference._doubts import mode_table, rival_modes, step_moves_draws
from fitkit.inference._ensembles import (
    ENSEMBLES,
    LARGEST_R_HAT,
    SMALLEST_EFFECTIVE_SIZE,
    Chains,
    run_ensembles,
)
from fitkit.inference._problem import Problem, set_up
from fitkit.inference._progress import Progress
from fitkit.inference._search import Mode, find_modes
from fitkit.models._catalogue import ModelLike

MAX_STEPS = 3200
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
        Whether every R-hat is under 1.01 and every effective sample size is over 1,000.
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

    def summary(self) -> pd.DataFrame:
        """A row for each free parameter and each of the model's derived quantities.

        The columns are `median`, `lower` and `upper` (a central 95% interval), `mean`, `sd`,
        `r_hat` and `effective_size`.
        """
        return self._summary.copy()

    @cached_property
    def _quantities(self) -> dict[str, Array]:
        """The draws of each free parameter, and of each derived quantity that varies."""
        space, system = self._problem.space, self._problem.system
        derived = system.tabulate(
            [item.value for item in system.derived], space.sets(self._chains.flat)
        )
        varying = {
            d.name: x for d, x in zip(system.derived, derived.T, strict=True) if np.ptp(x) > 0
        }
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

    def _some_sets(self, count: int, purpose: str) -> Array:
        """So many whole parameter sets, picked at random."""
        flat = self._chains.flat
        return self._problem.space.sets(
            flat[generator(self.seed, purpose).permutation(len(flat))[:count]]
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
            },
            "modes": mode_table(self._problem, self._modes),
            "failed_evaluations": self._problem.failures,
            **self._problem.describe(),
        }


def sample(
    model: ModelLike,
    series: Series | Culture,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    seed: int | None = 1,
    *,
    likelihood: str | None = None,
    score_from: float | None = None,
    step: float | None = None,
    hypothesis: str | None = None,
    max_steps: int = MAX_STEPS,
    progress: bool = True,
) -> Posterior:
    """Sample the posterior with emcee until it has converged, or say that it has not.

    Parameters
    ----------
    model
        A `Model`, a catalogue name or the path of a model file.
    series
        A `Series`, or one culture of `Measurements`.
    priors
        By name: `(low, high)`, which is log-uniform if `low` is above zero and uniform if not, or a
        frozen scipy distribution. The rest get wide defaults that follow the series' scales.
    fixed
        Values, by name, for parameters that are not to be fitted.
    likelihood
        "kalman", the default for a series; "trajectory"; or "measurements", the default for a
        culture.
    score_from
        The first time scored. By default it follows from the longest delay that the priors allow.
    step
        The Kalman filter's longest time step.
    hypothesis
        For measurements: "persistent" or "quasi-cycle".
    max_steps
        The longest round of steps to try before giving up.
    progress
        Show a progress bar, if standard error is a terminal.
    """
    with Progress(progress) as bar:
        problem = set_up(model, series, priors, fixed, likelihood, score_from, step, hypothesis)
        posterior = sample_problem(problem, resolve_seed(seed), max_steps, bar)
    for doubt in posterior.warnings:
        if doubt not in problem.likelihood.notes:
            warn(doubt)
    return posterior


def sample_problem(problem: Problem, seed: int, max_steps: int, progress: Progress) -> Posterior:
    if isinstance(max_steps, bool) or not isinstance(max_steps, Integral) or max_steps < 8:
        raise SettingError(f"max_steps must be a whole number, 8 or more; got {max_steps!r}.")
    modes = find_modes(problem, problem.log_posterior, seed, progress)
    chains = run_ensembles(problem.log_posterior, modes, seed, max_steps, progress)
    space, flat = problem.space, chains.flat
    doubts = [
        *_not_converged(problem, chains),
        *_against_edges(problem, flat),
        *rival_modes(problem, modes),
    ]
    doubts += step_moves_draws(problem, flat[generator(seed, "step").permutation(len(flat))[:400]])
    return Posterior(
        pd.DataFrame(space.values(flat), columns=space.names),
        chains.converged,
        dict(space.describe()),
        dict(space.fixed),
        problem.score_from,
        (*doubts, *problem.likelihood.notes),
        seed,
        problem,
        chains,
        modes,
    )


def _not_converged(problem: Problem, chains: Chains) -> list[str]:
    if chains.converged:
        return []
    return [
        f"The sampler did not converge in {chains.steps} steps: the largest R-hat is "
        f"{chains.r_hat.max():.3f} (under {LARGEST_R_HAT} is needed), and the effective sample "
        f"size of {problem.space.names[chains.effective_size.argmin()]} is "
        f"{chains.effective_size.min():.0f} (over {SMALLEST_EFFECTIVE_SIZE} is needed). Raise "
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
