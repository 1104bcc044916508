"""The sections of the HTML report: figures, their captions, and what is needed to repeat a run."""

from collections.abc import Callable, Sequence
from functools import partial, singledispatch
from typing import Any

import numpy as np

from fitkit._arrays import Array
from fitkit._format import listing
from fitkit._result import Result
from fitkit.data._measurements import Culture
from fitkit.dynamics._attractor import Attractor
from fitkit.dynamics._bifurcations import Bifurcations
from fitkit.dynamics._long_delay import LongDelayMap
from fitkit.dynamics._parameter_map import ParameterMap
from fitkit.dynamics._point import Point
from fitkit.dynamics._roots import dominant_roots
from fitkit.dynamics._stability import MIN_COHERENCE, Stability
from fitkit.dynamics._summary import Summary
from fitkit.dynamics._switches import Switches
from fitkit.equations._system import System
from fitkit.hypotheses._adequacy import SMALLEST_P
from fitkit.hypotheses._verdict import WORDS, Verdict
from fitkit.inference._estimate import Estimate
from fitkit.inference._fit import Fit
from fitkit.inference._problem import Problem
from fitkit.inference._sample import Posterior
from fitkit.likelihoods._kalman import Kalman
from fitkit.models._describe import model_text
from fitkit.report import _analysis_figures as figures
from fitkit.report import _tables as tables
from fitkit.report._page import Listing, Picture, Section, Table
from fitkit.report._posterior_figures import adequacy_figure, corner_figure
from fitkit.report._series_figures import (
    path_figure,
    prediction_figure,
    replicate_figure,
    summary_figure,
)
from fitkit.report._simulation import Simulation
from fitkit.report._stability_figure import stability_figure

_REGIONS = (
    "The equilibrium loses its stability at the black line. Where the diagram is white, there is "
    "no positive equilibrium."
)


@singledispatch
def sections(result: Result) -> list[Section]:
    raise NotImplementedError(f"{type(result).__name__} has no sections.")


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
        _data(problem, posterior._some_sets(200, "report"), posterior),
        _stability(list(fits.values()), verdict._min_coherence),
        Section("Does the model reproduce the cycle?", adequacy),
        *(_draws(fit, suffix) for suffix, fit in fits.items()),
        *(
            _method(fit._problem, fit.seed, suffix, [weighting] * (not suffix), fit)
            for suffix, fit in fits.items()
        ),
        _model(problem.system),
    ]


@sections.register
def _(posterior: Posterior) -> list[Section]:
    problem = posterior._problem
    return [
        _data(problem, posterior._some_sets(200, "report"), posterior),
        *([_stability([posterior], MIN_COHERENCE)] if problem.needs_equilibrium else []),
        _draws(posterior, ""),
        _method(problem, posterior.seed, "", [], posterior),
        _model(problem.system),
    ]


@sections.register
def _(fit: Fit) -> list[Section]:
    problem = fit._problem
    best = problem.space.sets(fit._modes[0].position[None])
    caption = f"The best fit. One point gives no verdict; classify_cycles does. {_REGIONS}"
    diagram = _diagram(problem, best, MIN_COHERENCE, caption)
    return [
        _data(problem, best, None),
        *([diagram] if problem.needs_equilibrium else []),
        _method(problem, fit.seed, "", ["Only the ranges of the priors matter to a fit."], None),
        _model(problem.system),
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
        pictures.append(Picture(f"Where these parameter values lie. {_REGIONS}", draw))
    return [Section("Stability", pictures), _model(point.system)]


@sections.register
def _(found: Switches) -> list[Section]:
    caption = "The dominant root, in blue, and the next ones. Dashed lines mark the switches."
    return _analysis(found._point, caption, partial(figures.switches_figure, found))


@sections.register
def _(found: ParameterMap) -> list[Section]:
    caption = f"Contours in the units of the model. {_REGIONS}"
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
    return [Section("Path", [picture]), _model(simulation.model._system)]


def _analysis(point: Point, caption: str, draw: Callable[[], Any]) -> list[Section]:
    return [Section("Figure", [Picture(caption, draw)]), _model(point.system)]


def _data(problem: Problem, sets: Array, posterior: Posterior | None) -> Section:
    data = problem.likelihood.data
    if isinstance(data, Culture):
        return Section("Data", [tables.measurement_table(data)])
    draw = partial(prediction_figure, problem, sets)
    if not isinstance(problem.likelihood, Kalman):
        caption = "The data and the noiseless path. Any range is that of the path, without error."
        return Section("Data and fit", [Picture(caption, draw)])
    pictures = [Picture("Each value as predicted from all the earlier ones.", draw)]
    if posterior is not None:
        caption = (
            "Replicates from the posterior, with observation error. They share the opening of the "
            "data and then run freely, so compare the shapes of the cycles, not their timing."
        )
        pictures.append(Picture(caption, partial(replicate_figure, posterior)))
    return Section("Data and fit", pictures)


def _stability(posteriors: Sequence[Posterior], min_coherence: float) -> Section:
    sets = np.vstack([posterior._some_sets(1500, "report") for posterior in posteriors])
    caption = f"Posterior draws, each coloured by its own regime. {_REGIONS}"
    return _diagram(posteriors[0]._problem, sets, min_coherence, caption)


def _diagram(problem: Problem, sets: Array, min_coherence: float, caption: str) -> Section:
    data = problem.likelihood.data
    estimates = data._estimates if isinstance(data, Culture) else {}
    roots_of = partial(problem.roots, most_points=24)
    draw = partial(
        stability_figure, problem.system, sets, roots_of, min_coherence, data.time_unit, estimates
    )
    return Section("Stability", [Picture(caption, draw)])


def _draws(posterior: Posterior, suffix: str) -> Section:
    caption = "Each parameter, and each pair with its 50% and 95% regions."
    return Section(f"Posterior{suffix}", [Picture(caption, partial(corner_figure, posterior))])


def _method(
    problem: Problem, seed: int, suffix: str, remarks: list[str], posterior: Posterior | None
) -> Section:
    blocks: list[str | Table] = [tables.prior_table(problem), *remarks]
    if posterior:
        ensembles, _, walkers, _ = posterior._chains.positions.shape
        run = (
            f"The draws come from {ensembles} independent ensembles of {walkers} walkers, in a "
            f"last round of {posterior._chains.steps} steps that accepted "
            f"{posterior._chains.acceptance:.0%} of moves."
        )
        blocks += [tables.diagnostics_table(posterior), run]
    blocks.append(tables.settings_table(problem, seed))
    return Section(f"Priors and diagnostics{suffix}", blocks)


def _model(system: System) -> Section:
    return Section("Model", [Listing(model_text(system))])
