"""Colours, labels and ticks. Okabe and Ito's colours are safe for colour blindness."""

import textwrap

from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from fitkit._internals import internals
from fitkit.data._series import Series
from fitkit.dynamics._stability import NO_CYCLE, PERSISTENT, QUASI_CYCLE

OBSERVED, PREDICTED = "#111111", "#0072b2"
REPLICATES = ("#009e73", "#cc79a7", "#e69f00")
REGIME_COLOURS = {PERSISTENT: "#d55e00", QUASI_CYCLE: "#0072b2", NO_CYCLE: "#666666"}


def with_unit(name: str, unit: str | None, width: int = 60) -> str:
    """On several lines, if it is longer than `width`."""
    return textwrap.fill(f"{name} ({unit})" if unit else name, width)


def time_label(series: Series, name: str = "time") -> str:
    return with_unit(name, series.time_unit and f"{series.time_unit}s")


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
    axis.set_minor_formatter(NullFormatter())
