"""The report of a nested test."""

from functools import partial

from fitkit._format import number, with_error
from fitkit.comparison._nested import BOOTSTRAP, CHI_SQUARE, MIXTURE, NO_METHOD, NestedComparison
from fitkit.comparison._nesting import counterpart
from fitkit.density._problem import problem_of
from fitkit.inference._fit import Fit
from fitkit.report._page import Page, Picture, Section, methods_of, page_of, sections
from fitkit.report._table import Table
from fitkit.report.figures._comparisons import nested_figure
from fitkit.report.parts import _prose as prose
from fitkit.report.parts._sections import RANGES_ONLY, model_section, settings_section
from fitkit.report.parts._tables import unit_of


def _reference(found: NestedComparison) -> str:
    """What the statistic was compared with."""
    df = found.df
    return {
        CHI_SQUARE: f"a chi-square distribution with {df} degree{'s' * (df > 1)} of freedom",
        MIXTURE: f"an equal mixture of chi-square distributions with {df - 1} and {df} degrees of "
        "freedom, since the null lies on a boundary (Self and Liang 1987)",
        BOOTSTRAP: f"its values in {len(found.statistics)} data sets simulated from the null fit, "
        "each fitted both ways",
        NO_METHOD: "no distribution, since a parameter has no effect under the null",
    }[found.method]


def _cell(fit: Fit, name: str) -> str:
    item = fit.params.get(name, fit.params.get(name.partition("[")[0]))
    if item is None:
        return "–"
    if not (item.vary or item.expr or item.user_data):
        return f"{item.value:g} (fixed)"
    return " ± ".join(with_error(item.value, item.stderr)) if item.stderr else number(item.value)


@page_of.register
def _(found: NestedComparison) -> Page:
    problem, fits = problem_of(found.full), (found.null, found.full)
    spaces = problem.space, problem_of(found.null).space
    rows = [
        [x, _cell(found.null, counterpart(x, *spaces)), _cell(found.full, x), unit_of(problem, x)]
        for x in problem.space.names
    ]
    rows.append(["log-likelihood", *(f"{fit.log_likelihood:.2f}" for fit in fits), ""])
    rows.append(["AIC", *(f"{fit.aic:.2f}" for fit in fits), ""])
    header = ["parameter", "null", "full", "unit"]
    changes = ["A full model that is not adequate, since the test assumes it."]
    if found.method in (CHI_SQUARE, MIXTURE):
        changes.append(
            "A short series or skewed noise, for which a chi-square is only rough. If the p-value "
            "is near your threshold, use a bootstrap: replicates=199 (--replicates 199)."
        )
    if len(problem.members) > 1:
        changes.append(
            "Replicate cultures. Cultures differ even under one treatment, so a difference "
            "between these does not show that a treatment caused it."
        )
    return Page(
        "Likelihood-ratio test of nested fits",
        problem.subject(),
        found.statement,
        [
            f"Both fits score the same {problem.count} values. The statistic was compared with "
            f"{_reference(found)}."
        ],
        found.warnings,
        [Table("fits", "Best fits, with standard errors", header, rows, header[1:3])],
        found,
        changes,
    )


@sections.register
def _(found: NestedComparison) -> list[Section]:
    problem = problem_of(found.full)
    caption = "How often the null would give a statistic of each size or more, and the data's own."
    picture = Picture("statistic", caption, partial(nested_figure, found))
    return [
        *([] if found.method == NO_METHOD else [Section("The statistic", [picture])]),
        settings_section(problem, found.seed, [RANGES_ONLY]),
        model_section(problem.system),
    ]


@methods_of.register
def _(found: NestedComparison) -> list[str]:
    test = (
        f"We tested the hypothesis that {found.hypothesis} by fitting the same values under it, "
        f"and comparing twice the log-likelihood ratio with {_reference(found)}."
    )
    fitted = prose.fitted_text(problem_of(found.full), False)
    return [*fitted, prose.SEARCH, test, prose.seed_text(found.seed)]
