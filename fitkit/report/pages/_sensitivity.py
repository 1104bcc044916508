"""The report of the sensitivity check."""

from functools import partial

from fitkit.density._problem import problem_of
from fitkit.report._page import Page, Picture, Section, methods_of, page_of, sections
from fitkit.report._table import Table
from fitkit.report.figures import _comparisons as figures
from fitkit.report.pages._verdict import probability_table
from fitkit.report.parts import _prose as prose
from fitkit.report.parts import _tables as tables
from fitkit.report.parts._sections import model_section
from fitkit.verdict._sensitivity import STRETCHES, Sensitivity
from fitkit.verdict._statements import factor_text


@page_of.register
def _(found: Sensitivity) -> Page:
    rows = [
        [
            label,
            x.verdict,
            *(row[1] for row in probability_table(x).rows),
            factor_text(x.bayes_factor, x.bayes_factor_bound),
            *("yes" if passed else "NO" for passed in (x.adequate, x.posterior.converged)),
        ]
        for label, x in found.verdicts.items()
    ]
    header = ["run", "verdict", "persistent", "quasi-cycle", "no cycle", "Bayes factor"]
    header += ["adequate", "converged"]
    first = next(iter(found.verdicts))
    details = [f"The wider and narrower priors are run under the {first} likelihood."]
    cautions = [caution for caution in found.warnings if caution.code != "verdicts-differ"]
    subject = problem_of(found.verdicts[first].posterior).subject()
    return Page(
        "Sensitivity of the verdict",
        subject,
        found.statement,
        details,
        cautions,
        [Table("probabilities", "Probabilities", header, rows, header[2:6])],
        found,
        [
            "Another mechanism, since every run shares this one.",
            "Seasonal forcing was not ruled out.",
        ],
    )


@sections.register
def _(found: Sensitivity) -> list[Section]:
    caption = "Each parameter's median and 95% interval in each run."
    parts = [
        Section(
            "Parameters",
            [Picture("parameters", caption, partial(figures.sensitivity_figure, found))],
        )
    ]
    for place, (label, verdict) in enumerate(found.verdicts.items()):
        problem = problem_of(verdict.posterior)
        priors = [tables.prior_table(problem)] if place == 0 or label in STRETCHES else []
        parts.append(
            Section(
                "Run",
                [
                    verdict.statement,
                    *priors,
                    tables.settings_table(problem, verdict.posterior.seed),
                ],
                label,
            )
        )
    return [*parts, model_section(problem.system)]


@methods_of.register
def _(found: Sensitivity) -> list[str]:
    (_, first), *rest = found.verdicts.items()
    *fitted, seed = methods_of(first)
    for name, verdict in rest:
        problem = problem_of(verdict.posterior)
        if name in STRETCHES:
            fitted.append(
                f"We repeated the analysis with {name}, each scaled about its middle by a factor "
                f"of {STRETCHES[name]:.2g} as far as its limits allowed."
            )
        else:
            told = prose.likelihood_text(problem.describe(), problem.likelihood.data.time_unit)
            fitted.append(told.replace("The likelihood", "In a further run, the likelihood", 1))
    return [*fitted, seed]
