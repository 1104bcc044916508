"""The figures in the reports of the analyses of a model, and of the direct estimates."""

from functools import partial

import numpy as np

from fitkit._arrays import Array
from fitkit.dynamics._attractor import Attractor
from fitkit.dynamics._bifurcations import Bifurcations
from fitkit.dynamics._long_delay import LongDelayMap
from fitkit.dynamics._parameter_map import ParameterMap
from fitkit.dynamics._point import Point
from fitkit.dynamics._roots import dominant_roots
from fitkit.dynamics._stability import Stability
from fitkit.dynamics._summary import Summary
from fitkit.dynamics._switches import Switches
from fitkit.inference._estimate import Estimate
from fitkit.inference._simulation import Simulation
from fitkit.report import _analysis_figures as figures
from fitkit.report._fit_sections import (
    REGIONS,
    model_section,
)
from fitkit.report._page import Picture, Section, sections
from fitkit.report._series_figures import (
    path_figure,
    summary_figure,
)
from fitkit.report._stability_figure import stability_figure


@sections.register
def _(summary: Summary) -> list[Section]:
    caption = (
        "The series and its autocorrelation, after taking square roots (unless values are "
        "negative) and removing a linear trend. Counting error lowers the points beside the "
        "curve."
    )
    return [Section("Data", [Picture("data", caption, partial(summary_figure, summary))])]


@sections.register
def _(stability: Stability) -> list[Section]:
    point = stability._point

    def roots_of(sets: Array) -> Array:
        return dominant_roots(point.follow(sets)[1], 24)

    sets, threshold = point.params[None], stability._min_coherence
    caption = "The leading roots of each equilibrium. Those right of the line grow."
    pictures = [Picture("roots", caption, partial(figures.roots_figure, stability))]
    if stability.regime != "neutral" and np.isfinite(roots_of(sets)).all():
        draw = partial(stability_figure, point.system, sets, roots_of, threshold, None, {})
        pictures.append(Picture("stability", f"Where these parameter values lie. {REGIONS}", draw))
    return [Section("Stability", pictures), model_section(point.system)]


@sections.register
def _(found: Switches) -> list[Section]:
    caption = "The dominant root, in blue, and the next ones. Dashed lines mark the switches."
    return _analysis(
        found._point, Picture("switches", caption, partial(figures.switches_figure, found))
    )


@sections.register
def _(found: ParameterMap) -> list[Section]:
    caption = f"Contours in the units of the model. {REGIONS}"
    return _analysis(found._point, Picture("map", caption, partial(figures.map_figure, found)))


@sections.register
def _(found: Attractor) -> list[Section]:
    return _analysis(
        found._point, Picture("path", "The end of the run.", partial(path_figure, found._path))
    )


@sections.register
def _(found: Bifurcations) -> list[Section]:
    caption = "The heights of the peaks. A line that forks is a period doubling; a band is chaos."
    return _analysis(
        found._point, Picture("bifurcations", caption, partial(figures.bifurcation_figure, found))
    )


@sections.register
def _(found: LongDelayMap) -> list[Section]:
    caption = "Each plateau of the population against the one before, when the delay is long."
    return _analysis(
        found._point, Picture("map", caption, partial(figures.long_delay_figure, found))
    )


@sections.register
def _(found: Estimate) -> list[Section]:
    draw = partial(figures.evidence_figure, found._evidence)
    return [
        Section("Data and fit", [Picture("fit", "The data, and what was fitted to them.", draw)])
    ]


@sections.register
def _(simulation: Simulation) -> list[Section]:
    picture = Picture("path", "Each state against time.", partial(path_figure, simulation.frame))
    return [Section("Path", [picture]), model_section(simulation.model._system)]


def _analysis(point: Point, picture: Picture) -> list[Section]:
    return [Section("Figure", [picture]), model_section(point.system)]
