"""The sections of the HTML report: figures, their captions, and what is needed to repeat a run."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fitkit._arrays import Array
from fitkit._format import listing
from fitkit.dynamics._attractor import Attractor
from fitkit.dynamics._bifurcations import Bifurcations
from fitkit.dynamics._long_delay import LongDelayMap
from fitkit.dynamics._parameter_map import ParameterMap
from fitkit.dynamics._point import Point
from fitkit.dynamics._roots import dominant_roots
from fitkit.dynamics._stability import MIN_COHERENCE, Stability
from fitkit.dynamics._summary import Summary
from fitkit.dynamics._switches import Switches
from fitkit.hypotheses._adequacy import SMALLEST_P
from fitkit.hypotheses._verdict import WORDS, Verdict
from fitkit.inference._estimate import Estimate
from fitkit.inference._fit import Fit
from fitkit.inference._posterior import Posterior
from fitkit.inference._simulation import Simulation
from fitkit.report import _analysis_figures as figures
from fitkit.report import _tables as tables
from fitkit.report._fit_sections import (
    REGIONS,
    data_sections,
    diagram_section,
    draws_section,
    method_section,
    model_section,
    stability_section,
)
from fitkit.report._page import Picture, Section, sections
from fitkit.report._posterior_figures import adequacy_figure
from fitkit.report._series_figures import (
    path_figure,
    summary_figure,
)
from fitkit.report._stability_figure import stability_figure


@sections.register
def _(verdict: Verdict) -> list[Section]:
    posterior, problem = verdict.posterior, verdict.posterior._problem
    fits = {f", as {WORDS[name]}": fit for name, fit in verdict.posteriors.items()}
    fits = fits or {"": posterior}
    source = "the more probable hypothesis" if verdict.posteriors else "simulated replicates"
    caption = (
        f"The observed summaries against those of {source}. The model is adequate if no tail "
        f"probability is under {SMALLEST_P}."
    )
    if verdict.posteriors:
        caption += " A ratio or a coherence number is shown at the geometric middle of its range."
    adequacy = Picture(caption, partial(adequacy_figure, verdict)), tables.adequacy_table(verdict)
    shares = listing(f"{share:.0%} {name}" for name, share in verdict._prior_shares.items())
    weighting = (
        f"The priors are {shares}. The verdict reweights these to be equal; the draws and the "
        "parameter table do not."
    )
    return [
        *data_sections(problem, posterior._some_positions(200, "report"), posterior),
        stability_section(list(fits.values()), verdict._min_coherence),
        Section("Does the model reproduce the cycle?", adequacy),
        *(draws_section(fit, suffix) for suffix, fit in fits.items()),
        *(
            method_section(fit._problem, fit.seed, suffix, [weighting] * (not suffix), fit)
            for suffix, fit in fits.items()
        ),
        model_section(problem.system),
    ]


@sections.register
def _(posterior: Posterior) -> list[Section]:
    problem = posterior._problem
    return [
        *data_sections(problem, posterior._some_positions(200, "report"), posterior),
        *(
            stability_section([posterior._of(member)], MIN_COHERENCE, member.name)
            for member in problem.members
            if problem.needs_equilibrium
        ),
        draws_section(posterior, ""),
        method_section(problem, posterior.seed, "", [], posterior),
        model_section(problem.system),
    ]


@sections.register
def _(fit: Fit) -> list[Section]:
    problem = fit._problem
    best = fit._modes[0].position[None]
    caption = f"The best fit. One point gives no verdict; classify_cycles does. {REGIONS}"
    return [
        *data_sections(problem, best, None),
        *(
            diagram_section(part, part.space.sets(best[:, axes]), MIN_COHERENCE, caption, name)
            for name, part, axes in problem.members
            if problem.needs_equilibrium
        ),
        method_section(
            problem, fit.seed, "", ["Only the ranges of the priors matter to a fit."], None
        ),
        model_section(problem.system),
    ]


@sections.register
def _(summary: Summary) -> list[Section]:
    caption = (
        "The series and its autocorrelation, after taking square roots (unless values are "
        "negative) and removing a linear trend. Counting error lowers the points beside the "
        "curve."
    )
    return [Section("Data", [Picture(caption, partial(summary_figure, summary))])]


@sections.register
def _(stability: Stability) -> list[Section]:
    point = stability._point

    def roots_of(sets: Array) -> Array:
        return dominant_roots(point.follow(sets)[1], 24)

    sets, threshold = point.params[None], stability._min_coherence
    caption = "The leading roots of each equilibrium. Those right of the line grow."
    pictures = [Picture(caption, partial(figures.roots_figure, stability))]
    if stability.regime != "neutral" and np.isfinite(roots_of(sets)).all():
        draw = partial(stability_figure, point.system, sets, roots_of, threshold, None, {})
        pictures.append(Picture(f"Where these parameter values lie. {REGIONS}", draw))
    return [Section("Stability", pictures), model_section(point.system)]


@sections.register
def _(found: Switches) -> list[Section]:
    caption = "The dominant root, in blue, and the next ones. Dashed lines mark the switches."
    return _analysis(found._point, caption, partial(figures.switches_figure, found))


@sections.register
def _(found: ParameterMap) -> list[Section]:
    caption = f"Contours in the units of the model. {REGIONS}"
    return _analysis(found._point, caption, partial(figures.map_figure, found))


@sections.register
def _(found: Attractor) -> list[Section]:
    return _analysis(found._point, "The end of the run.", partial(path_figure, found._path))


@sections.register
def _(found: Bifurcations) -> list[Section]:
    caption = "The heights of the peaks. A line that forks is a period doubling; a band is chaos."
    return _analysis(found._point, caption, partial(figures.bifurcation_figure, found))


@sections.register
def _(found: LongDelayMap) -> list[Section]:
    caption = "Each plateau of the population against the one before, when the delay is long."
    return _analysis(found._point, caption, partial(figures.long_delay_figure, found))


@sections.register
def _(found: Estimate) -> list[Section]:
    draw = partial(figures.evidence_figure, found._evidence)
    return [Section("Data and fit", [Picture("The data, and what was fitted to them.", draw)])]


@sections.register
def _(simulation: Simulation) -> list[Section]:
    picture = Picture("Each state against time.", partial(path_figure, simulation.frame))
    return [Section("Path", [picture]), model_section(simulation.model._system)]


def _analysis(point: Point, caption: str, draw: Callable[[], Any]) -> list[Section]:
    return [Section("Figure", [Picture(caption, draw)]), model_section(point.system)]
