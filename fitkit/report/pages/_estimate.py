"""The report of a direct estimate."""

from functools import partial

from fitkit._internals import internals
from fitkit.estimates._estimate import Estimate
from fitkit.report._page import Page, Picture, Section, page_of, sections
from fitkit.report.figures import _analyses as figures
from fitkit.report.parts._tables import estimate_table


@page_of.register
def _(found: Estimate) -> Page:
    table = estimate_table("Estimates", "quantity", found.table)
    return Page(
        internals(found).title,
        internals(found).subject,
        found.statement,
        [],
        found.warnings,
        [table],
        found,
    )


@sections.register
def _(found: Estimate) -> list[Section]:
    draw = partial(figures.curves_figure, internals(found).curves)
    return [
        Section("Data and fit", [Picture("fit", "The data, and what was fitted to them.", draw)])
    ]
