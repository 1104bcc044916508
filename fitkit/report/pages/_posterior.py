"""The report of a posterior."""

from fitkit._format import listing
from fitkit._internals import internals
from fitkit.density._joint import design_of
from fitkit.density._problem import problem_of
from fitkit.diagnostics._residuals import residual_positions
from fitkit.dynamics._stability import MIN_COHERENCE
from fitkit.inference._posterior import Posterior, share_of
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
from fitkit.report.parts._design_prose import TYPICAL, subject_of
from fitkit.report.parts._effects import effect_tables, effects_in_words, replication_advice
from fitkit.report.parts._prose import seed_text
from fitkit.report.parts._replicates import replicated_sections
from fitkit.report.parts._sections import OTHER_MODEL, estimates_in_words
from fitkit.report.parts._tables import common_names, main_rows, posterior_table, prior_table


@page_of.register
def _(posterior: Posterior) -> Page:
    problem, chains, table = (
        problem_of(posterior),
        internals(posterior).chains,
        posterior_table(posterior),
    )
    details = [
        "Each value is a median, with an interval that has a probability of 95%.",
        f"The sampler {'converged' if posterior.converged else 'did NOT converge'}: the largest "
        f"R-hat is {chains.r_hat.max():.3f}, and the smallest effective sample size is "
        f"{chains.effective_size.min():.0f}.",
        *shared.unscored(problem),
    ]
    changes = ([shared.MORE_STEPS] if not posterior.converged else []) + shared.unmeasured_delay(
        problem
    )
    if filled := _filled_priors(posterior):
        changes.append(f"Another prior for {listing(filled)}, which the data hardly narrow.")
    failed = [] if posterior.converged else ["not converged"]
    failed += ["not adequate"] if posterior.adequate is False else []
    effects = effect_tables(posterior)
    checks = ["The sampler converged."] * posterior.converged
    return Page(
        f"Posterior of the {problem.system.name} model"
        + (f" ({listing(failed)})" if failed else ""),
        subject_of(problem),
        effects_in_words(posterior) or estimates_in_words(problem, table, ""),
        [
            *details,
            *adequacy_details(posterior.adequate, posterior.adequacy),
            *shared.failures(problem),
        ],
        posterior.warnings,
        [*effects, table, prior_table(problem)],
        posterior,
        [*replication_advice(problem), *changes, OTHER_MODEL],
        brief=Brief(
            [*checks, *adequacy_in_brief(posterior.adequate)],
            [*effects[:1], main_rows(table, problem)],
        ),
    )


def _filled_priors(posterior: Posterior) -> list[str]:
    """The parameters whose intervals span over half their flat priors."""
    table, common = posterior.summary(), common_names(problem_of(posterior))
    return [
        name
        for name, prior in problem_of(posterior).space.priors.items()
        if name in common
        and prior.distribution is None
        and prior.position(table["upper"][name]) - prior.position(table["lower"][name]) > 0.5
    ]


@sections.register
def _(posterior: Posterior) -> list[Section]:
    if design_of(problem := problem_of(posterior)):
        return replicated_sections(posterior, MIN_COHERENCE)
    return [
        *data_sections(posterior),
        *residual_sections(problem, residual_positions(internals(posterior)), posterior.seed),
        *adequacy_sections(posterior.adequacy),
        *(
            shared.stability_section([share_of(posterior, member)], MIN_COHERENCE, member.name)
            for member in problem.members
            if problem.needs_equilibrium
        ),
        shared.draws_section(posterior),
        shared.settings_section(problem, posterior.seed, [], posterior),
        shared.model_section(problem.system),
    ]


@methods_of.register
def _(posterior: Posterior) -> list[str]:
    told = [*prose.fitted_text(problem_of(posterior), True), prose.sampler_text(posterior)]
    if internals(posterior).partial:
        told.insert(
            1, "It was fitted jointly with other cultures, and the diagnostics are of the whole."
        )
    told.append("Estimates are medians with central 95% intervals.")
    if (design := design_of(problem_of(posterior))) and design.effects:
        told.append(TYPICAL)
    checks = adequacy_methods(posterior.adequate, posterior.adequacy)
    return [*told, *checks, seed_text(posterior.seed)]
