"""The head of each result's report: the answer, the doubts about it, and the main tables."""

from dataclasses import replace

from fitkit._format import number
from fitkit._result import Result
from fitkit.dynamics._summary import Summary
from fitkit.hypotheses._verdict import WORDS, Verdict, Verdicts
from fitkit.inference._fit import Fit
from fitkit.inference._posterior import Posterior
from fitkit.inference._problem import Problem
from fitkit.inference._simulation import Simulation
from fitkit.report import (  # noqa: F401 (they register)
    _analysis_pages,
    _batch_page,
    _check_pages,
    _plan_page,
)
from fitkit.report import _tables as tables
from fitkit.report._page import Page, page_of


def pages(result: Result) -> list[Page]:
    """One page, or one for each culture."""
    if not isinstance(result, Verdicts):
        return [page_of(result)]
    return [
        replace(page_of(verdict), title=f"{name}: {verdict.verdict}")
        for name, verdict in result.items()
    ]


def _failures(problem: Problem) -> list[str]:
    told = (
        f"{problem.failures} of the {problem.evaluations} parameter sets tried could not be "
        "solved, and were taken as impossible."
    )
    return [told] * bool(problem.failures)


@page_of.register
def _(verdict: Verdict) -> Page:
    fits = [
        tables.posterior_table(fit, f"Fitted as {WORDS[name]}")
        for name, fit in verdict.posteriors.items()
    ]
    details = [f"Bayes factor for persistent against quasi-cycle: {verdict._factor_text}."]
    if verdict.adequate:
        details.append(
            "The model is adequate: it reproduces the observed summaries of the cycle. So may "
            "another mechanism, with other parameter values."
        )
    if verdict.forcing is None:
        details.append(
            "Seasonal forcing was not ruled out, and it can make a stable population look "
            "persistent. If conditions may have cycled, give their period as forcing_period "
            "(--forcing-period)."
            if not verdict.posteriors
            else "Seasonal forcing was not ruled out."
        )
    elif verdict.forcing["statement"] not in verdict.statement:
        details.append(verdict.forcing["statement"])
    details += _failures(verdict.posterior._problem)
    return Page(
        f"Verdict: {verdict.verdict}",
        verdict.posterior._problem.subject(),
        verdict.statement,
        details,
        verdict.warnings,
        [tables.probability_table(verdict), *(fits or [tables.posterior_table(verdict.posterior)])],
        verdict,
    )


@page_of.register
def _(posterior: Posterior) -> Page:
    problem, chains = posterior._problem, posterior._chains
    answer = (
        f"The sampler {'converged' if posterior.converged else 'did NOT converge'}: the largest "
        f"R-hat is {chains.r_hat.max():.3f}, and the smallest effective sample size is "
        f"{chains.effective_size.min():.0f}."
    )
    return Page(
        f"Posterior of the {problem.system.name} model",
        problem.subject(),
        answer,
        _failures(problem),
        posterior.warnings,
        [tables.posterior_table(posterior), tables.prior_table(problem)],
        posterior,
    )


@page_of.register
def _(fit: Fit) -> Page:
    problem = fit._problem
    answer = (
        f"The {problem.likelihood.name} log-likelihood of {problem.count} values is "
        f"{fit.log_likelihood:.2f} at its greatest, and the AIC is {fit.aic:.2f}."
    )
    title = f"Best fit of the {problem.system.name} model"
    subject = problem.subject()
    return Page(
        title, subject, answer, _failures(problem), fit.warnings, [tables.fit_table(fit)], fit
    )


@page_of.register
def _(summary: Summary) -> Page:
    series, table = summary._series, tables.estimate_table("Summaries", "summary", summary.table)
    unit = f" {series.time_unit}s" if series.time_unit else ""
    answer = (
        f"The period is {table.rows[0][1]}{unit}, and the coherence number is "
        f"{number(summary.coherence_number, 2)}."
    )
    return Page("Cycle summaries", repr(series), answer, [], summary.warnings, [table], summary)


@page_of.register
def _(simulation: Simulation) -> Page:
    times = simulation.frame.index
    noise = "without noise" if simulation.seed is None else f"with noise (seed {simulation.seed})"
    return Page(
        f"Simulation of the {simulation.model.name} model",
        tables.state_text(simulation.params),
        f"{len(times)} times from {times[0]:g} to {times[-1]:g}, {noise}.",
        [],
        simulation.warnings,
        [],
        simulation,
    )
