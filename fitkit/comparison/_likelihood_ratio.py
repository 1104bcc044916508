"""A likelihood-ratio test of a stable equilibrium against an unstable one.

Neither regime is nested in the other, so no chi-square applies. The ratio's distribution comes from
a parametric bootstrap: series simulated from the best fit of the losing regime, each fitted both
ways.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fitkit._arrays import Array, generator, resolve_seed
from fitkit._errors import ModelError, SettingError
from fitkit._format import number
from fitkit._provenance import repeatable
from fitkit._result import Result
from fitkit._warnings import CodedWarning, warn_of
from fitkit.comparison import _bootstrap as bootstrap
from fitkit.comparison._regime_fits import STABLE, UNSTABLE, Search, growth
from fitkit.data._series import Series, as_series
from fitkit.density._problem import Problem
from fitkit.density._set_up import set_up
from fitkit.diagnostics._data_checks import trend
from fitkit.diagnostics._outliers import find_outliers
from fitkit.dynamics._outliers import outlier_warnings
from fitkit.dynamics._stability import MIN_COHERENCE
from fitkit.likelihoods._interface import Choice
from fitkit.likelihoods._registry import traits_of
from fitkit.models._catalogue import ModelLike, system_of
from fitkit.optimize._search import find_modes
from fitkit.runtime._checkpoint import Checkpoint, checkpointed
from fitkit.runtime._executors import Workers, check_executor
from fitkit.runtime._progress import Progress
from fitkit.verdict._classify import refuse_one_sided
from fitkit.verdict._from_series import check_can_classify
from fitkit.verdict._regime_evidence import prior_masses

NAMES = {STABLE: "stable", UNSTABLE: "persistent"}
_MEANINGS = {STABLE: "a stable equilibrium", UNSTABLE: "a persistent fluctuation"}
_PROBES = 512
_MODES = 3  # of a replicate, from which each side is sought
_LARGE = 8.0  # a statistic that a null on the boundary gives once in 200 times, by chi-square


class LikelihoodRatioInternals(NamedTuple):
    problem: Problem


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodRatio(Result):
    """Whether the regime that fits worse can be rejected, if the model is right.

    Attributes
    ----------
    favoured, null : str
        The regime that fits better, and the one that is tested: "persistent", or "stable", which
        covers a quasi-cycle and noise with no cycle.
    statistic : float
        Twice the log-likelihood of the favoured regime's best fit, less twice that of the null's.
    p_value : float
        How often the null's best fit gives so large a statistic. It is never under one over one
        more than the number of replicates.
    statement : str
    fits : DataFrame
        A column for each regime: its best parameters, and their `log_likelihood`.
    statistics : array
        The statistic in each replicate; negative where the null fitted better.
    warnings : tuple of str
    seed : int
    """

    favoured: str
    null: str
    statistic: float
    p_value: float
    statement: str
    fits: pd.DataFrame
    statistics: Array
    warnings: tuple[CodedWarning, ...]
    seed: int
    _internals: LikelihoodRatioInternals

    def _content(self) -> Mapping[str, Any]:
        return {**self._public_fields(), "fits": self.fits.T, **self._internals.problem.describe()}


@checkpointed
@repeatable("fk.likelihood_ratio_test")
def likelihood_ratio_test(
    series: Series,
    model: ModelLike = "nicholson",
    seed: int | None = 1,
    *,
    replicates: int = bootstrap.REPLICATES,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    likelihood: str | None = None,
    score_from: float | None = None,
    history: float | Mapping[str, float] | None = None,
    step: float | None = None,
    executor: Workers = None,
    checkpoint: Checkpoint = True,
    progress: bool = True,
) -> LikelihoodRatio:
    """Test the regime that fits worse, with a p-value from so many bootstrap `replicates`.

    They are refitted on the `executor`, as in `classify_many`. The other arguments are those of
    `classify_cycles`, but the default likelihood is "kalman". Only the range of a prior matters.

    The likelihood must be "kalman" or "skewed", since the test needs hundreds of exact maxima. A
    replicate with a large statistic is searched as widely as the data were, and one that fails
    counts for the null.
    """
    check_executor(executor)
    refuse_one_sided(likelihood)
    if likelihood is not None and traits_of(likelihood).noisy:
        raise SettingError(
            f"The bootstrap needs hundreds of exact maxima, and the {likelihood} likelihood is too "
            "noisy and slow to give them. Its replicates have the model's true noise, so the "
            "p-value already allows for the Kalman filter's approximation. Leave likelihood out."
        )
    count, choice = (
        bootstrap.check_replicates(replicates),
        Choice(
            likelihood, step, seed=resolve_seed(seed), call="likelihood_ratio_test", history=history
        ),
    )
    with Progress(progress) as bar:
        problem = set_up(system_of(model), as_series(series), priors, fixed, choice, score_from)
        check_can_classify(problem)
        found = _test(problem, count, choice.seed, executor, bar)
    warn_of(found.warnings)
    return found


def _ratio(search: Search, starts: dict[int, Array], problem: Problem) -> float:
    """Twice the log-likelihood ratio for an unstable equilibrium, in a replicate.

    A fit that stops short makes the ratio large, so any large one gets the data's own search.
    """
    peaks = search.both_ways(problem, {side: [x] for side, x in starts.items()})
    if not 2 * abs(peaks[UNSTABLE].log_density - peaks[STABLE].log_density) < _LARGE:
        modes = find_modes(problem, problem.log_likelihood, search.seed, Progress(False))
        found = [mode.position for mode in modes[:_MODES]]
        peaks = search.both_ways(problem, {k: [x.position, *found] for k, x in peaks.items()})
    return 2 * (peaks[UNSTABLE].log_density - peaks[STABLE].log_density)


def _test(
    problem: Problem, count: int, seed: int, executor: Workers, progress: Progress
) -> LikelihoodRatio:
    observed = problem.observed
    if not any(prior_masses(problem, seed, MIN_COHERENCE).values()):
        raise ModelError(
            f"{problem.system.name} is neutral whatever its parameters, so there is nothing to "
            "test. Add what limits the population, or use another model."
        )
    probes = problem.space.draw(8 * _PROBES, generator(seed, "scouts"))
    sides = np.sign(growth(problem, probes))
    by_side = {side: probes[sides == side][:_PROBES] for side in NAMES}
    if empty := [_MEANINGS[side] for side, points in by_side.items() if not len(points)]:
        raise ModelError(
            f"With these priors and fixed values, {problem.system.name} leaves no room for "
            f"{empty[0]}, so there is nothing to test. Widen them, or use another model."
        )
    modes = find_modes(problem, problem.log_likelihood, seed, progress)
    search = Search(by_side, np.sqrt(np.diag(modes[0].covariance)).clip(1e-4, 0.1), seed)
    peaks = search.both_ways(problem, {side: [x.position for x in modes] for side in NAMES})
    loser = min(peaks, key=lambda side: peaks[side].log_density)
    statistic = 2 * (peaks[-loser].log_density - peaks[loser].log_density)
    starts = {side: peak.position for side, peak in peaks.items()}
    ratios = -loser * bootstrap.refit(
        partial(_ratio, search, starts),
        [problem],
        bootstrap.simulate(
            problem, [*problem.space.sets(peaks[loser].position[None])], count, seed
        ),
        executor,
        progress,
    )
    p_value, failures = bootstrap.tail_probability(statistic, ratios)
    cautions = [*outlier_warnings(find_outliers(observed)), *trend(observed)]
    if problem.judge(problem.space.sets(peaks[STABLE].position[None]), MIN_COHERENCE).beside[0]:
        cautions.append(
            CodedWarning(
                "cycle-beside-equilibrium",
                "In the best stable fit the data are on a cycle that goes on beside the "
                "equilibrium. This test is of the equilibrium alone, so use classify_cycles.",
            )
        )
    fits = {
        NAMES[side]: [*problem.space.values(peak.position[None])[0], peak.log_density]
        for side, peak in peaks.items()
    }
    table = pd.DataFrame(fits, index=[*problem.space.names, "log_likelihood"])
    statement = _statement(problem.system.name, loser, statistic, p_value, count)
    return LikelihoodRatio(
        NAMES[-loser],
        NAMES[loser],
        statistic,
        p_value,
        statement,
        table,
        ratios,
        (*cautions, *failures, *problem.notes),
        seed,
        LikelihoodRatioInternals(problem),
    )


def _statement(model: str, loser: int, statistic: float, p_value: float, count: int) -> str:
    outcome = "is rejected" if p_value <= bootstrap.LEVEL else "cannot be rejected"
    return (
        f"Under the {model} model {_MEANINGS[-loser]} fits better, by a likelihood-ratio "
        f"statistic of {number(statistic)}, and {_MEANINGS[loser]} {outcome} at the 5% level (p = "
        f"{number(p_value, 2)} {bootstrap.source_text(p_value, count)}). This assumes that the "
        "model is adequate, and that there is no seasonal forcing."
    )
