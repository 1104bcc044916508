"""The report of a best fit."""

from fitkit._internals import internals
from fitkit.density._joint import design_of
from fitkit.density._marginal import Marginal
from fitkit.density._problem import problem_of
from fitkit.dynamics._stability import MIN_COHERENCE
from fitkit.inference._fit import Fit
from fitkit.report._page import Brief, Page, Section, methods_of, page_of, sections
from fitkit.report.parts import _prose as prose
from fitkit.report.parts import _sections as shared
from fitkit.report.parts._adequacy import (
    adequacy_details,
    adequacy_in_brief,
    adequacy_methods,
    adequacy_sections,
    residual_sections,
)
from fitkit.report.parts._data import data_sections
from fitkit.report.parts._design_prose import JOINT_SEARCH, MARGINAL_SEARCH, subject_of
from fitkit.report.parts._effects import effect_tables, effects_in_words
from fitkit.report.parts._prose import seed_text
from fitkit.report.parts._replicates import replicated_sections
from fitkit.report.parts._sections import OTHER_MODEL, estimates_in_words
from fitkit.report.parts._tables import fit_table, main_rows
from fitkit.samplers._gibbs import uses_gibbs


@page_of.register
def _(fit: Fit) -> Page:
    problem, table = problem_of(fit), fit_table(fit)
    details = [
        "These are the values that fit best, each ± a standard error.",
        f"The {problem.likelihood.name} log-likelihood of {problem.count} values is "
        f"{fit.log_likelihood:.2f} there, and the AIC is {fit.aic:.2f}.",
        *shared.unscored(problem),
    ]
    errors = (
        "A fuller account of the uncertainty. A standard error comes from the peak alone, and "
        "tends to be too small. For intervals to publish, use fitkit sample."
    )
    if isinstance(problem, Marginal):
        errors += " With few cultures, a best fit also underestimates the spread among them."
    return Page(
        f"Best fit of the {problem.system.name} model"
        + (" (not adequate)" if fit.adequate is False else ""),
        subject_of(problem),
        effects_in_words(fit) or estimates_in_words(problem, table, "± "),
        [*details, *adequacy_details(fit.adequate, fit.adequacy), *shared.failures(problem)],
        fit.warnings,
        [*effect_tables(fit), table],
        fit,
        [errors, *shared.unmeasured_delay(problem), OTHER_MODEL],
        brief=Brief(
            [*details[1:], *adequacy_in_brief(fit.adequate)],
            [*effect_tables(fit)[:1], main_rows(table, problem)],
        ),
    )


@sections.register
def _(fit: Fit) -> list[Section]:
    problem, best = problem_of(fit), internals(fit).modes[0].position[None]
    if design_of(problem):
        return replicated_sections(fit, MIN_COHERENCE)
    caption = f"The best fit. One point gives no verdict; fitkit cycles does. {shared.REGIONS}"
    return [
        *data_sections(fit),
        *residual_sections(problem, best, fit.seed),
        *adequacy_sections(fit.adequacy),
        *(
            shared.diagram_section(part, part.space.sets(own(best)), MIN_COHERENCE, caption, name)
            for name, part, own in problem.members
            if problem.needs_equilibrium
        ),
        shared.settings_section(problem, fit.seed, [shared.RANGES_ONLY]),
        shared.model_section(problem.system),
    ]


@methods_of.register
def _(fit: Fit) -> list[str]:
    search = prose.NOISY_SEARCH if internals(fit).importance else prose.SEARCH
    if uses_gibbs(problem_of(fit)):
        search = MARGINAL_SEARCH if isinstance(problem_of(fit), Marginal) else JOINT_SEARCH
    errors = "Standard errors come from the curvature of the log-likelihood."
    checks = adequacy_methods(fit.adequate, fit.adequacy)
    return [
        *prose.fitted_text(problem_of(fit), False),
        search,
        errors,
        *checks,
        seed_text(fit.seed),
    ]
