"""The report of a profile likelihood."""

from functools import partial

from fitkit._format import estimate, listing
from fitkit.density._problem import problem_of
from fitkit.inference._profile import DROP, Profile
from fitkit.report._page import Page, Picture, Section, methods_of, page_of, sections
from fitkit.report._table import Table
from fitkit.report.figures import _comparisons as figures
from fitkit.report.parts import _tables as tables
from fitkit.report.parts._sections import RANGES_ONLY, model_section, settings_section


@page_of.register
def _(found: Profile) -> Page:
    problem, table = problem_of(found.fit), found.table
    rows = [
        [
            str(name),
            *estimate(x.estimate, x.lower, x.upper),
            tables.unit_of(problem, str(name)),
            "yes" if x.identified else "NO",
        ]
        for name, x in table.iterrows()
    ]
    header, loose = (
        ["parameter", "estimate", "95% interval", "unit", "identified"],
        table.index[~table["identified"]],
    )
    answer = (
        f"The data do not identify {listing(loose)}."
        if len(loose)
        else "The data bound every parameter profiled, on both sides."
    )
    title = f"Profile likelihood of the {problem.system.name} model"
    return Page(
        title,
        problem.subject(),
        answer,
        ["Each interval holds the values at which the others can be refitted nearly as well."],
        found.warnings,
        [Table("intervals", "Intervals", header, rows, header[1:3])],
        found,
        [
            *(
                ["Fixing what the data do not identify, from other knowledge."]
                if len(loose)
                else []
            ),
            "Another mechanism. The intervals hold only if this model does.",
        ],
    )


@sections.register
def _(found: Profile) -> list[Section]:
    problem = problem_of(found.fit)
    caption = (
        "The greatest log-likelihood at each value, less the best. The interval lies above the "
        "dashed line."
    )
    return [
        Section("Profiles", [Picture("profiles", caption, partial(figures.profile_figure, found))]),
        settings_section(problem, found.fit.seed, [RANGES_ONLY]),
        model_section(problem.system),
    ]


@methods_of.register
def _(found: Profile) -> list[str]:
    *fitted, _, seed = methods_of(found.fit)
    profile = (
        f"The 95% intervals of {listing(found.table.index)} hold the values whose profile "
        f"log-likelihood is within {DROP:.2f} of the greatest."
    )
    return [*fitted, profile, seed]
