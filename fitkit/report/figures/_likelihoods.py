"""What the synthetic and Whittle likelihoods score, beside what the fit expects."""

from typing import cast

import numpy as np

from fitkit._arrays import Array
from fitkit.density._problem import Problem
from fitkit.likelihoods._synthetic import Synthetic
from fitkit.likelihoods._whittle import Whittle
from fitkit.report.render._canvas import Canvas
from fitkit.report.render._style import OBSERVED, PREDICTED, plain_log_ticks


def statistics_figure(problem: Problem, sets: Array, canvas: Canvas) -> None:
    """Each statistic is in standard deviations of its simulations, so that all share an axis."""
    synthetic, random = cast(Synthetic, problem.likelihood), np.random.default_rng(0)
    count = max(8, 400 // len(sets[:50]))
    table = np.vstack(
        [synthetic.sample_statistics(x, problem.score_from, count, random) for x in sets[:50]]
    )
    table = table[np.isfinite(table).all(axis=1)]
    centre, spread = np.median(table, axis=0), table.std(axis=0) + 1e-300
    low, high = (np.quantile(table, [0.025, 0.975], axis=0) - centre) / spread
    axes = canvas.panel(1.2 + 0.25 * len(centre))
    axes.barh(
        synthetic.names,
        high - low,
        0.5,
        low,
        color=PREDICTED,
        alpha=0.4,
        label="95% of simulations",
    )
    scores = (synthetic.target(problem.score_from) - centre) / spread
    axes.plot(scores, synthetic.names, "o", color=OBSERVED, label="observed")
    axes.use_sticky_edges = False
    axes.invert_yaxis()
    axes.set_xlabel("standard deviations from the simulations' median")
    canvas.legend()


def spectrum_figure(problem: Problem, sets: Array, canvas: Canvas) -> None:
    whittle = cast(Whittle, problem.likelihood)
    cycles = whittle.frequencies(problem.score_from)[1:] / (2 * np.pi)
    means = np.array([[c.values[c.times >= problem.score_from].mean() for c in whittle.channels]])
    power = np.abs(whittle.transforms(means, problem.score_from)[0, 1:]) ** 2
    middle, low, high = np.quantile(
        whittle.spectra(sets, problem.score_from)[:, 1:], [0.5, 0.025, 0.975], axis=0
    )
    panels = canvas.panels(0.5 + 2.3 * len(whittle.channels), len(whittle.channels), sharex=True)
    for i, (axes, channel) in enumerate(zip(panels, whittle.channels, strict=True)):
        axes.fill_between(cycles, low[:, i], high[:, i], color=PREDICTED, alpha=0.2, lw=0)
        axes.semilogy(cycles, middle[:, i], color=PREDICTED, label="spectrum")
        axes.plot(cycles, power[:, i], ".", color=OBSERVED, ms=4, label="periodogram")
        plain_log_ticks(axes.yaxis, *axes.get_ylim())
        axes.set_ylabel(f"power in {channel.column}")
    panels[-1].set_xlabel(f"frequency (cycles per {whittle.data.time_unit or 'unit of time'})")
    canvas.legend()
