"""A methods paragraph, written from what a result says was run."""

from collections.abc import Mapping
from functools import singledispatch
from typing import Any

import numpy as np

from fitkit._format import amount, listing, probability
from fitkit._provenance import software
from fitkit._result import Result
from fitkit.dynamics._summary import Summary
from fitkit.hypotheses._adequacy import SMALLEST_P, label
from fitkit.hypotheses._batch import Batch
from fitkit.hypotheses._comparison import Comparison
from fitkit.hypotheses._forecast import Forecast
from fitkit.hypotheses._likelihood_ratio import LikelihoodRatio
from fitkit.hypotheses._plan import Plan
from fitkit.hypotheses._sensitivity import STRETCHES, Sensitivity
from fitkit.hypotheses._verdict import NEEDED, Verdict
from fitkit.inference._fit import Fit
from fitkit.inference._posterior import Posterior
from fitkit.inference._profile import DROP, Profile
from fitkit.report import _fit_prose as prose
from fitkit.report._page import Listing, Section
from fitkit.report._references import cited_in

_SAMPLED = (
    "Posteriors were sampled with emcee (Foreman-Mackey et al. 2013), and convergence was judged "
    "by R-hat across independent ensembles (Vehtari et al. 2021)"
)


def methods_section(result: Result) -> list[Section]:
    """The paragraph, its references, and what repeats the run, as far as a result has these."""
    made, blocks = result._provenance, list[str | Listing]()
    if sentences := _sentences(result):
        versions = dict(made.versions if made else software())
        own = versions.pop("fitkit")
        text = " ".join(sentences)
        text += f" We used fitkit {own}, with {listing(' '.join(x) for x in versions.items())}."
        cited = cited_in(text)
        blocks += [text, *(["References:", *cited] if cited else [])]
    if made and (made.command or made.python):
        how = (
            "This command repeats it:"
            if made.command
            else "After import fitkit as fk, this repeats it:"
        )
        blocks += [how, Listing(str(made.command or made.python))]
    return [Section("Methods", blocks)] * bool(blocks)


@singledispatch
def _sentences(result: Result) -> list[str]:
    return []


def _seed(seed: int) -> str:
    return f"The random seed was {seed}."


def _forcing(test: Mapping[str, Any] | None) -> str:
    if not test:
        return "Seasonal forcing was not tested."
    return f"The same model with sinusoidal forcing of period {test['period']:g} was its rival."


def _rule(threshold: float) -> str:
    return (
        "Posterior draws were classified by the dominant root of the model linearised at its "
        "positive equilibrium: as a persistent fluctuation if its real part was positive, as a "
        f"quasi-cycle if it was negative and the coherence number exceeded {threshold:g}, and "
        "otherwise as noise with no cycle. The three hypotheses were given equal prior weight, and "
        f"a verdict required a posterior probability of {NEEDED} and a converged sampler."
    )


@_sentences.register
def _(posterior: Posterior) -> list[str]:
    told = [*prose.fitted_text(posterior._problem, True), prose.sampler_text(posterior)]
    if posterior._partial:
        told.insert(
            1, "It was fitted jointly with other cultures, and the diagnostics are of the whole."
        )
    return [*told, "Estimates are medians with central 95% intervals.", _seed(posterior.seed)]


@_sentences.register
def _(fit: Fit) -> list[str]:
    search = prose.NOISY_SEARCH if fit._cloud else prose.SEARCH
    errors = "Standard errors come from the curvature of the log-likelihood."
    return [*prose.fitted_text(fit._problem, False), search, errors, _seed(fit.seed)]


@_sentences.register
def _(found: Profile) -> list[str]:
    *fitted, _, seed = _sentences(found.fit)
    profile = (
        f"The 95% intervals of {listing(found.table.index)} hold the values whose profile "
        f"log-likelihood is within {DROP:.2f} of the greatest."
    )
    return [*fitted, profile, seed]


@_sentences.register
def _(verdict: Verdict) -> list[str]:
    *fitted, seed = _sentences(verdict.posterior)
    if verdict.posteriors:
        test = (
            "That was done once for each hypothesis; the figures are those of the more probable. A "
            "persistent fluctuation was fitted to the delay, period and Amax/Amin, and a "
            "quasi-cycle to the delay, period and coherence number. The Bayes factor compares how "
            "well the two predict the independent estimates of the rates, with equal prior weight "
            "on each."
        )
        return [*fitted, test, seed]
    fitted.append(_rule(verdict._min_coherence))
    if verdict._predicted:
        count = len(next(iter(verdict._predicted.values()))[1])
        fitted.append(
            f"We compared the observed {listing(map(label, verdict._predicted))} with those of "
            f"{count} series simulated from the posterior. The smallest two-sided tail probability "
            f"was {probability(verdict.adequacy['p'].min())}, against a limit of {SMALLEST_P}, so "
            f"the model {'passed' if verdict.adequate else 'failed'} this check."
        )
    outcome = [verdict.forcing["statement"]] if verdict.forcing else []
    return [*fitted, _forcing(verdict.forcing), *outcome, seed]


@_sentences.register
def _(found: Sensitivity) -> list[str]:
    (_, first), *rest = found.verdicts.items()
    *fitted, seed = _sentences(first)
    for name, verdict in rest:
        problem = verdict.posterior._problem
        if name in STRETCHES:
            fitted.append(
                f"We repeated the analysis with {name}, each scaled about its middle by a factor "
                f"of {STRETCHES[name]:.2g} as far as its limits allowed."
            )
        else:
            told = prose.likelihood_text(problem.describe(), problem.likelihood.data.time_unit)
            fitted.append(told.replace("The likelihood", "In a further run, the likelihood", 1))
    return [*fitted, seed]


@_sentences.register
def _(found: Comparison) -> list[str]:
    problems = {name: posterior._problem for name, posterior in found.posteriors.items()}
    first = next(iter(problems.values()))
    models = [prose.model_text(problem) for problem in problems.values()]
    told = [
        f"We fitted {' and '.join(models)} and a baseline with no mechanism, an ARMA(2, 2) series "
        f"in the logarithms, to {prose.data_text(first)}.",
        prose.likelihood_text(first.describe(), first.likelihood.data.time_unit),
        *(f"For {name}, t{prose.prior_text(x, True)[1:]}" for name, x in problems.items()),
        f"{_SAMPLED}; {'every' if found.table['converged'].all() else 'not every'} run converged.",
        "Models were ranked by their marginal likelihood, estimated by importance sampling.",
    ]
    if found._held_out:
        told.append(
            f"The predictive score is the log probability of the last {found._held_out} values, "
            "each given only those before it."
        )
    return [*told, _seed(found.seed)]


@_sentences.register
def _(found: LikelihoodRatio) -> list[str]:
    test = (
        "The likelihood was maximised separately over stable and over unstable equilibria. The "
        f"distribution of twice the log ratio came from {len(found.statistics)} series simulated "
        f"from the best {found.null} fit, each refitted both ways."
    )
    return [*prose.fitted_text(found._problem, False), test, _seed(found.seed)]


@_sentences.register
def _(batch: Batch) -> list[str]:
    done = [x for x in batch.results.values() if not x["error"]]
    if not done:
        return []
    kinds = dict.fromkeys(x["posterior"]["likelihood"] for x in done)
    priors = {
        k: x["description"] for k, x in done[0]["posterior"]["priors"].items() if not x["default"]
    }
    given = "".join(f" The prior of {name} was {text}." for name, text in priors.items())
    fixed = prose.fixed_text(done[0]["posterior"]["fixed"])
    equations = "; ".join(
        f"{k} changes at the rate {x}" for k, x in done[0]["posterior"]["equations"].items()
    )
    units = dict.fromkeys(x["posterior"]["data"].get("time_unit") for x in done)
    timed = f", with time in {listing((f'{x}s' for x in units), 'or')}" * (None not in units)
    forcing = done[0]["forcing"]
    return [
        f"We fitted the {batch.model} model ({equations}) to each of "
        f"{len(done)} series alone{timed}. The likelihood "
        f"came from {listing((prose.LIKELIHOODS[kind] for kind in kinds), 'or')}.{given}{fixed} "
        "Each prior not stated here was fitkit's default, which follows the scales of each series.",
        f"{_SAMPLED}; {sum(x['posterior']['converged'] for x in done)} runs converged.",
        *[_rule(done[0]["min_coherence"])] * (list(kinds) != ["measurements"]),
        f"The model reproduced the summaries of {sum(x['adequate'] for x in done)} of the series.",
        _forcing(forcing),
        _seed(batch.seed),
    ]


@_sentences.register
def _(plan: Plan) -> list[str]:
    unit = plan._premises.recording.time_unit
    lengths, intervals = (
        listing(amount(x, unit) for x in plan.table[key].unique()) for key in ("length", "interval")
    )
    return [
        f"We simulated {plan.replicates} cultures from {plan._premises.origin} under the "
        f"{plan.model} model, for each record length ({lengths}) and sampling interval "
        f"({intervals}), and fitted each as a real one would be.",
        _rule(plan._premises.min_coherence),
        "The chance of a right verdict is given with Wilson's 95% interval.",
        _seed(plan.seed),
    ]


@_sentences.register
def _(found: Forecast) -> list[str]:
    *fitted, _, _ = _sentences(found.posterior)
    paths = len(next(iter(found.paths.values())))
    told = (
        f"We forecast by simulating {paths} paths with process noise and observation error. Each "
        "took its parameters from the posterior, and its present state and recent past from the "
        "Kalman filter's distribution after the last observation."
    )
    if not np.isnan(found.coverage):
        count = len(found.table)
        told += f" Of {count} values held out, {found.coverage:.0%} lay in their 95% intervals."
    return [
        *fitted,
        told,
        f"The random seeds were {found.posterior.seed} for the fit and {found.seed} for the "
        "forecast.",
    ]


@_sentences.register
def _(summary: Summary) -> list[str]:
    return [
        f"The period and coherence number of {summary._series.variables[0]} in "
        f"{summary._series.name} come from a damped cosine fitted to the autocorrelation of the "
        "detrended values, after taking square roots if none was negative. Amax/Amin is the mean "
        "peak over the mean trough, in windows one period long. Intervals come from a jackknife "
        "over stretches of the record."
    ]
