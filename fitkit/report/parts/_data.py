"""For each culture, its data beside what the fit makes of them."""

from collections.abc import Collection
from functools import cache, partial

from fitkit._arrays import Array
from fitkit._internals import internals
from fitkit.data._measurements import Culture
from fitkit.density._joint import design_of
from fitkit.density._problem import Member, Problem, problem_of
from fitkit.inference._fit import Fit
from fitkit.inference._posterior import Posterior
from fitkit.inference._states import sets_for_states, state_table
from fitkit.inference._uncertainty import plausible_positions
from fitkit.report._page import Picture, Section
from fitkit.report.figures._culture import REPLICATES_RUN, FittedCulture
from fitkit.report.figures._cycle import FEWEST_SCORED, autocorrelation_figure, phase_figure
from fitkit.report.figures._feedback import feedback_figure, feedbacks
from fitkit.report.figures._likelihoods import spectrum_figure, statistics_figure
from fitkit.report.figures._series import (
    data_figure,
    prediction_figure,
    replicate_figure,
    states_figure,
)
from fitkit.report.parts._tables import measurement_table
from fitkit.report.render._canvas import Canvas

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
    for member in members:
        name, part, own = member
        culture = FittedCulture(part, own(positions))
        whole = name == members[0].name or not design_of(problem)
        pictures = [_prediction(part, culture.sets), *_replicates(culture, whole) * simulated]
        found.append(Section("Data and fit", pictures, name))
        if whole and (pictures := _mechanism(result, member)):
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


def _mechanism(result: Fit | Posterior, member: Member) -> list[Picture]:
    problem, found, best_first = member.problem, [], isinstance(result, Fit)
    system = problem.system
    if not system.states:
        return []

    @cache
    def positions() -> Array:
        """Those of `result.states`, so that the figure and the table agree."""
        whole, count = problem_of(result), sets_for_states(problem)
        if isinstance(result, Posterior):
            return member.own(internals(result).some_positions(count, "states"))
        best = internals(result).modes[0].position
        return member.own(plausible_positions(whole, best, result.params, count, result.seed)[0])

    def draw_feedback(canvas: Canvas) -> None:
        feedback_figure(problem, problem.space.sets(positions()), best_first, canvas)

    if feedbacks(system):
        caption = "Each regulated flow against the level that regulates it." + (
            " Any other level in its rate is held at its mean or, if hidden, at rest."
            + " Any season or covariate is averaged." * bool(system.uses_time or system.covariates)
        )
        found.append(Picture("feedback", caption, draw_feedback))
    if problem.observed.hides_states:
        caption = "Each state's path given all the data, without the error of observing it."
        draw = partial(
            states_figure, problem, lambda: state_table(problem, positions(), None, best_first)
        )
        found.append(Picture("states", caption, draw))
    return found
