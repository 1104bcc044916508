"""Figures of the analyses of a model, and of the direct estimates."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator

from fitkit._arrays import Array
from fitkit._internals import internals
from fitkit.dynamics._bifurcations import Bifurcations
from fitkit.dynamics._long_delay import LongDelayMap, PlateauMap
from fitkit.dynamics._parameter_map import ParameterMap
from fitkit.dynamics._plane import damping
from fitkit.dynamics._point import Point, Sweep
from fitkit.dynamics._stability import PERSISTENT, QUASI_CYCLE, REGIMES, Stability
from fitkit.dynamics._switches import Switches
from fitkit.equations._units import show_unit
from fitkit.estimates._estimate import FittedCurves
from fitkit.report.figures._stability import shade_regimes
from fitkit.report.parts._tables import state_text
from fitkit.report.render._canvas import Canvas
from fitkit.report.render._style import (
    OBSERVED,
    PREDICTED,
    REGIME_COLOURS,
    REPLICATES,
    plain_log_ticks,
    with_unit,
)


def _label_sweep(axes: Axes, letter: str, sweep: Sweep, point: Point) -> None:
    unit = next(item.unit for item in point.system.parameters if item.name == sweep.name)
    scale = "log" if sweep.logarithmic else "linear"
    label = with_unit(sweep.name, show_unit(unit, "time unit"))
    axes.set(**{f"{letter}label": label, f"{letter}scale": scale, f"{letter}lim": sweep[1:]})
    if sweep.logarithmic:
        plain_log_ticks(getattr(axes, f"{letter}axis"), sweep.low, sweep.high)


def roots_figure(stability: Stability, canvas: Canvas) -> None:
    axes = canvas.panel(4.2)
    axes.axvline(0, color=OBSERVED, lw=1)
    for item, marker in zip((stability, *stability.others), "osD^vP*X", strict=False):
        roots = np.array(item.roots)
        colour = PREDICTED if item is stability else "none"
        axes.scatter(
            roots.real,
            roots.imag,
            marker=marker,
            c=colour,
            edgecolors=OBSERVED,
            label=state_text(item.equilibrium),
        )
    axes.set(xlabel="growth rate (per time unit)", ylabel="frequency (radians per time unit)")
    canvas.legend(columns=2 if len(stability.equilibrium) < 3 else 1)


def switches_figure(switches: Switches, canvas: Canvas) -> None:
    axes, growth = canvas.panel(3.4), internals(switches).roots.real
    axes.axhline(0, color=OBSERVED, lw=1)
    axes.plot(internals(switches).values, growth[:, 1:8], color="0.7", lw=0.8)
    axes.plot(internals(switches).values, growth[:, 0], color=PREDICTED)
    for value in switches.table["value"]:
        axes.axvline(value, color=REGIME_COLOURS[PERSISTENT], lw=0.8, ls="--")
    if len(dominant := growth[np.isfinite(growth[:, 0]), 0]):
        size = 1.3 * max(dominant.max(), np.median(np.abs(dominant))) or 1.0
        axes.set_ylim(-1.5 * size, size)
    _label_sweep(axes, "x", internals(switches).sweep, internals(switches).point)
    axes.set_ylabel("growth rate of each root (per time unit)")


def map_figure(found: ParameterMap, canvas: Canvas) -> None:
    """Contours of the period, with the coherence number where stable and Amax/Amin where not."""
    grid = [sweep.values(len(internals(found).roots)) for sweep in internals(found).sweeps]
    sides = [(QUASI_CYCLE, "coherence_number", "coherence number")]
    if found.table["amplitude_ratio"].notna().any():
        sides.append((PERSISTENT, "amplitude_ratio", "Amax/Amin"))
    panels = canvas.panels(0.4 + 4.2 * len(sides), len(sides))
    for axes, (regime, column, name) in zip(panels, sides, strict=True):
        shade_regimes(
            axes,
            grid[0],
            grid[1],
            damping(internals(found).roots).T,
            internals(found).min_coherence,
        )
        for letter, sweep in zip("xy", internals(found).sweeps, strict=True):
            _label_sweep(axes, letter, sweep, internals(found).point)
        inside = found.table.where(found.table["regime"] == regime)
        period, other = (
            inside[key].to_numpy(float).reshape(internals(found).roots.shape).T
            for key in ("period", column)
        )
        if (rows := np.flatnonzero(np.isfinite(period).any(axis=1))).size > 1:
            axes.set_ylim(grid[1][max(rows[0] - 3, 0)], grid[1][min(rows[-1] + 3, len(period) - 1)])
            levels = np.nanquantile(period, np.linspace(0.08, 0.92, 7))
            _contours(
                axes, grid, period, np.unique([float(f"{x:.3g}") for x in levels]), OBSERVED, "-"
            )
        if (other > 0).any():
            low, high = np.quantile(other[other > 0], [0.02, 0.9])
            levels = np.array(
                LogLocator(subs=(1, 2, 5) if high < 2000 * low else (1,), numticks=20).tick_values(
                    low, high
                )
            )
            _contours(
                axes, grid, other, levels[(levels >= low) & (levels <= high)], PREDICTED, "--"
            )
        handles = [Patch(color=REGIME_COLOURS[key], alpha=0.3, label=key) for key in REGIMES]
        lines = [
            Line2D([], [], color=OBSERVED, lw=0.7, label="period"),
            Line2D([], [], color=PREDICTED, ls="--", lw=0.7, label=name),
        ]
        axes.legend(
            handles=[*handles, *lines], loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5
        )


def _contours(
    axes: Axes, grid: list[Array], field: Array, levels: Array, colour: str, style: str
) -> None:
    if len(levels):
        lines = axes.contour(*grid, field, levels, colors=colour, linewidths=0.7, linestyles=style)
        for label in axes.clabel(lines, fmt="%g", fontsize=8):
            box = label.get_window_extent().padded(4)
            others = (x for x in axes.texts if x is not label and x.get_visible())
            label.set_visible(not any(box.overlaps(x.get_window_extent()) for x in others))


def bifurcation_figure(found: Bifurcations, canvas: Canvas) -> None:
    axes, table = canvas.panel(4.2), found.table
    axes.fill_between(
        table["value"], table["minimum"], table["maximum"], color="0.92", label="range"
    )
    axes.plot(
        found.peaks["value"], found.peaks["peak"], ".", color=PREDICTED, ms=1.5, label="peaks"
    )
    _label_sweep(axes, "x", internals(found).sweep, internals(found).point)
    axes.set_ylabel(internals(found).point.system.state_names[0])
    canvas.legend(markerscale=5)


def long_delay_figure(found: LongDelayMap, canvas: Canvas) -> None:
    plateau = PlateauMap(internals(found).point)
    axes, rest = canvas.panel(3.8), internals(found).point.rest[plateau.state]
    sizes = np.linspace(0, 1.1 * found.upper if found.upper < np.inf else 3 * rest, 600)
    axes.plot(sizes, plateau(sizes), color=PREDICTED, label="the map")
    axes.plot(sizes, sizes, color=OBSERVED, lw=0.8, label="no change")
    for name, colour in zip(("upper", "lower"), REPLICATES, strict=False):
        dashes = "--" if name == "upper" else ":"
        if np.isfinite(bound := getattr(found, name)):
            axes.axhline(bound, color=colour, ls=dashes, label=f"{name} bound")
    state = internals(found).point.system.state_names[plateau.state]
    axes.set(xlabel=f"{state} one delay earlier", ylabel=state)
    canvas.legend()


def curves_figure(evidence: FittedCurves, canvas: Canvas) -> None:
    axes = canvas.panel(3.8)
    axes.plot(*evidence.points, ".", color=OBSERVED, ms=4, label="observed")
    for position, curve in enumerate(evidence.curves):
        axes.plot(*curve, color=PREDICTED, lw=2, label=None if position else "fitted")
    axes.set(xlabel=evidence.labels[0], ylabel=evidence.labels[1])
    if evidence.logarithmic:
        axes.set_yscale("log")
        plain_log_ticks(axes.yaxis, *axes.get_ylim())
    canvas.legend()
