"""Figures against time."""

import textwrap
from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import special

from fitkit._arrays import Array
from fitkit._errors import FitkitError
from fitkit._internals import internals
from fitkit.data._series import Series, observed_values
from fitkit.density._problem import Problem
from fitkit.dynamics._estimators import correlate
from fitkit.dynamics._summary import Summary
from fitkit.likelihoods._channels import Channel
from fitkit.models._experiment import Marks
from fitkit.report.figures._culture import FittedCulture
from fitkit.report.figures._events import fitted_events, mark_events
from fitkit.report.render._canvas import Canvas
from fitkit.report.render._style import (
    BAND,
    OBSERVED,
    PREDICTED,
    REPLICATES,
    label_time,
    scale_values,
    value_label,
    with_unit,
)


def prediction_figure(problem: Problem, sets: Array, canvas: Canvas) -> None:
    """The data, with what the likelihood predicts for them from these parameter sets."""
    observed = problem.observed
    panels = _rows(canvas, len(observed.channels))
    predictions = observed.one_step(sets, problem.score_from)
    for axes, channel, predicted in zip(panels, observed.channels, predictions, strict=True):
        scored = observed.scored(channel, problem.score_from)
        times, predicted = channel.times[scored], predicted[:, scored]
        if problem.traits.scores == "values":
            name = "predicted one step ahead"
            centre, low, high = _pooled(predicted, channel.observation.error)
        else:
            name = "fitted path"
            centre, low, high = np.nanquantile(predicted[..., 0], [0.5, 0.025, 0.975], axis=0)
        gaps = np.searchsorted(times, [x[0] for x in observed.stretches[1:]]).astype(int)
        times, centre, low, high = (np.insert(x, gaps, np.nan) for x in (times, centre, low, high))
        _mark_history(axes, problem)
        if (high > low).any():
            axes.fill_between(times, low, high, label="95% range", **BAND)
        axes.plot(times, centre, color=PREDICTED, lw=1.1, label=name)
        _plot_data(axes, channel, observed.data, canvas)
        mark_events(axes, fitted_events(problem, sets))
    label_time(panels[-1], observed.data)
    canvas.legend()


def data_figure(problem: Problem, canvas: Canvas) -> None:
    observed = problem.observed
    panels = _rows(canvas, len(observed.channels))
    for axes, channel in zip(panels, observed.channels, strict=True):
        _plot_data(axes, channel, observed.data, canvas)
    label_time(panels[-1], observed.data)


def _rows(canvas: Canvas, count: int) -> list[Axes]:
    return canvas.panels(1.2 + 1.6 * count, count, sharex=True)


def _pooled(predicted: Array, error: str) -> tuple[Array, Array, Array]:
    """The mean over sets, and a range that holds each set's variance and their disagreement.

    For values that cannot be negative, it is that of a gamma distribution with those moments.
    """
    means, variances = np.moveaxis(predicted, -1, 0)
    centre = np.nanmean(means, axis=0)
    variance = np.nanmean(variances, axis=0) + np.nanvar(means, axis=0)
    ends = centre + np.array([[-1.96], [1.96]]) * np.sqrt(variance)
    if error not in ("normal", "proportion"):
        with np.errstate(all="ignore"):
            skewed = special.gammaincinv(centre**2 / variance, [[0.025], [0.975]])
            ends = np.where(centre > 0, skewed * variance / centre, ends)
    low, high = ends if error == "normal" else ends.clip(0, 1 if error == "proportion" else None)
    return centre, low, high


def _mark_history(axes: Axes, problem: Problem) -> None:
    times = problem.observed.times
    if (late := times >= problem.score_from).any() and not late.all():
        end = (times[late][0] + times[~late][-1]) / 2
        axes.axvspan(times[0], end, color="0.9", lw=0, zorder=0, label="history, not scored")


def _plot_data(axes: Axes, channel: Channel, series: Series, canvas: Canvas) -> None:
    axes.plot(channel.times, channel.values, ".", color=OBSERVED, ms=4, label="observed")
    axes.set_ylabel(value_label(series, channel.column))
    scale_values(axes, channel.values, canvas.log_scale)


def replicate_figure(culture: FittedCulture, canvas: Canvas) -> None:
    """The data above free-running simulations, on the same axes."""
    problem, observed = culture.problem, culture.problem.observed
    count, shared = len(observed.channels), {"sharex": True, "sharey": "col"}
    flat = canvas.panels(5.0, (1 + len(REPLICATES)) * count, count, **shared)
    events = fitted_events(problem, culture.sets)
    names = ["observed", *(f"replicate {i + 1}" for i in range(len(REPLICATES)))]
    for column, channel in enumerate(observed.channels):
        panels, rows = flat[column::count], [channel.values, *culture.replicates[column]]
        for axes, values, name, colour in zip(
            panels, rows, names, [OBSERVED, *REPLICATES], strict=False
        ):
            _mark_history(axes, problem)
            axes.plot(channel.times, values, color=colour, lw=1)
            mark_events(axes, events)
            axes.set_title(name, loc="left", fontsize=9, pad=2)
            axes.set_ylabel(textwrap.fill(value_label(observed.data, channel.column), 14))
        for axes in panels:
            scale_values(axes, channel.values, canvas.log_scale)
        label_time(panels[-1], observed.data)
    if flat[0].get_legend_handles_labels()[0]:
        canvas.legend()


def states_figure(problem: Problem, states: Callable[[], pd.DataFrame], canvas: Canvas) -> None:
    """A panel for each state, with the data of any that was observed."""
    observed, names = problem.observed, problem.system.visible_states
    panels = _rows(canvas, len(names))
    label_time(panels[-1], observed.data)
    try:
        table = states()
    except FitkitError as error:  # the rest of the report is still of use
        panels[0].text(0.05, 0.5, with_unit(str(error), None, 90), transform=panels[0].transAxes)
        return
    for axes, name in zip(panels, names, strict=True):
        own = table[table["state"] == name]
        _mark_history(axes, problem)
        axes.fill_between(own["time"], own["lower"], own["upper"], label="95% interval", **BAND)
        axes.plot(own["time"], own["median"], color=PREDICTED, lw=1.1, label="median")
        if channel := observed.direct.get(problem.system.state_names.index(name)):
            _plot_data(axes, channel, observed.data, canvas)
        else:
            scale_values(axes, own["median"].to_numpy(), canvas.log_scale)
        axes.set_ylabel(with_unit(name, None if channel else "hidden", 22))
    keys = {x.get_label(): x for axes in panels for x in axes.get_legend_handles_labels()[0]}
    canvas.legend(list(keys.values()))


def summary_figure(summary: Summary, canvas: Canvas) -> None:
    """The series, and the autocorrelation from which its period and coherence number are read."""
    series = internals(summary).series
    times, values = observed_values(series, series.variables[0])
    top, bottom = canvas.panels(4.6, 2)
    top.plot(times, values, ".-", color=OBSERVED, ms=4, lw=0.6)
    label_time(top, series)
    top.set_ylabel(value_label(series, series.variables[0]))
    scale_values(top, values, canvas.log_scale)
    found = correlate(times, values[None], bool((values < 0).any()))
    shown = (found.lags < 4 * summary.period) & (found.pairs[0] > 0)
    lags = np.linspace(0, found.lags[shown][-1], 400)
    cycles = lags / summary.period
    curve = np.exp(-cycles / summary.coherence_number) * np.cos(2 * np.pi * cycles)
    bottom.axhline(0, color="0.8", lw=0.8)
    bottom.plot(lags, curve, color=PREDICTED, label="this period and coherence number")
    bottom.plot(found.lags[shown], found.correlations[0, shown], ".", c=OBSERVED, label="observed")
    label_time(bottom, series, "lag")
    bottom.set_ylabel("autocorrelation")
    bottom.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def path_figure(frame: pd.DataFrame, events: Marks, canvas: Canvas) -> None:
    """A simulation, with a panel for each state."""
    panels = canvas.panels(0.6 + 1.9 * frame.shape[1], frame.shape[1], sharex=True)
    for axes, (name, values) in zip(panels, frame.items(), strict=True):
        axes.plot(frame.index, values, color=PREDICTED, lw=1.1)
        mark_events(axes, events)
        axes.set_ylabel(name)
        scale_values(axes, values.to_numpy(), bool(canvas.log_scale))
    panels[-1].set_xlabel("time (time units)")
    if events:
        canvas.legend()
