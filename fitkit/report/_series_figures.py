"""Figures against time."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fitkit._arrays import Array
from fitkit.dynamics._estimators import correlate
from fitkit.dynamics._summary import Summary
from fitkit.hypotheses._scores import observed_in
from fitkit.inference._problem import Problem
from fitkit.likelihoods._channels import Channel
from fitkit.likelihoods._kalman import Kalman
from fitkit.likelihoods._observed import Observed
from fitkit.likelihoods._trajectory import Trajectory
from fitkit.report._style import OBSERVED, PREDICTED, REPLICATES, new_figure, time_label


def prediction_figure(problem: Problem, sets: Array) -> Figure:
    """The data, with what the likelihood predicts for them from these parameter sets."""
    observed = problem.likelihood
    assert isinstance(observed, Kalman | Trajectory)
    figure = new_figure(0.5 + 2.6 * len(observed.channels))
    panels = figure.subplots(len(observed.channels), sharex=True, squeeze=False)[:, 0]
    predictions = observed.predict(sets, problem.score_from)
    for axes, channel, predicted in zip(panels, observed.channels, predictions, strict=True):
        scored = observed.scored(channel, problem.score_from)
        times, predicted = channel.times[scored], predicted[:, scored]
        if isinstance(observed, Kalman):
            name, (centre, low, high) = "predicted one step ahead", _pooled(predicted)
            low = low if channel.observation.error == "normal" else low.clip(0)
        else:
            name = "fitted path"
            centre, low, high = np.nanquantile(predicted, [0.5, 0.025, 0.975], axis=0)
        axes.axvspan(observed.times[0], times[0], color="0.93", label="history, not scored")
        if (high > low).any():
            axes.fill_between(times, low, high, color=PREDICTED, alpha=0.2, lw=0, label="95% range")
        axes.plot(times, centre, color=PREDICTED, lw=1.1, label=name)
        _plot_data(axes, channel)
    panels[-1].set_xlabel(time_label(observed.data))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def data_figure(problem: Problem) -> Figure:
    observed = observed_in(problem)
    figure = new_figure(0.5 + 2.6 * len(observed.channels))
    panels = figure.subplots(len(observed.channels), sharex=True, squeeze=False)[:, 0]
    for axes, channel in zip(panels, observed.channels, strict=True):
        _plot_data(axes, channel)
    panels[-1].set_xlabel(time_label(observed.data))
    return figure


def _pooled(predicted: Array) -> tuple[Array, Array, Array]:
    """The mean over sets, and a range that holds each set's variance and their disagreement."""
    means, variances = np.moveaxis(predicted, -1, 0)
    centre = np.nanmean(means, axis=0)
    margin = 1.96 * np.sqrt(np.nanmean(variances, axis=0) + np.nanvar(means, axis=0))
    return centre, centre - margin, centre + margin


def _plot_data(axes: Axes, channel: Channel) -> None:
    axes.plot(channel.times, channel.values, ".", color=OBSERVED, ms=4, label="observed")
    axes.set_ylabel(channel.column)


def replicate_figure(problem: Problem, sets: Array) -> Figure:
    """The data above free-running simulations, on the same axes."""
    observed = problem.likelihood
    assert isinstance(observed, Observed)
    figure = new_figure(5.2)
    grid = figure.subplots(
        1 + len(REPLICATES), len(observed.channels), sharex=True, sharey="col", squeeze=False
    )
    chosen = sets[np.arange(len(REPLICATES)) % len(sets)]
    simulated = observed.replicates(chosen, problem.score_from, np.random.default_rng(0))
    for panels, channel, rows in zip(grid.T, observed.channels, simulated, strict=True):
        names = ["observed", *(f"replicate {i + 1}" for i in range(len(rows)))]
        for axes, values, name, colour in zip(
            panels, [channel.values, *rows], names, [OBSERVED, *REPLICATES], strict=True
        ):
            axes.plot(channel.times, values, color=colour, lw=1)
            axes.set_title(name, loc="left", fontsize=9, pad=2)
            axes.set_ylabel(channel.column)
        panels[-1].set_xlabel(time_label(observed.data))
    return figure


def summary_figure(summary: Summary) -> Figure:
    """The series, and the autocorrelation from which its period and coherence number are read."""
    series = summary._series
    times, values = series._observed(series.variables[0])
    figure = new_figure(5.2)
    top, bottom = figure.subplots(2)
    top.plot(times, values, ".-", color=OBSERVED, ms=4, lw=0.6)
    top.set(xlabel=time_label(series), ylabel=series.variables[0])
    found = correlate(times, values[None], bool((values < 0).any()))
    shown = (found.lags < 4 * summary.period) & (found.pairs[0] > 0)
    lags = np.linspace(0, found.lags[shown][-1], 400)
    cycles = lags / summary.period
    curve = np.exp(-cycles / summary.coherence_number) * np.cos(2 * np.pi * cycles)
    bottom.axhline(0, color="0.8", lw=0.8)
    bottom.plot(lags, curve, color=PREDICTED, label="this period and coherence number")
    bottom.plot(found.lags[shown], found.correlations[0, shown], ".", c=OBSERVED, label="observed")
    bottom.set(xlabel=time_label(series).replace("time", "lag"), ylabel="autocorrelation")
    bottom.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return figure


def path_figure(frame: pd.DataFrame) -> Figure:
    """A simulation, with a panel for each state."""
    figure = new_figure(0.6 + 2.2 * frame.shape[1])
    panels = figure.subplots(frame.shape[1], sharex=True, squeeze=False)[:, 0]
    for axes, (name, values) in zip(panels, frame.items(), strict=True):
        axes.plot(frame.index, values, color=PREDICTED, lw=1.1)
        axes.set_ylabel(name)
    panels[-1].set_xlabel("time")
    return figure
