"""The report of a comparison of models."""

from functools import partial

from fitkit._internals import internals
from fitkit.comparison._comparison import Comparison
from fitkit.density._problem import problem_of
from fitkit.report._page import Page, Picture, Section, methods_of, page_of, sections
from fitkit.report._table import Table
from fitkit.report.figures import _comparisons as figures
from fitkit.report.parts import _prose as prose
from fitkit.report.parts import _tables as tables
from fitkit.report.parts._prose import SAMPLED, seed_text
from fitkit.report.parts._sections import MORE_STEPS, model_section


def _with_error(value: float, error: float) -> str:
    places = 2 if error < 0.2 else 1
    return "–" if value != value else f"{value:.{places}f} ± {max(error, 0.01):.{places}f}"


@page_of.register
def _(found: Comparison) -> Page:
    problem = internals(next(iter(found.posteriors.values()))).problem
    rows = [
        [
            str(name),
            _with_error(row["log_evidence"], row["log_evidence_se"]),
            f"{row['aic']:.1f}",
            _with_error(row["predictive_score"], row["predictive_score_se"]),
            str(row["parameters"]),
            "yes" if row["converged"] else "NO",
        ]
        for name, row in found.table.iterrows()
    ]
    header = ["model", "log evidence", "AIC", "predictive score", "parameters", "converged"]
    details = [
        f"Every row scores the same {problem.count} values, by the {problem.likelihood.name} "
        "likelihood."
    ]
    if internals(found).held_out:
        details.append(
            f"The predictive score is of the last {internals(found).held_out}, each given only "
            "those before it."
        )
    details.append(
        "A higher evidence or score is better, and a lower AIC. Each ± is a Monte Carlo standard "
        "error."
    )
    table = Table("ranking", "Best first", header, rows, header[1:5])
    return Page(
        "Comparison of models" + (" (not converged)" if not found.table["converged"].all() else ""),
        problem.subject(),
        found.statement,
        details,
        found.warnings,
        [table],
        found,
        [
            *([MORE_STEPS] if not found.table["converged"].all() else []),
            "Other priors. The evidence falls as a prior widens, so give the models comparable "
            "ones.",
            "A model that was not entered. The best of these may only be the least wrong.",
            "Another culture, whose scores would differ by far more than the Monte Carlo errors.",
        ],
    )


@sections.register
def _(found: Comparison) -> list[Section]:
    caption = (
        "How far each row falls short of the best, in units of log probability. A gap of 3 is "
        "odds of 20 to 1."
    )
    parts = [
        Section("Scores", [Picture("scores", caption, partial(figures.comparison_figure, found))])
    ]
    for name, posterior in found.posteriors.items():
        problem = problem_of(posterior)
        blocks = [
            tables.posterior_table(posterior),
            tables.prior_table(problem),
            tables.settings_table(problem, posterior.seed),
        ]
        parts.append(Section("Model", [*blocks, *model_section(problem.system).blocks], name))
    return parts


@methods_of.register
def _(found: Comparison) -> list[str]:
    problems = {name: problem_of(posterior) for name, posterior in found.posteriors.items()}
    first = next(iter(problems.values()))
    models = [prose.model_text(problem) for problem in problems.values()]
    told = [
        f"We fitted {' and '.join(models)} and a baseline with no mechanism, an ARMA(2, 2) series "
        f"in the logarithms, to {prose.data_text(first)}.",
        prose.likelihood_text(first.describe(), first.likelihood.data.time_unit),
        *(f"For {name}, t{prose.prior_text(x, True)[1:]}" for name, x in problems.items()),
        f"{SAMPLED}; {'every' if found.table['converged'].all() else 'not every'} run converged.",
        "Models were ranked by their marginal likelihood, estimated by importance sampling.",
    ]
    if internals(found).held_out:
        told.append(
            f"The predictive score is the log probability of the last {internals(found).held_out} "
            "values, each given only those before it."
        )
    return [*told, seed_text(found.seed)]
