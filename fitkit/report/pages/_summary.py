"""The report of a series' summaries."""

from functools import partial

from fitkit._internals import internals
from fitkit.dynamics._summary import Summary
from fitkit.report._page import Page, Picture, Section, methods_of, page_of, sections
from fitkit.report.figures._series import (
    summary_figure,
)
from fitkit.report.parts._tables import estimate_table


@page_of.register
def _(summary: Summary) -> Page:
    series, table = internals(summary).series, estimate_table("Summaries", "summary", summary.table)
    unit = f" {series.time_unit}s" if series.time_unit else ""
    answer = (
        f"The period is {table.rows[0][1]}{unit}, and the coherence number is {table.rows[1][1]}."
    )
    if any(warning.code == "no-clear-cycle" for warning in summary.warnings):
        answer = "No clear cycle stands out."
    return Page("Cycle summaries", repr(series), answer, [], summary.warnings, [table], summary)


@sections.register
def _(summary: Summary) -> list[Section]:
    caption = (
        "The series and its autocorrelation, after taking square roots (unless values are "
        "negative) and removing a linear trend. Counting error lowers the points beside the "
        "curve."
    )
    return [Section("Data", [Picture("data", caption, partial(summary_figure, summary))])]


@methods_of.register
def _(summary: Summary) -> list[str]:
    return [
        f"The period and coherence number of {internals(summary).series.variables[0]} in "
        f"{internals(summary).series.name} come from a damped cosine fitted to the "
        "autocorrelation of the detrended values, after taking square roots if none was "
        "negative. Amax/Amin is the mean peak over the mean trough, in windows one period long. "
        "Intervals come from a jackknife over stretches of the record."
    ]
