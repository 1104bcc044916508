"""A likelihood-ratio test of a fit against a special case of it.

Twice the log ratio is chi-square under the null (Wilks 1938). If the null is on a boundary it is a
mixture of chi-squares (Self and Liang 1987). If a parameter has no effect under the null it is
neither (Davies 1987), and only a bootstrap gives its distribution.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import chi2

from fitkit._arrays import Array, resolve_seed
from fitkit._errors import DataError, SettingError
from fitkit._format import listing, number
from fitkit._internals import internals
from fitkit._provenance import repeatable
from fitkit._result import Result
from fitkit._warnings import CodedWarning, prefixed, warn_of
from fitkit.comparison import _bootstrap as bootstrap
from fitkit.comparison._nested_designs import bartlett_factor, new_cultures, recentred
from fitkit.comparison._nesting import Nesting, find_nesting, log_likelihood_at, values_at
from fitkit.density._joint import design_of
from fitkit.density._problem import Problem, problem_of
from fitkit.density._several_models import check_alike
from fitkit.inference._fit import Fit, fit_from
from fitkit.optimize._search import find_modes, maximise_locally
from fitkit.runtime._executors import Workers, check_executor
from fitkit.runtime._progress import Progress

CHI_SQUARE, MIXTURE, BOOTSTRAP, NO_METHOD = "chi-square", "chi-bar-square", "bootstrap", "none"
_GAIN = 1e-3  # in log-likelihood: a smaller one is the optimiser's own error
_NOTABLE = 0.1

Peak = tuple[Array, float]


@dataclass(frozen=True, eq=False, repr=False)
class NestedComparison(Result):
    """Whether the data reject a special case of a fit, if the fuller model is right.

    Attributes
    ----------
    statistic : float
        Twice the full fit's log-likelihood, less twice the null's.
    df : int
        How many more free parameters the full fit has.
    p_value : float
        How often the null would give so large a statistic. NaN if `method` is "none".
    method : str
        Where the p-value comes from: "chi-square", "chi-bar-square" for a null on a boundary,
        "bootstrap", or "none" if only a bootstrap would do and it was declined.
    hypothesis : str
        The null, in words.
    statement : str
    null, full : Fit
        The fits that were compared: those given, unless a warning says that one was fitted again.
    statistics : array
        The statistic in each replicate of a bootstrap. Empty without one.
    warnings : tuple of str
    seed : int
    """

    statistic: float
    df: int
    p_value: float
    method: str
    hypothesis: str
    statement: str
    null: Fit
    full: Fit
    statistics: Array
    warnings: tuple[CodedWarning, ...]
    seed: int

    def _content(self) -> Mapping[str, Any]:
        return self._public_fields()


@repeatable("fk.compare_nested")
def compare_nested(
    null_fit: Fit,
    full_fit: Fit,
    seed: int | None = 1,
    *,
    replicates: int | None = None,
    executor: Workers = None,
    progress: bool = True,
) -> NestedComparison:
    """Test a special case of a fit by likelihood ratio: is a parameter zero, or the same in all?

    Parameters
    ----------
    null_fit, full_fit
        Results of `fit`, on the same data by the same likelihood. The null fixes or shares
        parameters that the full fit leaves free, or its model lacks some of them.
    replicates
        Take the p-value from so many series simulated from the null, each fitted both ways. By
        default there are 199 if no chi-square applies, as with counts under the "kalman"
        likelihood, and otherwise none. 0 forbids a bootstrap.
    executor
        Where replicates are fitted, as in `classify_many`.

    Notes
    -----
    A null of another model must be what the full model becomes when its extra parameters are 0, 1
    or at an end of their range. Fits that are not nested are refused. Each is restarted from the
    other's best values, in case it stopped short. With several parameters at an end of their range,
    the p-value errs on the large side.
    """
    check_executor(executor)
    seed = resolve_seed(seed)
    if replicates is not None and replicates != 0:
        replicates = bootstrap.check_replicates(replicates)
    for role, given in (("null", null_fit), ("full", full_fit)):
        _check_fit(role, given)
    with Progress(progress) as bar:
        nesting, null, full, cautions = _settled(null_fit, full_fit)
        gain = full.log_likelihood - null.log_likelihood
        statistic = 2 * gain if gain > _GAIN else 0.0
        vanishing = nesting.vanishing(_best(null))
        if replicates is None:
            replicates = bootstrap.REPLICATES if vanishing or _too_sure(nesting) else 0
        simulated = np.empty(0)
        if replicates:
            sets = new_cultures(nesting.null, _best(null), replicates, seed)
            simulated = bootstrap.refit(
                partial(_statistic, nesting.sources, _best(null), _best(full), vanishing, seed),
                [nesting.null, nesting.full],
                bootstrap.simulate(nesting.null, sets, replicates, seed),
                executor,
                bar,
            )
    df = len(nesting.full.space.names) - len(nesting.null.space.names)
    if replicates:
        method, (p_value, failures) = BOOTSTRAP, bootstrap.tail_probability(statistic, simulated)
        cautions += failures
    elif vanishing:
        method, p_value = NO_METHOD, np.nan
    else:
        method = MIXTURE if nesting.on_boundary else CHI_SQUARE
        p_value = chi_square_tail(
            statistic / bartlett_factor(nesting.full, nesting.fixed, df), df, method == MIXTURE
        )
    cautions += _limits(nesting, full, vanishing, method)
    hypothesis = _hypothesis(nesting, vanishing)
    found = NestedComparison(
        statistic,
        df,
        p_value,
        method,
        hypothesis,
        _statement(hypothesis, statistic, df, p_value, method, replicates),
        null,
        full,
        simulated,
        (*cautions, *_inherited(null_fit, full_fit)),
        seed,
    )
    warn_of(cautions)  # each fit has issued its own
    return found


def chi_square_tail(statistic: float, df: int, on_boundary: bool) -> float:
    """On a boundary, an equal mixture of df - 1 and df degrees of freedom.

    That is exact for one parameter on its boundary, and an upper bound for several, whatever their
    correlations (Kodde and Palm 1986).
    """
    if statistic <= 0:
        return 1.0
    tail = float(chi2.sf(statistic, df))
    fewer = float(chi2.sf(statistic, df - 1)) if df > 1 else 0.0
    return (tail + fewer) / 2 if on_boundary else tail


def _check_fit(role: str, given: Any) -> None:
    if not isinstance(given, Fit):
        raise SettingError(
            f"compare_nested takes two results of fit, and the {role} one is a "
            f"{type(given).__name__}. Use fit, since the test compares greatest likelihoods."
        )
    problem = problem_of(given)
    if problem.traits.scores == "measurements":
        raise DataError("A nested test needs fits to a series, not to published measurements.")
    if problem.noisy or problem.traits.scores == "nothing":
        raise SettingError(
            f"The test needs exact maxima, and the {role} fit's {problem.likelihood.name} "
            'likelihood is an estimate. Fit both with likelihood="skewed", or use compare.'
        )


def _too_sure(nesting: Nesting) -> bool:
    """The Gaussian filter overstates what skewed data say, so its ratio exceeds a chi-square.

    That does no harm to an effect on a random parameter, whose spread takes up the error.
    """
    problem = nesting.full
    if design := design_of(problem):
        absorbed = {term.name for name in design.random for term in design.terms(name)}
        if set(nesting.fixed) <= absorbed:
            return False
    roles = {x.role for x in problem.likelihood.needs}
    errors = {x.observation.error for x in problem.observed.channels}
    return problem.likelihood.name == "kalman" and ("flow noise" in roles or errors != {"normal"})


def _best(fit: Fit) -> Array:
    return internals(fit).modes[0].position


def _settled(null: Fit, full: Fit) -> tuple[Nesting, Fit, Fit, list[CodedWarning]]:
    """Both fits on the same values, and neither short of a point that the other has shown it."""
    null, full, cautions = _on_the_same_values(null, full)
    nesting = find_nesting(problem_of(null), problem_of(full), _best(null), _best(full))
    fits = {"null": null, "full": full}
    peaks = _maxima(nesting, [_best(null)], [_best(full)])
    for (role, fit), (position, log_likelihood) in zip(fits.items(), peaks, strict=True):
        if (gain := log_likelihood - fit.log_likelihood) > _GAIN:
            fits[role] = _moved(fit, position)
        if gain > _NOTABLE:
            cautions.append(
                CodedWarning(
                    "refitted",
                    f"The {role} fit had stopped {number(gain, 2)} short in log-likelihood, and "
                    "was fitted again from the other's best values. A better fit may still exist, "
                    "so try another seed or narrower priors.",
                )
            )
    return nesting, fits["null"], fits["full"], cautions


def _moved(fit: Fit, position: Array) -> Fit:
    return replace(fit_from(fit, position), adequate=fit.adequate, adequacy=fit.adequacy)


def _on_the_same_values(null: Fit, full: Fit) -> tuple[Fit, Fit, list[CodedWarning]]:
    """A shorter delay needs less history, so by default its fit scores more of the series."""
    fits = {"null": null, "full": full}
    problems = {role: problem_of(fit) for role, fit in fits.items()}
    parts = [[x.problem for x in problem.members] for problem in problems.values()]
    starts, cautions = [[x.score_from for x in own] for own in parts], []
    by_default = all(
        x.score_from == x.likelihood.first_scored(x.space.longest_delay(), None)
        for x in (*parts[0], *parts[1])
    )
    same_times = len(parts[0]) == len(parts[1]) and all(
        np.array_equal(a.observed.times, b.observed.times) for a, b in zip(*parts, strict=True)
    )
    latest = np.array(starts).max(axis=0).tolist() if by_default and same_times else None
    late = [role for role, own in zip(fits, starts, strict=True) if latest and own != latest]
    problems |= {role: problems[role].scored_from(latest or []) for role in late}
    check_alike({f"the {role} fit": problem for role, problem in problems.items()})
    for role in late:
        problem, old = problems[role], internals(fits[role])
        modes = [
            replace(x, log_density=float(problem.log_likelihood(x.position[None])[0]))
            for x in old.modes
        ]
        again = replace(fits[role], _internals=old._replace(problem=problem, modes=modes))
        fits[role] = _moved(again, max(modes, key=lambda x: x.log_density).position)
        cautions.append(
            CodedWarning(
                "rescored",
                f"The {role} fit allows only shorter delays, and so had scored "
                f"{old.problem.count} values. It was fitted again to the {problem.count} that "
                "both can score.",
            )
        )
    return fits["null"], fits["full"], cautions


def _climb(problem: Problem, starts: Sequence[Array]) -> Peak:
    peaks = [maximise_locally(problem.log_likelihood, x, tolerance=1e-10) for x in starts]
    return max(peaks, key=lambda peak: peak[1])


def _maxima(
    nesting: Nesting, null_starts: Sequence[Array], full_starts: Sequence[Array]
) -> tuple[Peak, Peak]:
    """The best of each, from its own starts and from the best of the other."""
    full = _climb(nesting.full, full_starts)
    null = _climb(nesting.null, [*null_starts, *nesting.projected(full[0])])
    again = _climb(nesting.full, [nesting.embedded(null[0])])
    return null, max(full, again, key=lambda peak: peak[1])


def _statistic(
    sources: Mapping[str, Any],
    null_best: Array,
    full_best: Array,
    vanishing: Sequence[str],
    seed: int,
    null: Problem,
    full: Problem,
) -> float:
    """Of a replicate. Chance decides where a vanishing parameter fits best, so the replicate needs
    as wide a search as the data had. Less would make the p-value too small.
    """
    (null, null_best), (full, full_best) = (
        recentred(null, null_best, seed),
        recentred(full, full_best, seed),
    )
    starts = [full_best]
    if vanishing:
        starts.append(find_modes(full, full.log_likelihood, seed, Progress(False))[0].position)
    (_, low), (_, high) = _maxima(Nesting(null, full, sources), [null_best], starts)
    if not np.isfinite([low, high]).all():
        return np.nan
    return 2 * (high - low) if high - low > _GAIN else 0.0


def _limits(
    nesting: Nesting, full: Fit, vanishing: Sequence[str], method: str
) -> list[CodedWarning]:
    found = []
    if vanishing:
        outcome = (
            "The p-value comes from the bootstrap."
            if method == BOOTSTRAP
            else "There is no p-value. Allow a bootstrap, as with replicates=199 (--replicates)."
        )
        found.append(
            CodedWarning(
                "vanishing-parameter",
                f"Under the null the likelihood does not depend on {listing(vanishing)}, so no "
                f"chi-square applies: it would reject too often. {outcome}",
            )
        )
    if method in (CHI_SQUARE, MIXTURE) and _too_sure(nesting):
        found.append(
            CodedWarning(
                "approximation",
                "Under the kalman likelihood a chi-square can reject a true null several times too "
                'often. Allow a bootstrap, or fit both with likelihood="skewed".',
            )
        )
    for name, value in nesting.fixed.items():
        low, place = nesting.full.space.priors[name].low, nesting.full.space.names.index(name)
        gap = value < low and name not in vanishing and _best(full)[place] < 1e-3
        if gap and _gap_matters(nesting, full, name):
            found.append(
                CodedWarning(
                    "prior-edge",
                    f"The full fit has {name} at {number(low)}, the least that its range allows, "
                    "and may be better nearer zero. The p-value may be too large. Give it a range "
                    "that starts at 0.",
                )
            )
    if nesting.full.traits.scores == "path":
        found.append(
            CodedWarning(
                "no-process-noise",
                "The test takes every departure from one path for independent error. If the "
                "population has noise of its own, the p-value is far too small.",
            )
        )
    return found


def _gap_matters(nesting: Nesting, full: Fit, name: str) -> bool:
    values = values_at(nesting.full, _best(full))
    between = [values | {name: share * values[name]} for share in (0.25, 0.5, 0.75)]
    return max(log_likelihood_at(nesting.full, x) for x in between) > full.log_likelihood + 0.25


def _inherited(null: Fit, full: Fit) -> list[CodedWarning]:
    """The fits' own warnings, but for those about standard errors, of which the test uses none."""
    ours, theirs = (
        [x for x in fit.warnings if x.code != "no-standard-error"] for fit in (null, full)
    )
    return [
        *(x for x in theirs if x in ours),
        *prefixed("Null fit", (x for x in ours if x not in theirs)),
        *prefixed("Full fit", (x for x in theirs if x not in ours)),
    ]


def _hypothesis(nesting: Nesting, vanishing: Sequence[str]) -> str:
    told = [f"{name} = {x:g}" for name, x in nesting.fixed.items() if name not in vanishing]
    told = told or [f"{name} = {x:g}" for name, x in nesting.fixed.items()]
    freed = {name.partition("[")[0] for name in nesting.sources}
    told += [f"{name} = {x.expr}" for name, x in nesting.null.ties.items() if name in freed]
    for name, group in nesting.groups.items():
        if len(group) > 1:
            among = "both" if len(group) == 2 else f"all {len(group)}"
            told.append(f"{name} is the same in {among} cultures")
    return listing(told)


def _statement(
    hypothesis: str, statistic: float, df: int, p_value: float, method: str, replicates: int
) -> str:
    size = f"likelihood-ratio statistic {number(statistic)}, df = {df}"
    if method == NO_METHOD:
        return f"The hypothesis that {hypothesis} cannot be tested without a bootstrap ({size})."
    source = bootstrap.source_text(p_value, replicates) if replicates else f"by {method}"
    p_text = f"p = {number(p_value, 2)}" if p_value >= 1e-4 or replicates else "p < 0.0001"
    if p_value <= bootstrap.LEVEL:
        return f"The data reject, at the 5% level, that {hypothesis} ({size}, {p_text} {source})."
    return (
        f"The data do not reject, at the 5% level, that {hypothesis} ({size}, {p_text} {source}). "
        "That does not show it to be true."
    )
