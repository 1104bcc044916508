"""The posterior: its draws, their summaries, and the doubts about them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fitkit._arrays import Array, generator, whole_number
from fitkit._errors import SettingError, warn
from fitkit._format import number
from fitkit._provenance import repeatable
from fitkit._result import Result
from fitkit.inference._cloud import Cloud
from fitkit.inference._diagnostics import effective_size, r_hat
from fitkit.inference._doubts import (
    data_doubts,
    mode_table,
    noisy_doubts,
    rival_modes,
    step_moves_draws,
)
from fitkit.inference._ensembles import ENSEMBLES, FEWEST_STEPS, Chains, extend_ensembles
from fitkit.inference._problem import Member, Problem
from fitkit.inference._progress import Progress
from fitkit.inference._pseudo_marginal import extend_pseudo_marginal
from fitkit.inference._search import Mode
from fitkit.likelihoods._synthetic import Synthetic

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

    @repeatable()
    def extend(self, steps: int, *, progress: bool = True) -> "Posterior":
        """A new posterior, after so many more steps from where each walker stopped.

        The new draws join the old, or replace them if those had not converged.
        """
        steps, problem, old = (
            whole_number(steps, "steps", FEWEST_STEPS),
            self._problem,
            self._chains,
        )
        if self._partial:
            raise SettingError(
                "This is one culture's share of a joint posterior, and cannot go on alone. Run the "
                "whole again with a greater max_steps."
            )
        with Progress(progress) as bar:
            bar.begin("Sampling on", ENSEMBLES * steps)
            if self._cloud:
                chains = extend_pseudo_marginal(self._cloud, old, self.seed, steps, bar)
            else:
                density = problem.log_posterior
                chains = extend_ensembles(density, self._modes, old, self.seed, steps, bar)
        return posterior_of(problem, chains, self._modes, self._cloud, self.seed)._warned()

    def _warned(self) -> "Posterior":
        for doubt in self.warnings:
            if doubt not in self._problem.notes:
                warn(doubt)
        return self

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


def posterior_of(
    problem: Problem, chains: Chains, modes: list[Mode], cloud: Cloud | None, seed: int
) -> Posterior:
    space, flat = problem.space, chains.flat
    some = flat[generator(seed, "step").permutation(len(flat))[:400]]
    doubts = [
        *data_doubts(problem),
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
