"""Warnings that fits and posteriors share."""

import numpy as np
from scipy.special import softmax

from fitkit._arrays import Array
from fitkit._format import number
from fitkit.inference._cloud import Cloud
from fitkit.inference._problem import Problem
from fitkit.inference._search import Mode, climb
from fitkit.likelihoods._noisy import Noisy
from fitkit.likelihoods._observed import Observed
from fitkit.likelihoods._stepped import Stepped
from fitkit.likelihoods._suspects import doubts_about, suspects

_RIVAL_GAP = 4.0  # in log density
_LARGEST_NOISE = 2.0
_LARGEST_SHIFT = 0.5  # in standard deviations


def data_doubts(problem: Problem) -> list[str]:
    """Suspect times, and suspect values where the model fluctuates about a level."""
    doubts = []
    for name, part, _ in problem.members:
        found = list(part.likelihood.data._doubts) if isinstance(part.likelihood, Observed) else []
        if part.needs_equilibrium and isinstance(part.likelihood, Stepped):
            found += doubts_about(suspects(part.likelihood))
        doubts += [f"{name}: {doubt}" if name else doubt for doubt in found]
    return doubts


def noisy_doubts(cloud: Cloud, positions: Array) -> list[str]:
    """What the likelihood's own checks say of these draws."""
    doubts = []
    for name, part, axes in cloud.problem.members:
        assert isinstance(part.likelihood, Noisy)
        found = part.likelihood.doubts(part.space.sets(positions[:, axes]), part.score_from)
        doubts += [f"{name}: {doubt}" if name else doubt for doubt in found]
    if cloud.noise > _LARGEST_NOISE:
        unit = cloud.problem.likelihood.unit  # type: ignore[attr-defined]
        doubts.append(
            f"The log-likelihood's estimates have a standard deviation of {cloud.noise:.1f}, at "
            f"which walkers stick. Raise {unit} (--{unit})."
        )
    return doubts


def mode_table(problem: Problem, modes: list[Mode]) -> list[dict[str, object]]:
    """Each mode's parameters, and how far its log density lies below the highest."""
    values = [problem.space.values(mode.position[None])[0] for mode in modes]
    return [
        {
            "below_best": modes[0].height - mode.height,
            "params": dict(zip(problem.space.names, row, strict=True)),
        }
        for mode, row in zip(modes, values, strict=True)
    ]


def rival_modes(problem: Problem, modes: list[Mode]) -> list[str]:
    """Modes nearly as high as the best, and far from it and from each other."""

    def distances(one: Mode, other: Mode) -> Array:
        spreads = np.sqrt(np.diag(one.covariance + other.covariance))
        return np.abs(one.position - other.position) / spreads

    best, named, doubts = modes[0], modes[:1], []
    for mode in modes[1:]:
        gap = best.height - mode.height
        if gap < _RIVAL_GAP and all(distances(mode, other).max() > 3 for other in named):
            named, axis = [*named, mode], int(distances(mode, best).argmax())
            own, other = problem.space.values(np.array([best.position, mode.position]))[:, axis]
            doubts.append(
                f"A rival mode, with {problem.space.names[axis]} = {number(other)} instead of "
                f"{number(own)}, fits nearly as well: its log density is only {gap:.1f} lower. If "
                "you know which is right, give a prior that leaves the other out."
            )
    return doubts[:2]


def step_moves_draws(problem: Problem, positions: Array) -> list[str]:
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


def step_moves_fit(problem: Problem, position: Array, errors: Array) -> list[str]:
    """Whether halving the filter's step would move a parameter that has a standard error."""
    if problem.system.time_step or problem.noisy or not (finer := problem.kalman(2)):
        return []
    move = climb(finer.log_likelihood, position)[0] - position
    return _coarse_step(problem, np.nan_to_num(move / errors))


def _coarse_step(problem: Problem, shifts: Array) -> list[str]:
    worst = int(np.abs(shifts).argmax())
    if abs(shifts[worst]) <= _LARGEST_SHIFT:
        return []
    return [
        f"Halving the filter's time step would move {problem.space.names[worst]} by about "
        f"{abs(shifts[worst]):.1f} standard deviations. Run again with "
        f"step={problem.describe()['step'] / 2:.3g} (--step)."
    ]
