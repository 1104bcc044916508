"""The report of a plan."""

from functools import partial
from itertools import cycle

from matplotlib.ticker import PercentFormatter

from fitkit._format import amount, listing
from fitkit._internals import internals
from fitkit.planning._plan import Plan
from fitkit.report._page import Page, Picture, Section, methods_of, page_of, sections
from fitkit.report._table import Table
from fitkit.report.parts._prose import rule_text, seed_text
from fitkit.report.render._canvas import Canvas
from fitkit.report.render._style import OBSERVED, PREDICTED, REPLICATES
from fitkit.verdict._statements import WORDS


@page_of.register
def _(plan: Plan) -> Page:
    unit = f" ({x}s)" if (x := internals(plan).scenario.recording.time_unit) else ""
    header = [
        f"length{unit}",
        f"interval{unit}",
        "visits to make",
        "right",
        "95% interval",
        "wrong",
        "undecided",
    ]
    rows = [
        [
            *(f"{x:g}" for x in (row.length, row.interval, row.visits)),
            f"{row.right:.0%}",
            f"{row.lower:.0%} to {row.upper:.0%}",
            *(f"{x:.0%}" for x in (row.wrong, row.undecided)),
        ]
        for row in plan.table.itertuples()
    ]
    truths = [f"{WORDS[name]} in {share:.0%}" for name, share in plan.regimes.items() if share]
    culture = "carry on the record so far" if plan.elapsed else "are new, and have settled"
    return Page(
        "Plan: the chance of a right verdict",
        f"From {internals(plan).scenario.origin}, under the {plan.model} model, with seed "
        f"{plan.seed}.",
        plan.statement,
        [
            f"Each chance rests on {plan.replicates} simulated cultures, classified as real ones "
            "would be.",
            f"They {culture}. The truth is {listing(truths)} of them.",
            f"Each visit records {listing(plan.variables)}. "
            + (
                f"The seasons go on, with a period of {period:g}."
                if (period := internals(plan).scenario.forcing_period)
                else "There is no seasonal forcing."
            ),
        ],
        plan.warnings,
        [
            Table(
                "designs",
                f"Verdicts by design (replicates: {plan.replicates})",
                header,
                rows,
                header,
            )
        ],
        plan,
        [
            "More replicates. They narrow the intervals, and the design that is picked as the "
            "first to succeed may owe something to luck.",
            "A measurement of the delay, or of a rate. Fit again with it as a prior, and plan "
            "anew.",
            "Another mechanism, or a change in conditions. The chances allow for neither.",
        ],
    )


@sections.register
def _(plan: Plan) -> list[Section]:
    caption = "The share of simulated cultures that got the right verdict, with 95% intervals."
    return [Section("Chances", [Picture("chances", caption, partial(plan_figure, plan))])]


def plan_figure(plan: Plan, canvas: Canvas) -> None:
    unit = internals(plan).scenario.recording.time_unit
    axes, longest = canvas.panel(3.4), plan.table["length"].max()
    styles = zip(cycle((PREDICTED, *REPLICATES[::-1])), cycle("os^Dv"))
    groups = plan.table.groupby("interval")
    for place, ((_, rows), (colour, marker)) in enumerate(zip(groups, styles, strict=False)):
        axes.errorbar(
            rows["length"] + 0.008 * longest * (place - (len(groups) - 1) / 2),
            rows["right"],
            [(rows["right"] - rows["lower"]).clip(0), (rows["upper"] - rows["right"]).clip(0)],
            color=colour,
            marker=marker,
            elinewidth=0.8,
            label=f"every {amount(rows['interval'].iloc[0], unit)}",
        )
    axes.axhline(plan.target, color=OBSERVED, ls="--", lw=0.8, label="chance wanted")
    if plan.elapsed:
        axes.axvspan(0, plan.elapsed, color="0.92", label="counted so far")
    axes.set(xlim=(0, 1.05 * longest), ylim=(-0.03, 1.03), ylabel="chance of a right verdict")
    axes.set_xlabel("length of the whole record" + (f" ({unit}s)" if unit else ""))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    canvas.legend()


@methods_of.register
def _(plan: Plan) -> list[str]:
    unit = internals(plan).scenario.recording.time_unit
    lengths, intervals = (
        listing(amount(x, unit) for x in plan.table[key].unique()) for key in ("length", "interval")
    )
    return [
        f"We simulated {plan.replicates} cultures from {internals(plan).scenario.origin} under the "
        f"{plan.model} model, for each record length ({lengths}) and sampling interval "
        f"({intervals}), and fitted each as a real one would be.",
        rule_text(internals(plan).scenario.min_coherence),
        "The chance of a right verdict is given with Wilson's 95% interval.",
        seed_text(plan.seed),
    ]
