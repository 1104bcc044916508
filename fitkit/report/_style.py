"""The look that all figures share. Okabe and Ito's colours are safe for colour blindness."""

from typing import Any

from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from fitkit.data._series import Series
from fitkit.dynamics._stability import NO_CYCLE, PERSISTENT, QUASI_CYCLE

WIDTH = 9.0  # inches
OBSERVED, PREDICTED = "#111111", "#0072b2"
REPLICATES = ("#009e73", "#cc79a7", "#e69f00")
REGIME_COLOURS = {PERSISTENT: "#d55e00", QUASI_CYCLE: "#0072b2", NO_CYCLE: "#666666"}

SETTINGS: dict[Any, Any] = {
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # a column may be named with dollar signs
}


def new_figure(height: float) -> Figure:
    """A figure that pyplot knows nothing of, so that it never opens a window or lingers."""
    return Figure(figsize=(WIDTH, height), layout="constrained")


def time_label(series: Series) -> str:
    return f"time ({series.time_unit}s)" if series.time_unit else "time"


def plain_log_ticks(axis: Axis, low: float, high: float, most: int = 6) -> None:
    """Label a logarithmic axis with ordinary numbers, as many as fit."""
    if high < 4 * low:
        axis.set_major_locator(MaxNLocator(4))
    else:
        between = (
            (1, 2, 5)
            if high < 10 ** (most / 3) * low
            else (1, 3)
            if high < 10 ** (most / 2) * low
            else (1,)
        )
        axis.set_major_locator(LogLocator(subs=between, numticks=most))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
