"""The figure of a verdict's predictive check."""

import numpy as np

from fitkit._internals import internals
from fitkit.density._problem import problem_of
from fitkit.diagnostics._adequacy import label
from fitkit.report.render._canvas import Canvas
from fitkit.report.render._style import OBSERVED, PREDICTED, plain_log_ticks, with_unit
from fitkit.verdict._verdict import Verdict


def adequacy_figure(verdict: Verdict, canvas: Canvas) -> None:
    """For each summary, its predicted distribution and its observed value."""
    count = len(internals(verdict).predicted)
    panels = canvas.panels(0.5 + 1.5 * -(-count // 3), count, 3)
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
        axes.hist(
            values, bins, histtype="stepfilled", color=PREDICTED, alpha=0.6, label="predicted"
        )
        axes.axvline(observed, color=OBSERVED, lw=2, label="observed")
        axes.set(xscale="log", xlabel=with_unit(label(name), unit, 30), yticks=[])
        axes.set_ylabel("frequency")
        plain_log_ticks(axes.xaxis, low, high, most=4)
    canvas.legend()
