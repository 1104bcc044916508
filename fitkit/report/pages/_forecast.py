"""The report of a forecast."""

from functools import partial

import numpy as np

from fitkit._format import estimate
from fitkit._internals import internals
from fitkit.data._series import observed_values
from fitkit.forecasting._forecast import Forecast
from fitkit.report._page import Page, Picture, Section, methods_of, page_of, sections
from fitkit.report._table import Table
from fitkit.report.figures._events import mark_events
from fitkit.report.render._canvas import Canvas
from fitkit.report.render._style import (
    OBSERVED,
    PREDICTED,
    REPLICATES,
    label_time,
    scale_values,
    time_label,
    value_label,
)

_ROWS_IN_HEAD = 8


def _table(found: Forecast, name: str, caption: str, every: int) -> Table:
    header = ["variable", time_label(internals(found).series), "median", "95% interval"]
    header += ["observed"] * (checked := "observed" in found.table)
    rows = [
        [
            str(variable),
            f"{time:g}",
            *estimate(x["median"], x["lower"], x["upper"]),
            *([f"{x['observed']:g}"] if checked else []),
        ]
        for variable, own in found.table.groupby("variable", sort=False)
        for time, x in own.iloc[::every].iterrows()
    ]
    return Table(name, caption, header, rows, header[1:])


@page_of.register
def _(found: Forecast) -> Page:
    every = -(-len(found.table) // (_ROWS_IN_HEAD * len(found.paths)))
    details = [
        "The intervals allow for doubt about the parameters and the present state, for the noise "
        "to come, and for error in observing. They widen as the timing of the cycle is lost."
    ]
    if not np.isnan(found.coverage):
        details.append(
            f"Of the {len(found.table)} values held out, {found.coverage:.0%} lie in their 95% "
            "intervals. Neighbours miss together, so one record is a rough check."
        )
    return Page(
        f"Forecast by the {found.model} model",
        repr(internals(found).series),
        found.statement,
        details,
        found.warnings,
        [
            _table(found, "forecast", "Forecast", 1)
            if every == 1
            else _table(found, "sample times", "At some of the times", every)
        ],
        found,
        [
            "A change in conditions. The forecast takes them to stay as they were.",
            "Another mechanism. The intervals hold only if this model does.",
            "Each new count, which pins the timing of the cycle again.",
        ],
    )


@sections.register
def _(found: Forecast) -> list[Section]:
    caption = (
        "The end of the record and its forecast. The median is no typical path: it flattens as the "
        "paths drift out of step."
    )
    picture = Picture("forecast", caption, partial(forecast_figure, found))
    return [Section("Forecast", [picture, _table(found, "forecast", "Forecast", 1)])]


def forecast_figure(found: Forecast, canvas: Canvas) -> None:
    series, groups = internals(found).series, found.table.groupby("variable", sort=False)
    panels = canvas.panels(0.6 + 2.4 * len(groups), len(groups), sharex=True)
    end = series.times[-1]
    for axes, (name, own) in zip(panels, groups, strict=True):
        times, values = observed_values(series, str(name))
        recent = times >= min(end - 2 * (own.index[-1] - end), times[-20:][0])
        axes.plot(
            times[recent], values[recent], ".-", color=OBSERVED, ms=4, lw=0.5, label="fitted to"
        )
        for ends, alpha, label in (
            (("lower", "upper"), 0.15, "95%"),
            (("lower_50", "upper_50"), 0.3, "50%"),
        ):
            low, high = (own[x].replace(np.inf, np.nan) for x in ends)
            axes.fill_between(own.index, low, high, color=PREDICTED, alpha=alpha, lw=0, label=label)
        axes.plot(own.index, own["median"], color=PREDICTED, label="median")
        if "observed" in own:
            axes.plot(own.index, own["observed"], "x", color=REPLICATES[2], ms=4, label="held out")
        mark_events(axes, internals(found).events, times[recent][0])
        axes.set_ylabel(value_label(series, str(name)))
        scale_values(axes, values, canvas.log_scale)
    label_time(panels[-1], series)
    canvas.legend(columns=5)


@methods_of.register
def _(found: Forecast) -> list[str]:
    *fitted, _, _ = methods_of(found.posterior)
    paths = len(next(iter(found.paths.values())))
    told = (
        f"We forecast by simulating {paths} paths with process noise and observation error. Each "
        "took its parameters from the posterior, and its present state and recent past from the "
        "Kalman filter's distribution after the last observation."
    )
    if not np.isnan(found.coverage):
        count = len(found.table)
        told += f" Of {count} values held out, {found.coverage:.0%} lay in their 95% intervals."
    return [
        *fitted,
        told,
        f"The random seeds were {found.posterior.seed} for the fit and {found.seed} for the "
        "forecast.",
    ]
