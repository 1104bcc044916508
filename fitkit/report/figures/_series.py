"""Figures against time."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fitkit._arrays import Array
from fitkit._internals import internals
from fitkit.data._series import Series, observed_values
from fitkit.density._problem import Problem
from fitkit.dynamics._estimators import correlate
from fitkit.dynamics._summary import Summary
from fitkit.likelihoods._channels import Channel
from fitkit.models._experiment import Marks
from fitkit.report.figures._events import fitted_events, mark_events
from fitkit.report.render._canvas import Canvas
from fitkit.report.render._style import OBSERVED, PREDICTED, REPLICATES, time_label, value_label


def prediction_figure(problem: Problem, sets: Array, canvas: Canvas) -> None:
    """The data, with what the likelihood predicts for them from these parameter sets."""
    observed = problem.observed
    panels = canvas.panels(0.5 + 2.3 * len(observed.channels), len(observed.channels), sharex=True)
    predictions = observed.one_step(sets, problem.score_from)
    for axes, channel, predicted in zip(panels, observed.channels, predictions, strict=True):
        scored = observed.scored(channel, problem.score_from)
        times, predicted = channel.times[scored], predicted[:, scored]
        if problem.traits.scores == "values":
            name, (centre, low, high) = "predicted one step ahead", _pooled(predicted)
            low = low if channel.observation.error == "normal" else low.clip(0)
        else:
            name = "fitted path"
            centre, low, high = np.nanquantile(predicted[..., 0], [0.5, 0.025, 0.975], axis=0)
        axes.axvspan(observed.times[0], times[0], color="0.93", label="history, not scored")
        if (high > low).any():
            axes.fill_between(times, low, high, color=PREDICTED, alpha=0.2, lw=0, label="95% range")
        axes.plot(times, centre, color=PREDICTED, lw=1.1, label=name)
        _plot_data(axes, channel, observed.data)
        mark_events(axes, fitted_events(problem, sets))
    panels[-1].set_xlabel(time_label(observed.data))
    canvas.legend()


def data_figure(problem: Problem, canvas: Canvas) -> None:
    observed = problem.observed
    panels = canvas.panels(0.5 + 2.3 * len(observed.channels), len(observed.channels), sharex=True)
    for axes, channel in zip(panels, observed.channels, strict=True):
        _plot_data(axes, channel, observed.data)
    panels[-1].set_xlabel(time_label(observed.data))


def _pooled(predicted: Array) -> tuple[Array, Array, Array]:
    """The mean over sets, and a range that holds each set's variance and their disagreement."""
    means, variances = np.moveaxis(predicted, -1, 0)
    centre = np.nanmean(means, axis=0)
    margin = 1.96 * np.sqrt(np.nanmean(variances, axis=0) + np.nanvar(means, axis=0))
    return centre, centre - margin, centre + margin


def _plot_data(axes: Axes, channel: Channel, series: Series) -> None:
    axes.plot(channel.times, channel.values, ".", color=OBSERVED, ms=4, label="observed")
    axes.set_ylabel(value_label(series, channel.column))


def replicate_figure(problem: Problem, sets: Array, canvas: Canvas) -> None:
    """The data above free-running simulations, on the same axes."""
    observed = problem.observed
    count, shared = len(observed.channels), {"sharex": True, "sharey": "col"}
    flat = canvas.panels(5.0, (1 + len(REPLICATES)) * count, count, **shared)
    grid = [flat[column::count] for column in range(count)]
    events = fitted_events(problem, sets)
    chosen = sets[np.arange(len(REPLICATES)) % len(sets)]
    simulated = observed.replicates(chosen, problem.score_from, np.random.default_rng(0))
    for panels, channel, rows in zip(grid, observed.channels, simulated, strict=True):
        names = ["observed", *(f"replicate {i + 1}" for i in range(len(rows)))]
        for axes, values, name, colour in zip(
            panels, [channel.values, *rows], names, [OBSERVED, *REPLICATES], strict=True
        ):
            axes.plot(channel.times, values, color=colour, lw=1)
            mark_events(axes, events)
            axes.set_title(name, loc="left", fontsize=9, pad=2)
            axes.set_ylabel(textwrap.fill(value_label(observed.data, channel.column), 14))
        panels[-1].set_xlabel(time_label(observed.data))
    if events:
        canvas.legend()


def summary_figure(summary: Summary, canvas: Canvas) -> None:
    """The series, and the autocorrelation from which its period and coherence number are read."""
    series = internals(summary).series
    times, values = observed_values(series, series.variables[0])
    top, bottom = canvas.panels(4.6, 2)
    top.plot(times, values, ".-", color=OBSERVED, ms=4, lw=0.6)
    top.set(xlabel=time_label(series), ylabel=value_label(series, series.variables[0]))
    found = correlate(times, values[None], bool((values < 0).any()))
    shown = (found.lags < 4 * summary.period) & (found.pairs[0] > 0)
    lags = np.linspace(0, found.lags[shown][-1], 400)
    cycles = lags / summary.period
    curve = np.exp(-cycles / summary.coherence_number) * np.cos(2 * np.pi * cycles)
    bottom.axhline(0, color="0.8", lw=0.8)
    bottom.plot(lags, curve, color=PREDICTED, label="this period and coherence number")
    bottom.plot(found.lags[shown], found.correlations[0, shown], ".", c=OBSERVED, label="observed")
    bottom.set(xlabel=time_label(series, "lag"), ylabel="autocorrelation")
    bottom.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def path_figure(frame: pd.DataFrame, events: Marks, canvas: Canvas) -> None:
    """A simulation, with a panel for each state."""
    panels = canvas.panels(0.6 + 1.9 * frame.shape[1], frame.shape[1], sharex=True)
    for axes, (name, values) in zip(panels, frame.items(), strict=True):
        axes.plot(frame.index, values, color=PREDICTED, lw=1.1)
        mark_events(axes, events)
        axes.set_ylabel(name)
    panels[-1].set_xlabel("time (time units)")
    if events:
        canvas.legend()
