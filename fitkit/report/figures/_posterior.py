"""Figures of the draws, and of what they predict."""

import warnings

import numpy as np

from fitkit._arrays import Array
from fitkit._internals import internals
from fitkit.density._problem import problem_of
from fitkit.diagnostics._adequacy import label
from fitkit.inference._posterior import Posterior
from fitkit.report.parts._tables import unit_of
from fitkit.report.render._canvas import Canvas
from fitkit.report.render._style import OBSERVED, PREDICTED, plain_log_ticks, with_unit
from fitkit.verdict._verdict import Verdict


def corner_figure(posterior: Posterior, shown: list[str], canvas: Canvas) -> None:
    """A parameter whose draws span more than a decade is shown by its logarithm."""
    with warnings.catch_warnings():  # corner imports any ArviZ, which is slow and has news to tell
        warnings.simplefilter("ignore", FutureWarning)
        import corner

    columns, names, ranges = [], [], []
    for name, draws in posterior.draws[shown].items():
        values = draws.to_numpy()
        wide = 0 < 10 * np.quantile(values, 0.005) < np.quantile(values, 0.995)
        logged = bool(wide and values.min() > 0)
        columns.append(np.log10(values) if logged else values)
        unit = unit_of(problem_of(posterior), str(name))
        names.append(
            ("log10 " if logged else "")
            + str(name).replace(":", ":\n", 1 - ("[" in str(name)))
            + (f"\n({unit})" if unit else "")
        )
        ranges.append(_limits(columns[-1], 0.001))
    if len(columns) == 1:
        axes = canvas.panel(2.8)
        axes.hist(columns[0], 30, range=ranges[0], color=PREDICTED, alpha=0.6)
        axes.set(xlabel=names[0].replace("\n", " "), ylabel="draws")
        return
    side = max(1.05 * len(columns) + 1, 4)
    figure = corner.corner(
        np.column_stack(columns),
        labels=names,
        range=ranges,
        color=PREDICTED,
        levels=(0.5, 0.95),
        bins=24,
        smooth=0.8,
        plot_datapoints=False,
        fill_contours=True,
        labelpad=0.25 if len(columns) > 2 else 0.05,
        quiet=True,
        fig=canvas.whole(side),
    )
    grid = np.reshape(figure.axes, (len(columns), -1))
    for place, (low, high) in enumerate(ranges):
        ticks = _two_ticks(low, high)
        for axes in grid[place:, place]:
            axes.set_xticks(
                ticks, [(f"{x:g}" if axes in grid[-1] else "") for x in ticks], rotation=0, size=8
            )
        for axes in grid[place, :place]:
            axes.set_yticks(
                ticks,
                [(f"{x:g}" if axes is grid[place, 0] else "") for x in ticks],
                rotation=0,
                size=8,
            )
    margin = 1.1 / side  # room for the ticks and the label
    figure.subplots_adjust(left=margin, bottom=0.7 * margin, right=0.98, top=0.98)
    for axes in grid[-1]:
        axes.xaxis.set_label_coords(0.5, -0.28 / axes.get_position().height / side)


def _two_ticks(low: float, high: float) -> list[float]:
    """Round values, well apart and clear of the ends. corner's own run into each other."""
    width = high - low
    step = 10.0 ** np.floor(np.log10(width))
    step /= next(x for x in (1, 2, 5, 10) if step / x <= width / 7)
    return [step * round((low + share * width) / step) for share in (0.22, 0.78)]


def _limits(values: Array, tail: float) -> tuple[float, float]:
    """A range that is never empty, since corner raises on a constant column."""
    low, high = np.quantile(values, [tail, 1 - tail])
    margin = 0.03 * (high - low) or 0.01 * abs(low) or 1.0
    return low - margin, high + margin


def adequacy_figure(verdict: Verdict, canvas: Canvas) -> None:
    """For each summary, its predicted distribution and its observed value."""
    count = len(internals(verdict).predicted)
    panels = canvas.panels(0.5 + 1.9 * -(-count // 3), count, 3)
    time = problem_of(verdict.posterior).likelihood.data.time_unit
    for axes, (name, (observed, values)) in zip(
        panels, internals(verdict).predicted.items(), strict=True
    ):
        unit = time and f"{time}s" if name.rpartition(": ")[2] in ("period", "delay") else None
        values = values[np.isfinite(values) & (values > 0)]
        ends = np.quantile(values if len(values) else observed, [0.002, 0.998])
        ends = ends.clip(observed / 1e4, observed * 1e4)  # a few crashes must not squash the rest
        low, high = min([observed, *ends]) / 1.02, max([observed, *ends]) * 1.02
        bins = np.geomspace(low, high, 30).tolist()
        axes.hist(values, bins, color=PREDICTED, alpha=0.6, label="predicted")
        axes.axvline(observed, color=OBSERVED, lw=2, label="observed")
        axes.set(xscale="log", xlabel=with_unit(label(name), unit, 30), yticks=[])
        axes.set_ylabel("frequency")
        plain_log_ticks(axes.xaxis, low, high, most=4)
    canvas.legend()
