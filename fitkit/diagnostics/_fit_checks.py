"""Signs that an optimiser or a sampler has not found the answer."""

from typing import cast

import numpy as np
import sympy
from scipy.special import softmax

from fitkit._arrays import Array
from fitkit._format import number
from fitkit._warnings import CodedWarning, prefixed
from fitkit.density._joint import design_notes
from fitkit.density._problem import Problem
from fitkit.diagnostics._data_checks import data_warnings
from fitkit.diagnostics._unscored import unscored_change
from fitkit.equations._memory import LARGEST_SPELLS
from fitkit.likelihoods._noisy import Noisy
from fitkit.optimize._search import Mode, maximise_locally
from fitkit.samplers._chains import Chains
from fitkit.samplers._draws import Draws
from fitkit.samplers._importance import ImportanceSample

_EDGE = 0.02  # of the cube
_RIVAL_GAP = 4.0  # in log density
_LARGEST_NOISE = 2.0
_MARGIN = 1.5
_FAR_APART = 1.2  # as an R-hat
_LARGEST_SHIFT = 0.5  # in standard deviations


def posterior_warnings(draws: Draws) -> list[CodedWarning]:
    """Every check that `sample` runs."""
    problem, some = draws.problem, draws.some_positions(400, "step")
    return [
        *data_warnings(problem),
        *unscored_change(problem),
        *design_notes(problem),
        *_not_converged(problem, draws.chains),
        *_against_edges(problem, draws.chains.flat),
        *(
            estimator_warnings(draws.importance, some[:16])
            if draws.importance
            else rival_modes(problem, draws.modes)
        ),
        *(step_moves_draws(problem, some) if problem.traits.scores == "values" else []),
        *large_spells(problem, some),
        *fractions_of_animals(problem, some),
        *problem.notes,
    ]


def estimator_warnings(importance: ImportanceSample, positions: Array) -> list[CodedWarning]:
    """What the likelihood's own checks say of these draws."""
    cautions = []
    for name, part, own in importance.problem.members:
        found = cast(Noisy, part.likelihood).warnings(
            part.space.sets(own(positions)), part.score_from
        )
        cautions += prefixed(name, found)
    if importance.noise > _LARGEST_NOISE:
        unit = cast(Noisy, importance.problem.likelihood).unit
        cautions.append(
            CodedWarning(
                "noisy-likelihood",
                "The log-likelihood's estimates have a standard deviation of "
                f"{importance.noise:.1f}, at which walkers stick. Raise {unit} (--{unit}).",
            )
        )
    return cautions


def mode_table(problem: Problem, modes: list[Mode]) -> list[dict[str, object]]:
    """Each mode's parameters, and how far its log density lies below the highest."""
    values = [problem.space.values(mode.position[None])[0] for mode in modes]
    return [
        {
            "below_best": modes[0].log_density - mode.log_density,
            "params": dict(zip(problem.space.names, row, strict=True)),
        }
        for mode, row in zip(modes, values, strict=True)
    ]


def rival_modes(problem: Problem, modes: list[Mode]) -> list[CodedWarning]:
    """Modes nearly as high as the best, and far from it and from each other."""

    def distances(one: Mode, other: Mode) -> Array:
        spreads = np.sqrt(np.diag(one.covariance + other.covariance))
        return np.abs(one.position - other.position) / spreads

    best, named, cautions = modes[0], modes[:1], []
    for mode in modes[1:]:
        gap = best.log_density - mode.log_density
        if gap < _RIVAL_GAP and all(distances(mode, other).max() > 3 for other in named):
            named, axis = [*named, mode], int(distances(mode, best).argmax())
            own, other = problem.space.values(np.array([best.position, mode.position]))[:, axis]
            cautions.append(
                CodedWarning(
                    "rival-mode",
                    f"A rival mode, with {problem.space.names[axis]} = {number(other)} instead of "
                    f"{number(own)}, fits nearly as well: its log density is only {gap:.1f} "
                    "lower. If you know which is right, give a prior that leaves the other out.",
                )
            )
    return cautions[:2]


def step_moves_draws(problem: Problem, positions: Array) -> list[CodedWarning]:
    """Whether halving the filter's step would move these draws, judged by reweighting them.

    The Kalman filter judges for the particle filter too, in which the noise would hide the change.
    """
    if (
        problem.system.time_step
        or not (coarse := problem.kalman())
        or not (finer := problem.kalman(2))
    ):
        return []
    with np.errstate(invalid="ignore"):
        change = finer.log_likelihood(positions) - coarse.log_likelihood(positions)
    positions, change = positions[np.isfinite(change)], change[np.isfinite(change)]
    if len(change) < 10:
        return []
    move = softmax(change) @ positions - positions.mean(axis=0)
    return _coarse_step(problem, move / (positions.std(axis=0) + 1e-12))


def step_moves_fit(problem: Problem, position: Array, errors: Array) -> list[CodedWarning]:
    """Whether halving the filter's step would move a parameter that has a standard error."""
    if problem.system.time_step or problem.noisy or not (finer := problem.kalman(2)):
        return []
    move = maximise_locally(finer.log_likelihood, position)[0] - position
    return _coarse_step(problem, np.nan_to_num(move / errors))


def large_spells(problem: Problem, positions: Array) -> list[CodedWarning]:
    """Where a noise with a memory is too far from normal for a filter of moments."""
    if problem.noisy or not problem.traits.stepped:
        return []
    cautions = []
    for name, part, own in problem.members:
        for memory in part.system.memories:
            spread = sympy.Symbol(memory.flow.noise) / sympy.sqrt(2 * memory.time)
            size = np.median(part.system.tabulate([spread], part.space.sets(own(positions))))
            text = (
                f"The spells in {memory.flow.name} are of about {size:.0%}, and this filter can "
                f"follow only {LARGEST_SPELLS:.0%}. Its estimates may be far out. Run again with "
                'likelihood="particle" (--likelihood).'
            )
            if size > LARGEST_SPELLS:
                cautions += prefixed(name, [CodedWarning("large-spells", text)])
    return cautions


def fractions_of_animals(problem: Problem, positions: Array) -> list[CodedWarning]:
    """Where states that were given demographic noise look like proportions."""
    text = (
        "The states are all near one or below, as proportions are, but they were given the noise "
        "of whole animals because the data are counts. That can put every estimate far out. Write "
        "the model in numbers of individuals, or read the data with counts=False (--index)."
    )
    for _, part, own in problem.members if problem.traits.stepped else ():
        observed, states = part.observed, part.system.states
        unsigned = [i for i, x in enumerate(states) if not (x.signed or x.helper)]
        if observed.demographic and unsigned and not observed.direct:
            levels = np.median(observed.resting_levels(part.space.sets(own(positions))), axis=0)
            if (levels[unsigned] < 2).all() and (levels[unsigned] % 1).any():
                return [CodedWarning("states-are-fractions", text)]
    return []


def _coarse_step(problem: Problem, shifts: Array) -> list[CodedWarning]:
    worst = int(np.abs(shifts).argmax())
    if abs(shifts[worst]) <= _LARGEST_SHIFT:
        return []
    return [
        CodedWarning(
            "coarse-step",
            f"Halving the filter's time step would move {problem.space.names[worst]} by about "
            f"{abs(shifts[worst]):.1f} standard deviations. Run again with "
            f"step={problem.describe()['step'] / 2:.3g} (--step).",
        )
    ]


def _not_converged(problem: Problem, chains: Chains) -> list[CodedWarning]:
    if chains.converged:
        return []
    return [
        CodedWarning(
            "not-converged",
            f"The sampler did not converge in {chains.steps} steps: the largest R-hat is "
            f"{chains.r_hat.max():.3f} (under {chains.rule.r_hat} is needed), and the effective "
            f"sample size of {problem.space.names[chains.effective_size.argmin()]} is "
            f"{chains.effective_size.min():.0f} (over {chains.rule.effective_size} is needed). "
            f"{_steps_needed(chains)} Raise max_steps (--max-steps), or narrow the priors.",
        )
    ]


def _steps_needed(chains: Chains) -> str:
    """The shortfall is rough in a short run, so there is a margin. It does not hold while the
    ensembles disagree.
    """
    steps = number(_MARGIN * chains.shortfall * chains.steps, 2)
    if chains.r_hat.max() < _FAR_APART:
        return f"At this rate it needs about {steps} steps."
    return f"It needs about {steps} steps, or more if its walkers are stuck on separate peaks."


def _against_edges(problem: Problem, flat: Array) -> list[CodedWarning]:
    """Where a range cuts the posterior off. A noise that may be nothing is no such case."""
    cautions = []
    for (name, prior), column in zip(problem.space.priors.items(), flat.T, strict=True):
        ends = {"upper": (prior.high, column > 1 - _EDGE)}
        if problem.space.parameters[name].role in ("dynamics", "start"):
            ends["lower"] = (prior.low, column < _EDGE)
        cautions += [
            CodedWarning(
                "prior-edge",
                f"{name} piles up at the {side} end of its prior, {number(end)}. The data may "
                "want a value beyond it: give a wider prior, or doubt the model.",
            )
            for side, (end, near) in ends.items()
            if prior.distribution is None and near.mean() > 5 * _EDGE
        ]
    return cautions
