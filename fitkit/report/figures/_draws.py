"""Figures of a posterior's draws, each parameter on the axis of its prior."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import gaussian_filter

from fitkit._arrays import Array
from fitkit._internals import internals
from fitkit.density._problem import problem_of
from fitkit.inference._posterior import Posterior
from fitkit.report.parts._tables import prior_words, unit_of
from fitkit.report.render._canvas import Canvas
from fitkit.report.render._style import PREDICTED, REPLICATES, plain_log_ticks, with_unit

_BINS, _MOST_STEPS, _WALKERS_SHOWN = 24, 200, 2
_LONGEST_LABEL = 6  # characters
_CELL = 0.94  # of the distance from one cell of the corner plot to the next


class _Scaled(NamedTuple):
    """Draws from 0 to 1 across a cell, and the places and labels of its ticks."""

    places: Array
    ticks: list[float]
    labels: list[str]
    factor: str  # by which to multiply labels that would otherwise be too long


def corner_figure(posterior: Posterior, shown: list[str], canvas: Canvas) -> None:
    """All its cells share one Axes, since an Axes for each takes seconds to lay out."""
    names, count = [_label(posterior, name) for name in shown], len(shown)
    if count == 1:
        axes = canvas.panel(2.8)
        axes.hist(posterior.draws[shown[0]], 30, color=PREDICTED, alpha=0.6)
        axes.set(xlabel=names[0].replace("\n", " "), ylabel="draws")
        return
    side = max(1.05 * count + 1, 4)
    axes = canvas.whole(side).add_axes((1.1 / side, 0.9 / side, 1 - 1.2 / side, 1 - 1 / side))
    columns = [_scaled(posterior.draws[name].to_numpy()) for name in shown]
    edges, frames = np.linspace(0, 1, _BINS + 1), []
    for left, row in itertools.combinations_with_replacement(range(count), 2):
        bottom, across = count - 1 - row, left + _CELL * edges
        frames.append(_CELL * np.array([[0, 1], [0, 0], [1, 0]]) + [left, bottom])
        if left == row:
            heights = np.histogram(columns[row].places, edges)[0]
            tops = bottom + 0.9 * heights / heights.max()
            axes.stairs(tops, across, baseline=bottom, fill=True, color=PREDICTED, alpha=0.6)
            continue
        heights = np.histogram2d(columns[row].places, columns[left].places, [edges, edges])[0]
        _regions(axes, across, bottom + _CELL * edges, gaussian_filter(heights, 0.9))
    axes.add_collection(LineCollection(frames, colors="k", linewidths=0.8, clip_on=False))
    axes.set(xlim=(0, count), ylim=(0, count), frame_on=False)
    for axis, cells in ((axes.xaxis, columns), (axes.yaxis, columns[:0:-1])):
        places = [i + _CELL * x for i, cell in enumerate(cells) for x in cell.ticks]
        axis.set_ticks(places, [x for cell in cells for x in cell.labels], size=8)
    inch = count / (side - 1.1)
    for place, label in enumerate(names):
        first, mark, rest = label.partition("\n(")
        name = first + columns[place].factor + mark + rest
        axes.text(place + _CELL / 2, -0.28 * inch, name, ha="center", va="top")
        if place:
            middle = count - 1 - place + _CELL / 2
            axes.text(-0.6 * inch, middle, name, ha="right", va="center", rotation=90, ma="center")
    axes.set_xlabel("parameter values", labelpad=34)


def _label(posterior: Posterior, name: str) -> str:
    unit = unit_of(problem_of(posterior), name)
    return name.replace(":", ":\n", 1 - ("[" in name)) + f"\n({unit})" * bool(unit)


def _regions(axes: Axes, across: Array, up: Array, heights: Array) -> None:
    """The smallest that hold 95% and 50% of the draws."""
    ordered = np.sort(heights, axis=None)
    levels = ordered[np.searchsorted(ordered.cumsum(), [0.05 * ordered.sum(), 0.5 * ordered.sum()])]
    levels = np.append(levels, ordered[-1]) * [0.999, 1, 1.001]
    middles = ((x[1:] + x[:-1]) / 2 for x in (across, up))
    axes.contourf(*middles, heights, levels, colors=["#b3d5e8", "#4d9cc9"])


def _is_wide(values: Array) -> bool:
    low, high = np.quantile(values, [0.005, 0.995])
    return bool(values.min() > 0 and high > 10 * low)


def _scaled(values: Array) -> _Scaled:
    """Draws that span more than a decade are spaced by their logarithms."""
    along: Callable[[Array], Array] = np.log10 if (wide := _is_wide(values)) else np.asarray
    low, high = np.quantile(along(values), [0.001, 0.999])
    margin = 0.06 * (high - low) or 0.01 * abs(low) or 1.0
    low, width = low - margin, high - low + 2 * margin
    marks = low + np.array([0.22, 0.78]) * width  # well apart, and clear of the ends
    if wide:
        marks = np.array([float(f"{x:.0e}") for x in 10**marks])
    else:
        step = 10.0 ** np.floor(np.log10(width))
        step /= next(x for x in (1, 2, 5, 10) if step / x <= width / 7)
        marks = step * np.round(marks / step) + 0.0
    ticks = (along(marks) - low) / width
    power = 0
    if max(len(f"{x:g}") for x in marks) > _LONGEST_LABEL:
        power = int(np.floor(np.log10(np.abs(marks).max())))
    labels = [f"{x / 10.0**power:g}" for x in marks]
    return _Scaled((along(values) - low) / width, list(ticks), labels, f" ×1e{power}" * bool(power))


def trace_figure(posterior: Posterior, shown: list[str], canvas: Canvas) -> None:
    """A few walkers of each ensemble, in that ensemble's colour."""
    shape = internals(posterior).chains.positions.shape[:-1]
    steps = np.arange(0, shape[1], -(-shape[1] // _MOST_STEPS))
    panels = canvas.panels(0.5 + 1.15 * -(-len(shown) // 3), len(shown), 3)
    for axes, name in zip(panels, shown, strict=True):
        values = posterior.draws[name].to_numpy()
        for walkers, colour in zip(
            values.reshape(shape), itertools.cycle((PREDICTED, *REPLICATES))
        ):
            axes.plot(steps + 1, walkers[steps, :_WALKERS_SHOWN], color=colour, lw=0.5, alpha=0.7)
        axes.set_ylabel(_label(posterior, name))
        axes.yaxis.set_major_locator(MaxNLocator(3))
        if _is_wide(values):
            axes.set_yscale("log")
            plain_log_ticks(axes.yaxis, *axes.get_ylim(), most=4)
        axes.xaxis.set_major_locator(MaxNLocator(3, integer=True))
    for axes in panels[:-3]:
        axes.set_xticks([])
    for axes in panels[-3:]:
        axes.set_xlabel("kept step")


def prior_figure(posterior: Posterior, shown: list[str], canvas: Canvas) -> None:
    """Over the prior's range. Each density is drawn to the same height."""
    problem = problem_of(posterior)
    panels = canvas.panels(0.4 + 1.15 * -(-len(shown) // 3), len(shown), 3)
    words = prior_words(problem)
    for axes, name in zip(panels, shown, strict=True):
        prior = problem.space.priors[name]
        places = prior.position(posterior.draws[name].to_numpy())
        ends = prior.at_quantile(np.array([0.001, 0.999]))
        grid = np.linspace(min(ends[0], places.min()), max(ends[1], places.max()), 200).clip(0, 1)
        least = np.ptp(grid) / 200  # so that the narrowest posterior can still be seen
        heights, edges = np.histogram(places, 20, (places.min() - least, places.max() + least))
        tops = heights / heights.max()
        axes.stairs(tops, prior.value(edges), fill=True, color=PREDICTED, label="posterior")
        if words[name] == str(prior):  # or else it depends on other parameters
            density = np.exp((logs := prior.log_density(grid)) - logs.max())
            axes.fill_between(prior.value(grid), density, color="0.87", zorder=0, label="prior")
        axes.set(xlabel=with_unit(name, unit_of(problem, name), 30), yticks=[], ylim=(0, 1.05))
        axes.spines["left"].set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(3))
        if prior.logarithmic:
            axes.set_xscale("log")
            plain_log_ticks(axes.xaxis, *axes.get_xlim(), most=4)
    canvas.legend()
