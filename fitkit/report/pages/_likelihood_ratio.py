"""The report of the likelihood-ratio test."""

from functools import partial

from fitkit._format import number
from fitkit.comparison._likelihood_ratio import LikelihoodRatio
from fitkit.density._problem import problem_of
from fitkit.report._page import Page, Picture, Section, methods_of, page_of, sections
from fitkit.report._table import Table
from fitkit.report.figures import _comparisons as figures
from fitkit.report.parts import _prose as prose
from fitkit.report.parts._prose import seed_text
from fitkit.report.parts._sections import RANGES_ONLY, model_section, settings_section


@page_of.register
def _(found: LikelihoodRatio) -> Page:
    rows = [
        [str(name), *(f"{x:.2f}" if name == "log_likelihood" else number(x) for x in row)]
        for name, row in found.fits.iterrows()
    ]
    header = ["parameter", *found.fits.columns]
    details = [f"The p-value cannot be under one in {len(found.statistics) + 1}."]
    table = Table("fits", "Best fit in each regime", header, rows, header[1:])
    return Page(
        "Likelihood-ratio test of the regimes",
        problem_of(found).subject(),
        found.statement,
        details,
        found.warnings,
        [table],
        found,
        ["A model that is not adequate, or seasonal forcing. fitkit cycles can check both."],
    )


@sections.register
def _(found: LikelihoodRatio) -> list[Section]:
    caption = f"The statistic in series simulated from the best {found.null} fit, and in the data."
    return [
        Section(
            "Bootstrap", [Picture("bootstrap", caption, partial(figures.bootstrap_figure, found))]
        ),
        settings_section(problem_of(found), found.seed, [RANGES_ONLY]),
        model_section(problem_of(found).system),
    ]


@methods_of.register
def _(found: LikelihoodRatio) -> list[str]:
    test = (
        "The likelihood was maximised separately over stable and over unstable equilibria. The "
        f"distribution of twice the log ratio came from {len(found.statistics)} series simulated "
        f"from the best {found.null} fit, each refitted both ways."
    )
    return [*prose.fitted_text(problem_of(found), False), test, seed_text(found.seed)]
