"""A smooth surrogate for a noisy likelihood, by regression on its estimates.

It is a quadratic in the cube plus a multiple of the Kalman likelihood, which brings the curved
ridges that a quadratic lacks. It holds only among the points that it was fitted to.
"""

import numpy as np

from fitkit._arrays import Array
from fitkit.density._problem import Problem
from fitkit.models._space import Space

_POINTS_PER_TERM = 3


def _noises(space: Space) -> Array:
    return np.array([space.parameters[x].role not in ("dynamics", "start") for x in space.names])


def terms(space: Space) -> int:
    size = len(space.names)
    return 2 + size * (size + 3) // 2 + 2 * int(_noises(space).sum())


class Surrogate:
    """`scatter` is the standard deviation of the estimates about it, near its top."""

    def __init__(
        self, space: Space, guide: Problem | None, positions: Array, log_densities: Array
    ) -> None:
        upper = positions[np.argsort(-log_densities)[: len(log_densities) * 2 // 3]]
        self.space, self.guide, self.centre = space, guide, upper.mean(axis=0)
        self.noises = _noises(space)
        self.typical = space.values(self.centre[None])[0, self.noises]
        self.whiten = np.linalg.inv(np.linalg.cholesky(np.atleast_2d(np.cov(upper.T))))
        design, size = self._design(positions), positions.shape[1]
        good = np.flatnonzero(np.isfinite(design.sum(axis=1) + log_densities))
        design, log_densities, positions = design[good], log_densities[good], positions[good]
        self.scatter, self.reach, self.slopes = np.inf, 0.0, np.zeros(design.shape[1])
        if len(log_densities) < _POINTS_PER_TERM * terms(space):
            return
        level, top = log_densities, np.quantile(log_densities, 0.95)
        depth = 4.0 + size
        if np.sum(log_densities > top - depth) < 2 * terms(space):
            return
        for _ in range(4):
            # Points far below the top matter little, and their estimates are the noisiest.
            weights = np.exp(-(((top - level).clip(0) / depth) ** 2))
            self.slopes = np.linalg.lstsq(design * weights[:, None], log_densities * weights)[0]
            fitted, effective = design @ self.slopes, (weights**2).sum() ** 2 / (weights**4).sum()
            spare = max(effective - design.shape[1], 1.0) / effective
            variance = np.average((log_densities - fitted) ** 2, weights=weights**2) / spare
            self.scatter = float(np.sqrt(variance))
            level = np.clip(
                fitted, log_densities - 2 * self.scatter, log_densities + 2 * self.scatter
            )
        self.reach = float(np.quantile(self.distance(upper), 0.95))

    def __call__(self, positions: Array) -> Array:
        design = self._design(positions)
        good = np.isfinite(design.sum(axis=1)) & ((positions >= 0) & (positions <= 1)).all(axis=1)
        return np.where(good, np.where(good[:, None], design, 0) @ self.slopes, -np.inf)

    def within_reach(self, positions: Array) -> Array:
        """The same, but falling steeply outside the points that it rests on."""
        return self(positions) - 10 * (self.distance(positions) - self.reach).clip(0) ** 2

    def distance(self, positions: Array) -> Array:
        return np.linalg.norm((positions - self.centre) @ self.whiten.T, axis=1)

    def _design(self, positions: Array) -> Array:
        offsets = positions - self.centre
        scores = np.column_stack([np.ones(len(positions)), offsets @ self.whiten.T])
        first, second = np.triu_indices(scores.shape[1])
        # The likelihood levels off as a noise nears zero, as a curve in its value does.
        noises = self.space.values(positions.clip(0, 1))[:, self.noises] / self.typical
        guided = [self.guide.log_likelihood(positions)] if self.guide else []
        return np.column_stack([scores[:, first] * scores[:, second], noises, noises**2, *guided])
