"""For each culture, its data beside what the fit makes of them."""

from collections.abc import Collection
from functools import partial

from fitkit._arrays import Array
from fitkit._internals import internals
from fitkit.data._measurements import Culture
from fitkit.density._joint import design_of
from fitkit.density._problem import Problem, problem_of
from fitkit.inference._fit import Fit
from fitkit.inference._posterior import Posterior
from fitkit.report._page import Picture, Section
from fitkit.report.figures._culture import REPLICATES_RUN, FittedCulture
from fitkit.report.figures._cycle import FEWEST_SCORED, autocorrelation_figure, phase_figure
from fitkit.report.figures._feedback import feedback_figure, feedbacks
from fitkit.report.figures._likelihoods import spectrum_figure, statistics_figure
from fitkit.report.figures._series import data_figure, prediction_figure, replicate_figure
from fitkit.report.parts._tables import measurement_table

_DRAWS = 200


def data_sections(result: Fit | Posterior, only: Collection[str] | None = None) -> list[Section]:
    """Of a replicated experiment, just one culture has the figures of the cycle and feedback."""
    problem = problem_of(result)
    if isinstance(data := problem.likelihood.data, Culture):
        return [Section("Data", [measurement_table(data)])]
    members = [x for x in problem.members if only is None or x.name in only]
    if (scores := problem.traits.scores) == "nothing":
        caption = "The data alone: the fit used a Python function, which a saved file cannot hold."
        return [
            Section("Data", [Picture("data", caption, partial(data_figure, part))], name)
            for name, part, _ in members
        ]
    if isinstance(result, Posterior):
        positions, checked = internals(result).some_positions(_DRAWS, "report"), True
    else:  # an unchecked fit has not compiled its simulator
        positions, checked = internals(result).modes[0].position[None], result.adequate is not None
    simulated = scores == "statistics" or (scores == "values" and checked)
    found = []
    for name, part, own in members:
        culture = FittedCulture(part, own(positions))
        whole = name == members[0].name or not design_of(problem)
        pictures = [_prediction(part, culture.sets), *_replicates(culture, whole) * simulated]
        found.append(Section("Data and fit", pictures, name))
        if whole and (pictures := _mechanism(culture)):
            found.append(Section("The fitted mechanism", pictures, name))
    return found


def _prediction(problem: Problem, sets: Array) -> Picture:
    caption, draw = "Each value as predicted from all the earlier ones.", prediction_figure
    match problem.traits.scores:
        case "values" if problem.noisy:
            caption += (
                f" The Kalman filter drew this, at the {problem.likelihood.name} likelihood's "
                "parameter values."
            )
        case "statistics":
            caption, draw = (
                "Each statistic in simulations from the fit, and in the data.",
                statistics_figure,
            )
        case "spectrum":
            caption, draw = (
                "The periodogram, and the spectrum of the linearised model.",
                spectrum_figure,
            )
        case "path":
            caption = (
                "The data and the noiseless path. Any range is that of the path, without error."
            )
    return Picture("fit", caption, partial(draw, problem, sets))


def _replicates(culture: FittedCulture, whole: bool) -> list[Picture]:
    caption = (
        "Replicates from the fit, with observation error. They copy any shaded opening of the "
        "data and then run freely, so compare the shapes of the cycles, not their timing."
    )
    found = [Picture("replicates", caption, partial(replicate_figure, culture))]
    if not whole or culture.problem.count < FEWEST_SCORED:
        return found
    memory = (
        f"The autocorrelation and spectrum of the scored values, against those of {REPLICATES_RUN} "
        "replicates. Values that cannot be negative enter by their square roots. Under the right "
        "model, about 19 points in 20 lie in each band."
    )
    phase = (
        "The phase plane, with successive values joined. A sustained cycle tends to trace a ring, "
        "and a quasi-cycle a cloud. Look for the same shape on both sides."
    )
    return [
        *found,
        Picture("autocorrelation", memory, partial(autocorrelation_figure, culture)),
        Picture("phase", phase, partial(phase_figure, culture)),
    ]


def _mechanism(culture: FittedCulture) -> list[Picture]:
    problem, found = culture.problem, []
    if problem.system.states and feedbacks(problem.system):
        caption = (
            "Each regulated flow against the level that regulates it. Any other state is held at "
            "its mean or, if hidden, its resting level, and any season or covariate is averaged."
        )
        found.append(Picture("feedback", caption, partial(feedback_figure, problem, culture.sets)))
    return found
