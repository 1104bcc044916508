"""The figure of the residuals."""

import numpy as np
from matplotlib.ticker import MaxNLocator
from scipy import special, stats

from fitkit._arrays import Array
from fitkit._errors import FitkitError
from fitkit.density._problem import Problem
from fitkit.diagnostics._residuals import autocorrelations, find_residuals
from fitkit.report.render._canvas import Canvas
from fitkit.report.render._style import BAND, OBSERVED, PREDICTED, label_time, with_unit

_MOST_LAGS = 20


def residual_figure(problem: Problem, positions: Array, seed: int, canvas: Canvas) -> None:
    """A row for each variable: against time, against normal quantiles, and by lag."""
    observed = problem.observed
    rows = len(observed.channels)
    panels = canvas.panels(0.5 + 2.1 * rows, 3 * rows, 3, width_ratios=[1.8, 1, 1])
    try:
        channels = find_residuals(problem, positions, seed)
    except FitkitError as error:  # the rest of the report is still of use
        panels[0].text(0.05, 0.5, with_unit(str(error), None, 40), transform=panels[0].transAxes)
        return
    for row, found in enumerate(channels):
        course, normal, memory = panels[3 * row : 3 * row + 3]
        values, count = found.values, len(found.values)
        course.axhspan(-1.96, 1.96, label="95% range under the right model", **BAND)
        course.plot(found.times, values, ".", color=OBSERVED, ms=4, label="observed")
        name = f"residual of {found.channel.column}" if rows > 1 else "residual"
        label_time(course, observed.data)
        course.set_ylabel(with_unit(name, None, 24))

        ranks = np.arange(1, count + 1)
        middle, low, high = special.ndtri(
            stats.beta.ppf([[0.5], [0.025], [0.975]], ranks, ranks[::-1])
        )
        normal.fill_between(middle, low, high, **BAND)
        normal.plot(middle, middle, color=PREDICTED, lw=0.8)
        normal.plot(middle, np.sort(values), ".", color=OBSERVED, ms=3)
        normal.set(xlabel="normal quantile", ylabel="sorted residual")

        lags = np.arange(1, min(_MOST_LAGS, count // 3) + 1)
        memory.axhspan(-1.96 / np.sqrt(count), 1.96 / np.sqrt(count), **BAND)
        memory.vlines(lags, 0, autocorrelations(values, len(lags)), color=OBSERVED, lw=1.4)
        memory.set(xlabel="lag (observations)", ylabel="autocorrelation")
        memory.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        for axes in (course, memory):
            axes.use_sticky_edges = False
            axes.margins(y=0.12)
            axes.axhline(0, color=PREDICTED, lw=0.8)
    canvas.legend()
