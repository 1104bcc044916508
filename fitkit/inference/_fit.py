"""Maximum likelihood.

lmfit takes a scalar objective for a single residual, which makes its own AIC and errors wrong here.
Both are computed from the log-likelihood instead.
"""

from collections.abc import Collection, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import lmfit
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fitkit._arrays import Array, resolve_seed
from fitkit._format import listing
from fitkit._internals import internals
from fitkit._provenance import repeatable
from fitkit._result import Result
from fitkit._warnings import CodedWarning, warn_of
from fitkit.density._design import Sharing
from fitkit.density._joint import Joint, design_notes
from fitkit.density._marginal import Marginal
from fitkit.density._problem import Problem, problem_of
from fitkit.density._set_up import Data, set_up
from fitkit.diagnostics._adequacy import check_positions, compiling_ahead
from fitkit.diagnostics._data_checks import data_warnings
from fitkit.diagnostics._fit_checks import (
    estimator_warnings,
    fractions_of_animals,
    large_spells,
    mode_table,
    rival_modes,
    step_moves_fit,
)
from fitkit.diagnostics._residuals import residual_table
from fitkit.diagnostics._unscored import unscored_change
from fitkit.inference._checked import with_adequacy
from fitkit.inference._quantities import EDGE, fit_summary, summary_content
from fitkit.inference._states import sets_for_states, state_table
from fitkit.inference._ties import add_tied
from fitkit.inference._uncertainty import plausible_positions
from fitkit.likelihoods._interface import Choice
from fitkit.models._catalogue import Fittable, as_system
from fitkit.optimize._curvature import Density, curvature
from fitkit.optimize._search import Mode, at_boundary, find_modes, marginal_modes, refine_modes
from fitkit.runtime._checkpoint import Checkpoint, checkpointed
from fitkit.runtime._progress import Progress
from fitkit.samplers._importance import ImportanceSample, adapt_importance
from fitkit.samplers._noisy_maximum import maximise_noisy

_FLAT = 4.0  # a curvature under this gives an error of half the cube


class FitInternals(NamedTuple):
    problem: Problem
    modes: list[Mode]
    importance: ImportanceSample | None


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """The best fit within the ranges of the priors.

    Attributes
    ----------
    params : lmfit.Parameters
        With `stderr` and `correl` from the curvature of the log-likelihood. `stderr` is None for a
        parameter that is fixed, at the end of its range, or not identified.
    log_likelihood : float
        For the particle and synthetic likelihoods, an estimate whose error is among the `warnings`.
    aic : float
        Twice the number of free parameters, less twice the log-likelihood. Compare it only between
        fits with the same likelihood and `score_from`.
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

    params: lmfit.Parameters
    log_likelihood: float
    aic: float
    score_from: float | None
    warnings: tuple[CodedWarning, ...]
    seed: int
    _internals: FitInternals
    adequate: bool | None = None
    adequacy: pd.DataFrame | None = None

    def residuals(self) -> pd.DataFrame:
        """A row for each scored value, beside its prediction from the values before it.

        The columns are `time`, `variable`, `observed`, `predicted` (the mean), `lower` and `upper`
        (which hold 95%), `residual` and `log_likelihood`, and for a joint fit `culture`. Under the
        right model the residuals are independent and standard normal.
        """
        problem, modes, _ = self._internals
        return residual_table(problem, modes[0].position[None], self.seed)

    def states(self, times: ArrayLike | None = None) -> pd.DataFrame:
        """Every state's path given all the data, as in `Posterior.states`.

        The `median` is the path at the best fit. The bands allow for the uncertainty in the
        parameters. If a state is hidden, that takes a brief run of the sampler. For several
        cultures or a noisy likelihood they rest on the standard errors, and can be too narrow.
        """
        positions, cautions = self._plausible
        table = state_table(self._internals.problem, positions, times, best_first=True)
        warn_of(cautions)
        return table

    @cached_property
    def _plausible(self) -> tuple[Array, list[CodedWarning]]:
        problem, modes, _ = self._internals
        count = sets_for_states(problem)
        return plausible_positions(problem, modes[0].position, self.params, count, self.seed)

    def summary(self) -> pd.DataFrame:
        """The `estimate` and `stderr` of each free parameter, and then of the derived quantities
        and those of the cycle, which `Posterior.summary` describes. Those are left out if the fit
        does not ring, and so is one that is infinite.
        """
        return self._summary.copy()

    @cached_property
    def _summary(self) -> pd.DataFrame:
        problem, modes, _ = self._internals
        return fit_summary(problem, modes[0].position, self.params)

    def _content(self) -> Mapping[str, Any]:
        names = "log_likelihood", "aic", "adequate", "adequacy", "warnings", "seed"
        fields = {name: getattr(self, name) for name in names}
        return {
            **fields,
            **summary_content(self._internals.problem, self._summary),
            "modes": mode_table(self._internals.problem, self._internals.modes),
            "failed_evaluations": self._internals.problem.failures,
            **self._internals.problem.describe(),
        }


class AnyNames(lmfit.Parameters):
    """lmfit refuses names that its constraint language cannot spell, such as `lambda` and `τ`."""

    def __setitem__(self, name: str, parameter: lmfit.Parameter) -> None:
        try:
            super().__setitem__(name, parameter)
        except KeyError:
            dict.__setitem__(self, name, parameter)


def bounded(name: str, value: float, low: float, high: float) -> lmfit.Parameter:
    """lmfit's own constructor refuses a range under 1e-13 wide, however small the values."""
    item = lmfit.Parameter(name, value)
    item.min, item.max = low, high
    return item


@checkpointed
@repeatable("fk.fit")
def fit(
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
    checkpoint: Checkpoint = True,
    progress: bool = True,
) -> Fit:
    """Maximise the likelihood, by a wide search that needs no start values.

    The arguments are those of `sample`, but the default likelihood for a series is "kalman". Only
    the range of a prior matters here, not its shape. A parameter that varies at random among
    cultures is integrated out, so that its mean, effects and spread are what is fitted.
    """
    choice = Choice(
        likelihood,
        step,
        particles,
        statistics,
        simulations,
        hypothesis,
        resolve_seed(seed),
        history=history,
    )
    with Progress(progress) as bar:
        sharing = Sharing(shared, effects, random, design)
        problem = set_up(as_system(model), series, priors, fixed, choice, score_from, sharing)
        checks = problem.effort.checks_fits
        with compiling_ahead(problem) if checks else nullcontext():
            found = fit_problem(problem, choice.seed, bar)
        if checks:
            bar.begin("Checking the fit", 1)
            best = internals(found).modes[0].position[None]
            found = with_adequacy(found, check_positions(problem_of(found), best, found.seed))
    warn_of((x for x in found.warnings if x.code != "estimated-likelihood"), problem.notes)
    return found


def fit_problem(problem: Problem, seed: int, progress: Progress) -> Fit:
    if problem.noisy:
        return _fit_noisy(adapt_importance(problem, seed, progress, use_prior=False), seed)
    if isinstance(problem, Joint) and problem.layout.varying:
        whole = problem.whole if isinstance(problem, Marginal) else problem
        return _fit_smooth(*marginal_modes(whole, seed, progress), seed)
    return _fit_smooth(problem, find_modes(problem, problem.log_likelihood, seed, progress), seed)


def fit_from(fit: Fit, position: Array) -> Fit:
    """The fit again, now that this higher position is known."""
    log_density = float(problem_of(fit).log_likelihood(position[None])[0])
    better = Mode(position, log_density, internals(fit).modes[0].covariance)
    return _fit_smooth(problem_of(fit), [better, *internals(fit).modes], fit.seed)


def _fit_smooth(problem: Problem, modes: list[Mode], seed: int) -> Fit:
    modes = refine_modes(problem.log_likelihood, modes)
    covariance, cautions = _covariance(problem, problem.log_likelihood, modes[0].position)
    if at_boundary(problem.log_likelihood, modes[0].position):
        cautions.append(
            CodedWarning(
                "likelihood-edge",
                "The best fit lies at the edge of what this likelihood can score, as where the "
                "equilibrium is lost or, under whittle, turns unstable. The data want values "
                "beyond it, so doubt the model and any intervals.",
            )
        )
    cautions += rival_modes(problem, modes)
    cautions += large_spells(problem, modes[0].position[None])
    cautions += fractions_of_animals(problem, modes[0].position[None])
    cautions += step_moves_fit(problem, modes[0].position, np.sqrt(np.diag(covariance)))
    return _result(problem, modes, covariance, cautions, seed, None)


def _fit_noisy(importance: ImportanceSample, seed: int) -> Fit:
    problem, (mode, error) = importance.problem, maximise_noisy(importance)
    if (
        importance.surrogate
        and importance.surrogate.distance(mode.position[None])[0] < importance.surrogate.reach
    ):
        covariance, cautions = _covariance(problem, importance.surrogate, mode.position)
    else:
        covariance = np.full_like(mode.covariance, np.nan)
        cautions = [
            CodedWarning(
                "no-smooth-peak",
                "The likelihood has no one smooth peak, so this is only the best point found, "
                "and has no standard errors. Use sample.",
            )
        ]
    cautions += estimator_warnings(importance, np.vstack([mode.position, importance.draws[:15]]))
    cautions.append(
        CodedWarning(
            "estimated-likelihood",
            f"The log-likelihood is an estimate, with a standard error of {error:.2f}.",
        )
    )
    return _result(problem, [mode], covariance, cautions, seed, importance)


def _result(
    problem: Problem,
    modes: list[Mode],
    covariance: Array,
    cautions: list[CodedWarning],
    seed: int,
    importance: ImportanceSample | None,
) -> Fit:
    position, log_density = modes[0].position, modes[0].log_density
    params, aic = _parameters(problem, position, covariance), 2 * len(position) - 2 * log_density
    warnings = (
        *data_warnings(problem),
        *unscored_change(problem),
        *design_notes(problem),
        *cautions,
        *problem.notes,
    )
    return Fit(
        params,
        log_density,
        aic,
        problem.score_from,
        warnings,
        seed,
        FitInternals(problem, modes, importance),
    )


def _covariance(
    problem: Problem, smooth: Density, position: Array
) -> tuple[Array, list[CodedWarning]]:
    """The inverse curvature in the cube, with NaN for the parameters that it says nothing of."""
    names = np.array(problem.space.names)
    at_edge = (position < EDGE) | (position > 1 - EDGE)
    inside = np.flatnonzero(~at_edge)
    covariance = np.full((len(names), len(names)), np.nan)

    def density(points: Array) -> Array:
        whole = np.tile(position, (len(points), 1))
        whole[:, inside] = points
        return smooth(whole)

    if (
        len(inside)
        and np.isfinite(matrix := curvature(density, position[inside], drop=0.005)).all()
    ):
        precisions, axes = np.linalg.eigh(matrix)
        # Finite differences leave a flat direction with a trace of the steep ones' curvature.
        flat = precisions < np.maximum(_FLAT, 1e-4 * np.abs(np.diag(matrix)) @ axes**2)
        block = (axes[:, ~flat] / precisions[~flat]) @ axes[:, ~flat].T
        lost = (axes[:, flat] ** 2).sum(axis=1) / _FLAT > np.diag(block)
        block[lost], block[:, lost] = np.nan, np.nan
        covariance[np.ix_(inside, inside)] = block
    cautions = []
    if at_edge.any():
        cautions.append(
            CodedWarning(
                "prior-edge",
                f"The best fit has {listing(names[at_edge])} at the end of the range allowed, "
                "with no standard error; the other errors take that value as known. Widen the "
                "prior, or use sample.",
            )
        )
    if (lost := np.isnan(np.diag(covariance)) & ~at_edge).any():
        cautions.append(
            CodedWarning(
                "no-standard-error",
                f"There is no standard error for {listing(names[lost])}: the likelihood is flat "
                "or not smooth there, so the data may not identify a value. Others may be tied "
                "to it, with errors that are too small. Fix one, or use sample.",
            )
        )
    return covariance, cautions


def _parameters(problem: Problem, position: Array, covariance: Array) -> lmfit.Parameters:
    space, params = problem.space, AnyNames()
    values, errors = space.values(position[None])[0], np.sqrt(np.diag(covariance))
    for i, (name, prior) in enumerate(space.priors.items()):
        params[name] = item = bounded(name, float(values[i]), prior.low, prior.high)
        item.init_value = prior.start
        if not np.isnan(errors[i]):
            item.stderr = float(errors[i] * prior.slope(values[i]))
            pairs = zip(space.names, (covariance[i] / errors[i] / errors).tolist(), strict=True)
            item.correl = {other: r for other, r in pairs if other != name and not np.isnan(r)}
    for name, value in space.fixed.items():
        params[name] = lmfit.Parameter(name, value, vary=False)
    add_tied(params, problem, position, covariance)
    return params
