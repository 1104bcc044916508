"""Marks for the doses and harvests of an experiment."""

import itertools

import numpy as np
from matplotlib.axes import Axes

from fitkit._arrays import Array
from fitkit.density._problem import Problem
from fitkit.models._experiment import Marks, event_marks

_MOST_LINES = 30  # beyond which lines would hide the data, and the marks stand alone


def mark_events(axes: Axes, marks: Marks, first: float = -np.inf) -> None:
    """A mark on the top edge for each event from `first` on, with a shape for each kind."""
    shown = {name: [x for x in times if x >= first] for name, times in marks}
    few = sum(map(len, shown.values())) <= _MOST_LINES
    for (name, times), shape in zip(shown.items(), itertools.cycle("vdosx"), strict=False):
        if not times:
            continue
        axes.plot(
            times,
            np.ones(len(times)),
            shape,
            color="0.45",
            ms=4 if few else 2.5,
            label=name,
            transform=axes.get_xaxis_transform(),
            clip_on=False,
            scaley=False,
        )
        for time in times if few else ():
            axes.axvline(time, color="0.8", lw=0.6, ls=":", zorder=0)


def fitted_events(problem: Problem, sets: Array) -> Marks:
    observed = problem.observed
    if not observed.system.events:
        return ()
    return event_marks(observed.system, sets, observed.table, observed.times)
