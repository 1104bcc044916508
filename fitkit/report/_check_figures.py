"""Figures of comparisons, profiles, the likelihood-ratio test and the sensitivity check."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fitkit.hypotheses._comparison import Comparison
from fitkit.hypotheses._likelihood_ratio import LikelihoodRatio
from fitkit.hypotheses._sensitivity import Sensitivity
from fitkit.inference._profile import DROP, Profile
from fitkit.likelihoods._baseline import BASELINE
from fitkit.report._style import OBSERVED, PREDICTED, new_figure, plain_log_ticks


def _panels(count: int, height: float) -> tuple[Figure, list[Axes]]:
    columns = min(count, 4)
    rows = -(-count // columns)
    figure = new_figure(0.3 + height * rows)
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _scale(axes: Axes, low: float, high: float) -> None:
    if 0 < 5 * low < high:
        axes.set_xscale("log")
        plain_log_ticks(axes.xaxis, low, high, most=3)
    else:
        axes.locator_params(axis="x", nbins=4)


def comparison_figure(found: Comparison) -> Figure:
    table = found.table
    scores = {"log evidence": table["log_evidence"], "half the AIC": -table["aic"] / 2}
    scores |= {"predictive score": table["predictive_score"]} if found._held_out else {}
    figure = new_figure(1.0 + 0.35 * len(table))
    colours = ["0.6" if name == BASELINE else PREDICTED for name in table.index]
    for axes, (name, values) in zip(
        figure.subplots(1, len(scores), sharey=True), scores.items(), strict=True
    ):
        bars = axes.barh(list(table.index), values.max() - values, color=colours)
        axes.bar_label(bars, fmt="%.1f", padding=3)
        axes.set(xlabel=f"shortfall in {name}", xlim=(0, 1.25 * np.ptp(values) + 0.1))
    axes.invert_yaxis()
    return figure


def profile_figure(found: Profile) -> Figure:
    figure, panels = _panels(len(found.curves), 2.2)
    for place, (axes, (name, curve)) in enumerate(zip(panels, found.curves.items(), strict=True)):
        axes.plot(
            curve["value"],
            curve["log_likelihood"] - found.fit.log_likelihood,
            ".-",
            color=PREDICTED,
        )
        axes.axhline(-DROP, color=OBSERVED, ls="--", lw=0.8)
        axes.set(xlabel=name, ylim=(-4, 0.3), ylabel="" if place % 4 else "log-likelihood")
        _scale(axes, curve["value"].min(), curve["value"].max())
    return figure


def bootstrap_figure(found: LikelihoodRatio) -> Figure:
    figure, (axes,) = _panels(1, 2.8)
    values = found.statistics[np.isfinite(found.statistics)]
    axes.hist(values, 30, color=PREDICTED, alpha=0.6, label="simulated")
    axes.axvline(found.statistic, color=OBSERVED, lw=2, label="observed")
    axes.set(
        xlabel=f"twice the log-likelihood ratio, {found.favoured} over {found.null}",
        ylabel="replicates",
    )
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def sensitivity_figure(found: Sensitivity) -> Figure:
    summaries = {label: x.posterior.summary() for label, x in found.verdicts.items()}
    names = next(iter(found.verdicts.values())).posterior.draws.columns
    figure, panels = _panels(len(names), 0.7 + 0.27 * len(summaries))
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
        axes.set_yticks(range(len(middle)), [""] * len(middle) if place % 4 else list(summaries))
        axes.set(xlabel=name, ylim=(len(middle) - 0.5, -0.5))
        _scale(axes, low.min(), high.max())
    return figure
