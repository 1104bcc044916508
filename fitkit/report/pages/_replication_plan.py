"""The report of a plan for a replicated experiment."""

import math
from functools import partial
from itertools import cycle

from matplotlib.ticker import PercentFormatter

from fitkit._format import amount, listing, number
from fitkit._internals import internals
from fitkit.planning._replicated import ReplicationPlan
from fitkit.report._page import Page, Picture, Section, methods_of, page_of, sections
from fitkit.report._table import Table
from fitkit.report.render._canvas import Canvas
from fitkit.report.render._style import OBSERVED, PREDICTED, REPLICATES, with_unit

_AIMS = {"power": "power to detect each effect", "verdict": "chance of a right verdict"}


@page_of.register
def _(plan: ReplicationPlan) -> Page:
    origin, unit, ratios, (cultures, length) = internals(plan)
    design = ["cultures per treatment", with_unit("length", unit and f"{unit}s")]
    tables = []
    if len(plan.contrasts):
        rows = [
            [
                x.contrast,
                number(x.estimate),
                f"{x.cultures:g}",
                f"{x.length:g}",
                ("×" if x.contrast in ratios else "") + number(x.width)
                if x.width < math.inf
                else "–",
                _percent(x.power),
            ]
            for _, group in plan.contrasts.groupby("contrast", sort=False)
            for x in group.itertuples()
        ]
        header = ["contrast", "estimate", *design, "width of 95% interval", "power"]
        tables.append(Table("contrasts", "Contrasts by design", header, rows, header[1:]))
    if len(plan.verdicts):
        rows = [
            [f"{count:g}", f"{time:g}", *map(_percent, group["chance"])]
            for (count, time), group in plan.verdicts.groupby(["cultures", "length"])
        ]
        header = [*design, *plan.verdicts["treatment"].unique()]
        tables.append(
            Table("verdicts", "The chance of a right pooled verdict", header, rows, header)
        )
    details = [
        "These figures come from a normal approximation, and are for a whole experiment of each "
        "size, counted as often as this one was."
    ]
    if len(plan.contrasts):
        details.append(
            "Power is the chance that the interval shows an effect, if the estimate is the truth."
            + " A width of ×2 means that the interval's upper end is twice its lower."
            * bool(ratios)
        )
    return Page(
        "Plan: more cultures, or a longer run?",
        f"From {origin} under the {plan.model} model: about {cultures} per treatment, for "
        f"{amount(length, unit)}.",
        plan.statement,
        details,
        plan.warnings,
        tables,
        plan,
        [
            "The true size of an effect. One that stood out in a small experiment tends to be "
            "overestimated, and so does the power to find it again.",
            "Variation among cultures in a parameter that was taken as shared. Name it in random "
            "(--random) and fit again.",
            "Another mechanism, or a change in conditions. The chances allow for neither.",
        ],
    )


def _percent(chance: float) -> str:
    return "over 99%" if chance > 0.99 else f"{chance:.0%}"


@sections.register
def _(plan: ReplicationPlan) -> list[Section]:
    caption = "Where there are several contrasts or treatments, this is the least of their chances."
    return [Section("Chances", [Picture("chances", caption, partial(_figure, plan))])]


def _figure(plan: ReplicationPlan, canvas: Canvas) -> None:
    aims = [x for x in _AIMS if plan.table[x].notna().any()]
    for axes, aim in zip(canvas.panels(3.2, len(aims), 2), aims, strict=True):
        styles = zip(cycle((PREDICTED, *REPLICATES[::-1])), cycle("os^Dv"))
        for (_, rows), (colour, marker) in zip(plan.table.groupby("length"), styles, strict=False):
            label = amount(rows["length"].iloc[0], internals(plan).time_unit)
            axes.plot(rows["cultures"], rows[aim], color=colour, marker=marker, label=label)
        axes.axhline(plan.target, color=OBSERVED, ls="--", lw=0.8, label="chance wanted")
        axes.set(xlabel="cultures per treatment", ylabel=_AIMS[aim], ylim=(-0.03, 1.03))
        axes.locator_params(axis="x", integer=True)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    canvas.legend()


@methods_of.register
def _(plan: ReplicationPlan) -> list[str]:
    origin, unit, *_ = internals(plan)
    counts = listing(map(str, plan.table["cultures"].unique()))
    lengths = listing(amount(x, unit) for x in plan.table["length"].unique())
    return [
        f"From a fit of the {plan.model} model to {origin}, we predicted the precision of "
        f"experiments with {counts} cultures per treatment, run for {lengths}.",
        "We used a linear mixed model in which each culture's information was the curvature of its "
        "log-likelihood, in proportion to the time scored, and the spreads among cultures were "
        "drawn from their posterior.",
        *(
            ["Power was that of a two-sided t test at 5%, for an effect of the median size."]
            * bool(len(plan.contrasts))
        ),
        *(
            [
                "The chance of a verdict was averaged over the posterior, with the damping of the "
                "dominant root taken as linear in the parameters."
            ]
            * bool(len(plan.verdicts))
        ),
    ]
