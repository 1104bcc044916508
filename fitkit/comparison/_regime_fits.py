"""The best fit on each side of the stability boundary.

The best fit on the losing side usually lies on the boundary itself, so it takes a constrained
optimiser.
"""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from fitkit._arrays import Array
from fitkit.density._problem import Problem

STABLE, UNSTABLE = -1, 1
_STEP = 1e-6
_ROUNDS, _GAIN = 8, 0.02
_MARGIN = 1e-5  # of growth per period: how far inside its side a fit is held


class Maximum(NamedTuple):
    position: Array
    log_density: float


class Search(NamedTuple):
    """What the fits of the data and of every replicate have in common."""

    probes: dict[int, Array]  # draws from the prior, by side
    widths: Array
    seed: int

    def both_ways(self, problem: Problem, starts: Mapping[int, list[Array]]) -> dict[int, Maximum]:
        """The best fit on each side, from its own starts and its best probe.

        The optimiser can stall, so each side then starts again from both sides' best points, until
        neither gains.
        """
        peaks = {}
        for side, probes in self.probes.items():
            own = np.array([*starts[side], probes[problem.log_likelihood(probes).argmax()]])
            peaks[side] = best_on_side(problem, side, own, self.widths)
        for _ in range(_ROUNDS):
            before = dict(peaks)
            for side, peak in before.items():
                both = np.array([x.position for x in peaks.values()])
                again = best_on_side(problem, side, both, self.widths)
                peaks[side] = max(peak, again, key=lambda x: x.log_density)
            if not any(
                peaks[side].log_density > x.log_density + _GAIN for side, x in before.items()
            ):
                break
        return peaks


def growth(problem: Problem, positions: Array) -> Array:
    """The dominant root's real part, per period of the series. NaN with no equilibrium."""
    roots = problem.roots(problem.space.sets(positions.clip(0, 1)), 24)
    return roots.real * problem.likelihood.scales.period


def best_on_side(problem: Problem, side: int, starts: Array, widths: Array) -> Maximum:
    """The highest point met on this side, maximising from each start, which may be on either.

    `widths` are the likelihood's rough scales along the axes.
    """
    best = Maximum(starts[0], -np.inf)
    offsets = _STEP * np.vstack([np.zeros(len(widths)), np.eye(len(widths))])

    @functools.lru_cache(maxsize=4)
    def probe(point: tuple[float, ...]) -> tuple[float, Array, float, Array]:
        """The cost and the distance inside the side, each with its slope."""
        nonlocal best
        position = (np.array(point) * widths).clip(0, 1)
        signs = np.where(position < 0.5, 1, -1)  # differences are taken towards the middle
        points = position + offsets * signs
        log_densities, insides = problem.log_likelihood(points), side * growth(problem, points)
        if insides[0] > 0 and log_densities[0] > best.log_density:
            best = Maximum(position, float(log_densities[0]))
        if not np.isfinite([log_densities, insides]).all():
            return 1e10, 0 * widths, -1.0, 0 * widths
        slopes = [(x[1:] - x[0]) * signs * widths / _STEP for x in (log_densities, insides)]
        return -log_densities[0], -slopes[0], insides[0] - _MARGIN, slopes[1]

    for start in starts:
        minimize(
            lambda x: probe(tuple(x))[:2],
            start / widths,
            jac=True,
            method="SLSQP",
            bounds=[(0, 1 / width) for width in widths],
            constraints={
                "type": "ineq",
                "fun": lambda x: probe(tuple(x))[2],
                "jac": lambda x: probe(tuple(x))[3],
            },
            options={"maxiter": 80, "ftol": 1e-5},
        )
    return best
