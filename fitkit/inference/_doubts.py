"""Warnings that fits and posteriors share."""

import numpy as np

from fitkit._arrays import Array
from fitkit._format import number
from fitkit.inference._problem import Problem
from fitkit.inference._search import Mode
from fitkit.likelihoods._kalman import Kalman

_RIVAL_GAP = 4.0  # in log density
_LARGEST_SHIFT = 0.5  # in standard deviations


def mode_table(problem: Problem, modes: list[Mode]) -> list[dict[str, object]]:
    """Each mode's parameters, and how far its log density lies below the highest."""
    values = problem.space.values(np.array([mode.position for mode in modes]))
    return [
        {
            "below_best": modes[0].height - mode.height,
            "params": dict(zip(problem.space.names, row, strict=True)),
        }
        for mode, row in zip(modes, values, strict=True)
    ]


def rival_modes(problem: Problem, modes: list[Mode]) -> list[str]:
    """Modes nearly as high as the best, and far from it."""
    best, doubts = modes[0], []
    for mode in modes[1:]:
        gap = best.height - mode.height
        distance = np.abs(mode.position - best.position) / np.sqrt(
            np.diag(best.covariance + mode.covariance)
        )
        if gap < _RIVAL_GAP and distance.max() > 3:
            axis = int(distance.argmax())
            own, other = problem.space.values(np.array([best.position, mode.position]))[:, axis]
            doubts.append(
                f"A rival mode has {problem.space.names[axis]} = {number(other)} instead of "
                f"{number(own)}, and a log density only {gap:.1f} lower."
            )
    return doubts[:2]


def coarse_step(problem: Problem, positions: Array) -> list[str]:
    """Whether halving the filter's step would move a cloud of positions, judged by reweighting."""
    coarse = problem.likelihood
    if not isinstance(coarse, Kalman):
        return []
    sets = problem.space.sets(positions)
    change = coarse.refined()(sets, problem.score_from) - coarse(sets, problem.score_from)
    positions, change = positions[np.isfinite(change)], change[np.isfinite(change)]
    if len(change) < 10:
        return []
    standard = (positions - positions.mean(axis=0)) / (positions.std(axis=0) + 1e-300)
    weights = np.exp(change - change.max())
    shifts = np.abs(weights @ standard / weights.sum())
    if shifts.max() <= _LARGEST_SHIFT:
        return []
    return [
        f"Halving the filter's time step would move {problem.space.names[shifts.argmax()]} by "
        f"about {shifts.max():.1f} standard deviations. Run again with step={coarse.step / 2:.3g} "
        "(--step)."
    ]
