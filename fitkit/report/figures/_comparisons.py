"""Figures of comparisons, profiles, the likelihood-ratio test and the sensitivity check."""

import numpy as np
from matplotlib.axes import Axes

from fitkit._internals import internals
from fitkit.comparison._bootstrap import LEVEL, tail_probability
from fitkit.comparison._comparison import Comparison
from fitkit.comparison._likelihood_ratio import LikelihoodRatio
from fitkit.comparison._nested import BOOTSTRAP, MIXTURE, NestedComparison, chi_square_tail
from fitkit.density._problem import problem_of
from fitkit.inference._profile import DROP, Profile
from fitkit.likelihoods._baseline import BASELINE
from fitkit.report.parts._tables import unit_of
from fitkit.report.render._canvas import Canvas
from fitkit.report.render._style import OBSERVED, PREDICTED, plain_log_ticks, with_unit
from fitkit.verdict._sensitivity import Sensitivity

_COLUMNS = 4


def _panels(canvas: Canvas, count: int, height: float) -> list[Axes]:
    return canvas.panels(0.3 + height * -(-count // _COLUMNS), count, _COLUMNS)


def _scale(axes: Axes, low: float, high: float) -> None:
    if 0 < 5 * low < high:
        axes.set_xscale("log")
        plain_log_ticks(axes.xaxis, low, high, most=3)
    else:
        axes.locator_params(axis="x", nbins=3)


def comparison_figure(found: Comparison, canvas: Canvas) -> None:
    table = found.table
    scores = {"log evidence": table["log_evidence"], "half the AIC": -table["aic"] / 2}
    scores |= {"predictive score": table["predictive_score"]} if internals(found).held_out else {}
    panels = canvas.panels(1.0 + 0.35 * len(table), len(scores), len(scores), sharey=True)
    colours = ["0.6" if name == BASELINE else PREDICTED for name in table.index]
    for axes, (name, values) in zip(panels, scores.items(), strict=True):
        bars = axes.barh(range(len(table)), values.max() - values, color=colours)
        axes.bar_label(bars, fmt="%.1f", padding=3)
        axes.set(xlabel=f"shortfall in\n{name}", xlim=(0, 1.35 * np.ptp(values) + 0.1))
        axes.set_ylim(len(table) - 0.5, -0.5)
        axes.locator_params(axis="x", nbins=4)
    panels[0].set_yticks(
        range(len(table)), [with_unit(x, None, 24) for x in table.index], parse_math=False
    )


def profile_figure(found: Profile, canvas: Canvas) -> None:
    panels = _panels(canvas, len(found.curves), 2.0)
    for place, (axes, (name, curve)) in enumerate(zip(panels, found.curves.items(), strict=True)):
        axes.plot(
            curve["value"],
            curve["log_likelihood"] - found.fit.log_likelihood,
            ".-",
            color=PREDICTED,
        )
        axes.axhline(-DROP, color=OBSERVED, ls="--", lw=0.8)
        axes.set(xlabel=with_unit(name, unit_of(problem_of(found.fit), name), 22), ylim=(-4, 0.3))
        axes.set_ylabel("" if place % _COLUMNS else "log-likelihood,\nless the best")
        _scale(axes, curve["value"].min(), curve["value"].max())


def bootstrap_figure(found: LikelihoodRatio, canvas: Canvas) -> None:
    axes = canvas.panel(3.0)
    values = found.statistics[np.isfinite(found.statistics)]
    axes.hist(values, 30, color=PREDICTED, alpha=0.6, label="simulated")
    axes.axvline(found.statistic, color=OBSERVED, lw=2, label="observed")
    axes.set(
        xlabel=f"twice the log-likelihood ratio, {found.favoured} over {found.null}",
        ylabel="replicates",
    )
    canvas.legend()


def nested_figure(found: NestedComparison, canvas: Canvas) -> None:
    axes = canvas.panel(3.0)
    sizes = np.linspace(0, 1.1 * max(found.statistic, 6 + 2 * found.df), 600)[1:]
    if found.method == BOOTSTRAP:
        tails = [tail_probability(x, found.statistics)[0] for x in sizes]
    else:
        tails = [chi_square_tail(x, found.df, found.method == MIXTURE) for x in sizes]
    axes.plot(sizes, tails, color=PREDICTED, label=f"under the null ({found.method})")
    axes.axvline(found.statistic, color=OBSERVED, lw=2, label="observed")
    axes.axhline(LEVEL, color=OBSERVED, ls="--", lw=0.8, label="5% level")
    axes.set(xlabel="twice the log-likelihood ratio", ylabel="p-value", ylim=(0, 1))
    canvas.legend()


def sensitivity_figure(found: Sensitivity, canvas: Canvas) -> None:
    summaries = {label: x.posterior.summary() for label, x in found.verdicts.items()}
    problem = internals(next(iter(found.verdicts.values())).posterior).problem
    names = problem.space.names
    panels = _panels(canvas, len(names), 0.7 + 0.27 * len(summaries))
    for place, (axes, name) in enumerate(zip(panels, names, strict=True)):
        middle, low, high = np.array(
            [x.loc[name, ["median", "lower", "upper"]] for x in summaries.values()]
        ).T
        axes.errorbar(
            middle,
            range(len(middle)),
            xerr=[middle - low, high - middle],
            fmt="o",
            ms=4,
            color=PREDICTED,
        )
        axes.set_yticks(
            range(len(middle)), [""] * len(middle) if place % _COLUMNS else list(summaries)
        )
        axes.set(xlabel=with_unit(name, unit_of(problem, name), 20), ylim=(len(middle) - 0.5, -0.5))
        _scale(axes, low.min(), high.max())
