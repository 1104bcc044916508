"""Figures of several cultures, by treatment."""

import textwrap
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from fitkit._arrays import Array
from fitkit.density._design import Design
from fitkit.density._joint import Joint
from fitkit.report.parts._tables import unit_of
from fitkit.report.render._canvas import Canvas
from fitkit.report.render._style import (
    OBSERVED,
    PREDICTED,
    REPLICATES,
    label_time,
    plain_log_ticks,
    scale_values,
    value_label,
    with_unit,
)

_MOST_PANELS = 8
_MOST_LEVEL = 4  # names of treatments; more are turned on end
_QUANTILES = [0.025, 0.5, 0.975]


def cultures_figure(problem: Joint, design: Design, positions: Array, canvas: Canvas) -> None:
    """A panel for each parameter that differs. With one position there are no intervals."""
    names = design.modelled
    columns = 2 if len(design.table) <= 16 and len(names) > 1 else 1
    designs = [_only(design, design.effects.get(x) or list(design.levels)) for x in names]
    height = 2.6 + 1.2 * any(
        x.levels.keys() & x.factors and len(x.treatments()) > _MOST_LEVEL for x in designs
    )
    panels = canvas.panels(0.5 + height * -(-len(names) // columns), len(names), columns)
    own = {x.name: x.problem.space.values(x.own(positions).clip(0, 1)) for x in problem.members}
    for axes, name, shown in zip(panels, names, designs, strict=True):
        factors = shown.factors
        gradient = len(factors) == 1 and factors[0] not in design.levels
        places = _along(axes, design, factors[0]) if gradient else _grouped(axes, shown)
        prior = problem.layout.priors[name]
        for culture, place in places.items():
            space = problem.parts[culture].space
            if name in space.fixed:
                axes.plot(place, space.fixed[name], "x", color=OBSERVED, label="fixed")
                continue
            low, middle, high = np.quantile(own[culture][:, space.names.index(name)], _QUANTILES)
            axes.vlines(place, low, high, color=OBSERVED, lw=0.9)
            axes.plot(place, middle, "o", color=OBSERVED, ms=3.5, label="one culture")
        for across, rows in _spans(shown, places, factors[0] if gradient else None):
            means = prior.value(problem.layout.mean_map(name, rows)(positions))
            low, middle, high = np.quantile(means, _QUANTILES, axis=0)
            axes.plot(across, middle, color=PREDICTED, lw=1.6, zorder=1, label="a typical culture")
            if len(positions) > 1:
                band: dict[str, Any] = {"color": PREDICTED, "alpha": 0.18, "lw": 0, "zorder": 0}
                axes.fill_between(across, low, high, label="its 95% interval", **band)
        axes.set_ylabel(with_unit(name, unit_of(problem, name), 28))
        if prior.logarithmic:
            axes.set_yscale("log")
            plain_log_ticks(axes.yaxis, *axes.get_ylim(), most=8)
            if axes.get_ylim()[1] < 8 * axes.get_ylim()[0]:
                axes.yaxis.set_major_locator(MaxNLocator(5))
    keys = {x.get_label(): x for axes in panels for x in axes.get_legend_handles_labels()[0]}
    canvas.legend(list(keys.values()))


def _only(design: Design, factors: list[str]) -> Design:
    """With treatments that differ in these factors alone."""
    return replace(design, effects={"": factors})


def _grouped(axes: Axes, design: Design) -> dict[str, float]:
    """Each culture's place across the panel, with a gap between treatments."""
    places: dict[str, float] = {}
    treatments = design.treatments()
    for middle, cultures in enumerate(treatments.values()):
        offsets = 0.7 * ((np.arange(len(cultures)) + 0.5) / len(cultures) - 0.5)
        places |= dict(zip(cultures, middle + offsets, strict=True))
    crowded = len(treatments) > _MOST_LEVEL
    labels = [textwrap.fill(x, 30 if crowded else 14) for x in treatments]
    axes.set_xticks(range(len(labels)), labels, rotation=90 * crowded)
    axes.set(xlabel=", ".join(design.factors) or "culture", xlim=(-0.6, len(labels) - 0.4))
    return places


def _along(axes: Axes, design: Design, factor: str) -> dict[str, float]:
    """Cultures with the same value are set a little apart."""
    values = design.table[factor]
    groups = values.groupby(values)
    offsets = (groups.cumcount() + 0.5) / groups.transform("size") - 0.5
    axes.set_xlabel(factor)
    return dict(values + 0.06 * np.ptp(values.to_numpy()) * offsets)


def _spans(design: Design, places: dict[str, float], gradient: str | None) -> list[tuple]:
    """Places across the panel, each with the row of a design that holds there."""
    if gradient:
        across = np.linspace(min(places.values()), max(places.values()), 30)
        return [(across, design.table.iloc[[0] * len(across)].assign(**{gradient: across}))]
    return [
        ([middle - 0.4, middle + 0.4], design.table.loc[[cultures[0]] * 2])
        for middle, cultures in enumerate(design.treatments().values())
    ]


def overview_figure(problem: Joint, design: Design, canvas: Canvas) -> None:
    """Every culture's counts, with a row for each treatment, or fewer if there are too many."""
    groupings = (_only(design, x).treatments() for x in (design.factors, list(design.levels), []))
    groups = next(x for x in groupings if len(x) <= _MOST_PANELS)
    kinds = {
        x.observation.name: (part.observed.data, x.column)
        for part in problem.parts.values()
        for x in part.observed.channels
    }
    channels = [x for part in problem.parts.values() for x in part.observed.channels]
    counts = {k: np.hstack([x.values for x in channels if x.observation.name == k]) for k in kinds}
    wide = len(kinds)
    panels = canvas.panels(0.5 + 1.7 * len(groups), len(groups) * wide, wide, sharex=True)
    for row, (title, cultures) in enumerate(groups.items()):
        own = dict(zip(kinds, panels[row * wide :], strict=False))
        thin: dict[str, Any] = (
            {"lw": 0.9, "alpha": 0.9} if len(cultures) <= 6 else {"lw": 0.5, "alpha": 0.5}
        )
        for culture, colour in zip(cultures, cycle((PREDICTED, *REPLICATES)), strict=False):
            for channel in problem.parts[culture].observed.channels:
                own[channel.observation.name].plot(channel.times, channel.values, c=colour, **thin)
        for kind, axes in own.items():
            axes.set_title(title, loc="left", pad=2)
            axes.set_ylabel(textwrap.fill(value_label(*kinds[kind]), 18))
            scale_values(axes, counts[kind], canvas.log_scale)
    for axes in panels[-wide:]:
        label_time(axes, problem.observed.data)
