"""Figures of the draws, and of what they predict."""

import corner
import numpy as np
from matplotlib.figure import Figure

from fitkit._arrays import Array
from fitkit.hypotheses._adequacy import label
from fitkit.hypotheses._verdict import Verdict
from fitkit.inference._posterior import Posterior
from fitkit.report._style import OBSERVED, PREDICTED, new_figure, plain_log_ticks


def corner_figure(posterior: Posterior) -> Figure:
    """A parameter whose draws span more than a decade is shown by its logarithm."""
    columns, names, ranges = [], [], []
    for name, draws in posterior.draws.items():
        values = draws.to_numpy()
        wide = 0 < 10 * np.quantile(values, 0.005) < np.quantile(values, 0.995)
        columns.append(np.log10(values) if wide and values.min() > 0 else values)
        names.append(f"log10 {name}" if wide and values.min() > 0 else str(name))
        ranges.append(_limits(columns[-1], 0.001))
    side = float(np.clip(1.3 * len(columns) + 1, 4, 14))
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
        max_n_ticks=3,
        labelpad=0.1,
        quiet=True,
        fig=Figure(figsize=(side, side)),
    )
    margin = 1.05 / side  # room for the ticks and the label
    figure.subplots_adjust(left=margin, bottom=margin, right=0.98, top=0.98)
    return figure


def _limits(values: Array, tail: float) -> tuple[float, float]:
    """A range that is never empty, since corner raises on a constant column."""
    low, high = np.quantile(values, [tail, 1 - tail])
    margin = 0.03 * (high - low) or 0.01 * abs(low) or 1.0
    return low - margin, high + margin


def adequacy_figure(verdict: Verdict) -> Figure:
    """For each summary, its predicted distribution and its observed value."""
    count = len(verdict._predicted)
    rows = -(-count // 3)
    figure = new_figure(0.5 + 2.2 * rows)
    for place, (name, (observed, values)) in enumerate(verdict._predicted.items()):
        axes = figure.add_subplot(rows, min(count, 3), place + 1)
        values = values[np.isfinite(values) & (values > 0)]
        ends = np.quantile(values if len(values) else observed, [0.002, 0.998])
        ends = ends.clip(observed / 1e4, observed * 1e4)  # a few crashes must not squash the rest
        low, high = min([observed, *ends]) / 1.02, max([observed, *ends]) * 1.02
        bins = np.geomspace(low, high, 30).tolist()
        axes.hist(values, bins, color=PREDICTED, alpha=0.6, label="predicted")
        axes.axvline(observed, color=OBSERVED, lw=2, label="observed")
        axes.set(xscale="log", xlabel=label(name), yticks=[])
        axes.spines["left"].set_visible(False)
        plain_log_ticks(axes.xaxis, low, high)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
