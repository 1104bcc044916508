"""The reports of a posterior and of a best fit."""

from collections.abc import Mapping

from fitkit._format import listing
from fitkit.dynamics._stability import MIN_COHERENCE
from fitkit.inference._fit import Fit
from fitkit.inference._posterior import Posterior
from fitkit.inference._problem import Problem
from fitkit.report import _fit_sections as shared
from fitkit.report._page import Page, Section, page_of, sections
from fitkit.report._table import Table
from fitkit.report._tables import fit_table, posterior_table, prior_table, unit_of

_MOST_NAMED = 6
_OTHER_MODEL = (
    "Another mechanism. These values, and their uncertainty, hold only if this model does. Rank "
    "the rivals with fitkit compare."
)


def _unchecked(problem: Problem) -> list[str]:
    text = "Whether the model reproduces the data has NOT been checked."
    return [text + " fitkit cycles checks that." * problem.needs_equilibrium]


def _in_words(problem: Problem, table: Table, spread: str) -> str:
    """The rates, sizes and delays, without the noises if there is anything else."""
    parameters = problem.space.parameters
    rows: Mapping[str, tuple[str, str]] = {row[0]: (row[1], row[2]) for row in table.rows}
    names = [
        x for x in problem.space.names if parameters[x].role == "dynamics"
    ] or problem.space.names
    told = []
    for name in names[:_MOST_NAMED]:
        (value, error), unit = rows[name], unit_of(problem, name, words=True)
        what = f"{name}, the {about}," if (about := parameters[name].about) else name
        told.append(f"{what} is {value} {unit}".rstrip() + f" ({spread}{error})" * (error != "–"))
    more = ["the table has the rest"] * (len(names) > _MOST_NAMED)
    return f"Under the {problem.system.name} model, {'; '.join(told + more)}."


@page_of.register
def _(posterior: Posterior) -> Page:
    problem, chains, table = posterior._problem, posterior._chains, posterior_table(posterior)
    details = [
        "Each value is a median, with an interval that has a probability of 95%.",
        f"The sampler {'converged' if posterior.converged else 'did NOT converge'}: the largest "
        f"R-hat is {chains.r_hat.max():.3f}, and the smallest effective sample size is "
        f"{chains.effective_size.min():.0f}.",
    ]
    changes = [shared.MORE_STEPS] * (not posterior.converged) + shared.unmeasured_delay(problem)
    if filled := _filled_priors(posterior):
        changes.append(f"Another prior for {listing(filled)}, which the data hardly narrow.")
    return Page(
        f"Posterior of the {problem.system.name} model"
        + " (not converged)" * (not posterior.converged),
        problem.subject(),
        _in_words(problem, table, ""),
        [*details, *_unchecked(problem), *shared.failures(problem)],
        posterior.warnings,
        [table, prior_table(problem)],
        posterior,
        [*changes, _OTHER_MODEL],
    )


def _filled_priors(posterior: Posterior) -> list[str]:
    """The parameters whose intervals span over half their flat priors."""
    table = posterior.summary()
    return [
        name
        for name, prior in posterior._problem.space.priors.items()
        if prior.distribution is None
        and prior.position(table["upper"][name]) - prior.position(table["lower"][name]) > 0.5
    ]


@sections.register
def _(posterior: Posterior) -> list[Section]:
    problem = posterior._problem
    return [
        *shared.data_sections(problem, posterior._some_positions(200, "report"), posterior),
        *(
            shared.stability_section([posterior._of(member)], MIN_COHERENCE, member.name)
            for member in problem.members
            if problem.needs_equilibrium
        ),
        shared.draws_section(posterior),
        shared.settings_section(problem, posterior.seed, [], posterior),
        shared.model_section(problem.system),
    ]


@page_of.register
def _(fit: Fit) -> Page:
    problem, table = fit._problem, fit_table(fit)
    details = [
        "These are the values that fit best, each ± a standard error.",
        f"The {problem.likelihood.name} log-likelihood of {problem.count} values is "
        f"{fit.log_likelihood:.2f} there, and the AIC is {fit.aic:.2f}.",
    ]
    errors = (
        "A fuller account of the uncertainty. A standard error comes from the peak alone, and "
        "tends to be too small. For intervals to publish, use fitkit sample."
    )
    return Page(
        f"Best fit of the {problem.system.name} model",
        problem.subject(),
        _in_words(problem, table, "± "),
        [*details, *_unchecked(problem), *shared.failures(problem)],
        fit.warnings,
        [table],
        fit,
        [errors, *shared.unmeasured_delay(problem), _OTHER_MODEL],
    )


@sections.register
def _(fit: Fit) -> list[Section]:
    problem, best = fit._problem, fit._modes[0].position[None]
    caption = f"The best fit. One point gives no verdict; fitkit cycles does. {shared.REGIONS}"
    return [
        *shared.data_sections(problem, best, None),
        *(
            shared.diagram_section(
                part, part.space.sets(best[:, axes]), MIN_COHERENCE, caption, name
            )
            for name, part, axes in problem.members
            if problem.needs_equilibrium
        ),
        shared.settings_section(problem, fit.seed, [shared.RANGES_ONLY]),
        shared.model_section(problem.system),
    ]
