"""The posterior: its draws, their summaries, and its warnings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import pandas as pd
from numpy.typing import ArrayLike

from fitkit._arrays import whole_number
from fitkit._errors import SettingError
from fitkit._internals import internals
from fitkit._provenance import repeatable
from fitkit._result import Result
from fitkit._warnings import CodedWarning, warn_of
from fitkit.density._joint import Joint
from fitkit.density._problem import Member, problem_of
from fitkit.diagnostics._adequacy import check_adequacy
from fitkit.diagnostics._fit_checks import (
    mode_table,
    posterior_warnings,
)
from fitkit.diagnostics._residuals import residual_positions, residual_table
from fitkit.inference._checked import with_adequacy
from fitkit.inference._contrast import contrast_table
from fitkit.inference._quantities import posterior_summary, summary_content
from fitkit.inference._states import sets_for_states, state_table
from fitkit.models._prior_text import PriorText
from fitkit.runtime._progress import Progress
from fitkit.samplers._chains import ENSEMBLES, FEWEST_STEPS
from fitkit.samplers._draws import Draws
from fitkit.samplers._ensembles import extend_ensembles
from fitkit.samplers._gibbs import extend_gibbs, uses_gibbs
from fitkit.samplers._pseudo_marginal import extend_pseudo_marginal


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
        Each free parameter's prior, in words. Each also has its exact `low`, `high` and
        `distribution` (None if it is flat), and can be given as a prior again.
    fixed : dict
        The value of each fixed parameter.
    score_from : float or None
        The first time scored.
    warnings : tuple of str
    seed : int
    adequate : bool or None
        Whether the model passed every check in `adequacy`. None if it was not checked.
    adequacy : DataFrame or None
        For each check: the `observed` statistic; the `median`, `lower` and `upper` of what the
        model predicts for it; and the tail probability `p`, which fails under 0.01.
    """

    draws: pd.DataFrame
    converged: bool
    priors: dict[str, PriorText]
    fixed: dict[str, float]
    score_from: float | None
    warnings: tuple[CodedWarning, ...]
    seed: int
    _internals: Draws
    adequate: bool | None = None
    adequacy: pd.DataFrame | None = None

    def residuals(self) -> pd.DataFrame:
        """A row for each scored value, beside its prediction from the values before it.

        The columns are `time`, `variable`, `observed`, `predicted` (the mean), `lower` and `upper`
        (which hold 95%), `residual` and `log_likelihood`, and for a joint fit `culture`. Under the
        right model the residuals are independent and standard normal. Each prediction is averaged
        over draws from the posterior.
        """
        draws = self._internals
        return residual_table(draws.problem, residual_positions(draws), self.seed)

    def states(self, times: ArrayLike | None = None) -> pd.DataFrame:
        """Every state's path given all the data, whether or not it was observed.

        The columns are `time`, `state`, `median`, `lower` and `upper` (which hold 95%), and for a
        joint fit `culture`. The bands allow for what is not known of the parameters. They are of
        the true state, so they leave out the error of observing it.

        Parameters
        ----------
        times
            By default those of the series. Any that lie outside a culture's record get no row.
        """
        draws = self._internals
        positions = draws.some_positions(sets_for_states(draws.problem), "states")
        return state_table(draws.problem, positions, times, best_first=False)

    def summary(self) -> pd.DataFrame:
        """A row for each free parameter, each derived quantity, and each quantity of the cycle.

        The columns are `median`, `lower` and `upper` (a central 95% interval), `mean`, `sd`,
        `r_hat` and `effective_size`.

        The cycle's rows are the `equilibrium` of the first state observed, and the `period`,
        `damping_rate` and `coherence_number` of a small departure from it. Where a departure grows,
        the damping rate is negative and the coherence number infinite; where it does not ring, the
        period is infinite. They are left out if the model has no equilibrium.
        """
        return self._summary.copy()

    def contrast(self, name: str, factor: str | None = None) -> pd.DataFrame:
        """How a quantity differs between treatments, with a row for each pair of levels.

        The columns are `level`, `reference`, the `ratio` of the one to the other, its 95% interval
        from `lower` to `upper`, and `p_greater`, the probability that the level is the greater. A
        quantity that can be negative has a `difference` in place of the ratio. Each level is a
        typical culture, with any other factor at its average.

        Parameters
        ----------
        name
            A parameter, one of the model's derived quantities, or "period", "equilibrium",
            "damping_rate" or "coherence_number".
        factor
            A column named in `effects`. It may be left out if there is only one.
        """
        return contrast_table(self._internals, name, factor)

    @repeatable()
    def extend(self, steps: int, *, progress: bool = True) -> "Posterior":
        """A new posterior, after so many more steps from where each walker stopped.

        The new draws join the old, or replace them if those had not converged.
        """
        steps, problem, old = (
            whole_number(steps, "steps", FEWEST_STEPS),
            self._internals.problem,
            self._internals.chains,
        )
        if self._internals.partial:
            raise SettingError(
                "This is one culture's share of a joint posterior, and cannot go on alone. Run the "
                "whole again with a greater max_steps."
            )
        with Progress(progress) as bar:
            bar.begin("Sampling on", ENSEMBLES * steps)
            if self._internals.importance:
                chains = extend_pseudo_marginal(
                    self._internals.importance, old, self.seed, steps, bar
                )
            elif uses_gibbs(problem):
                joint = cast(Joint, problem)
                chains = extend_gibbs(joint, self._internals.modes, old, self.seed, steps, bar)
            else:
                density = problem.log_posterior
                chains = extend_ensembles(
                    density, self._internals.modes, old, self.seed, steps, bar
                )
        found = checked_posterior(
            replace(self._internals, chains=chains, values=problem.space.values(chains.flat))
        )
        if problem.effort.checks_fits:
            found = with_adequacy(found, check_adequacy(internals(found)))
        warn_of(found.warnings, except_for=problem.notes)
        return found

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return posterior_summary(self._internals)

    def _content(self) -> Mapping[str, Any]:
        chains = self._internals.chains
        return {
            "converged": self.converged,
            "adequate": self.adequate,
            "adequacy": self.adequacy,
            **summary_content(self._internals.problem, self._summary),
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
                "likelihood_noise": self._internals.importance.noise
                if self._internals.importance
                else 0.0,
            },
            "modes": mode_table(self._internals.problem, self._internals.modes),
            "failed_evaluations": self._internals.problem.failures,
            **self._internals.problem.describe(),
        }


def checked_posterior(draws: Draws) -> Posterior:
    return posterior_of(draws, draws.chains.converged, posterior_warnings(draws))


def posterior_of(draws: Draws, converged: bool, warnings: Iterable[CodedWarning]) -> Posterior:
    space = draws.problem.space
    return Posterior(
        pd.DataFrame(draws.values, columns=space.names, copy=True),
        converged,
        {name: PriorText(told, space.priors[name]) for name, told in space.describe().items()},
        dict(space.fixed),
        draws.problem.score_from,
        tuple(warnings),
        draws.seed,
        draws,
    )


def share_of(whole: Posterior, member: Member) -> Posterior:
    """One culture's share of a joint posterior."""
    if member.problem is problem_of(whole):
        return whole
    return posterior_of(internals(whole).of(member), whole.converged, whole.warnings)
