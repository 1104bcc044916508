"""Colours, labels and ticks. Okabe and Ito's colours are safe for colour blindness."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from fitkit._arrays import Array
from fitkit._internals import internals
from fitkit.data._series import Series
from fitkit.dynamics._stability import NO_CYCLE, PERSISTENT, QUASI_CYCLE

OBSERVED, PREDICTED = "#111111", "#0072b2"
REPLICATES = ("#009e73", "#cc79a7", "#e69f00")
REGIME_COLOURS = {PERSISTENT: "#d55e00", QUASI_CYCLE: "#0072b2", NO_CYCLE: "#666666"}
BAND: dict[str, Any] = {"color": PREDICTED, "alpha": 0.2, "lw": 0}


def with_unit(name: str, unit: str | None, width: int = 60) -> str:
    """On several lines, if it is longer than `width`."""
    return textwrap.fill(f"{name} ({unit})" if unit else name, width)


def time_label(series: Series, name: str = "time") -> str:
    return with_unit(name, series.time_unit and f"{series.time_unit}s")


def label_time(axes: Axes, series: Series, name: str = "time") -> None:
    """With ticks at whole numbers where there is room, since nobody writes the year 1902.5."""
    axes.set_xlabel(time_label(series, name))
    axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))


def scale_values(axes: Axes, data: Array, log_scale: bool | None, letter: str = "y") -> None:
    """Make an axis logarithmic if asked, or by default if the data span two decades.

    Call it after drawing. With zeros or negative values, the axis is linear close to zero.
    """
    sizes = np.abs(data[np.isfinite(data) & (data != 0)])
    if log_scale is False or not len(sizes):
        return
    low, high = np.quantile(sizes, [0.02, 0.98])
    if not (log_scale or (high >= 100 * low and np.nanmin(data) >= 0)):
        return
    axis, least = getattr(axes, f"{letter}axis"), np.nanmin(data)
    drawn = axis.get_data_interval()
    top = 1.3 * np.clip(drawn[1], sizes.max(), 30 * sizes.max())
    if least > 0:
        bottom = np.clip(drawn[0], least / 4, least) / 1.3
        axes.set(**{f"{letter}scale": "log", f"{letter}lim": (bottom, top)})
        plain_log_ticks(axis, bottom, top)
        return
    linear = 10.0 ** np.ceil(np.log10(low))
    getattr(axes, f"set_{letter}scale")("symlog", linthresh=linear, linscale=0.7)
    axes.set(**{f"{letter}lim": (1.3 * least - 0.2 * linear, top)})
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def value_label(series: Series, column: str) -> str:
    return with_unit(column, "individuals" if column in internals(series).counted else None, 28)


def plain_log_ticks(axis: Axis, low: float, high: float, most: int = 6) -> None:
    """Label a logarithmic axis with ordinary numbers, as many as fit."""
    if high < 4 * low:
        axis.set_major_locator(MaxNLocator(min(most, 4)))
    else:
        marks = next((x for x in ((1, 2, 5), (1, 3)) if high < 10 ** (most / len(x)) * low), (1,))
        axis.set_major_locator(LogLocator(subs=marks, numticks=most))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())
