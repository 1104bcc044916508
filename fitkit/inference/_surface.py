"""A smooth stand-in for a noisy likelihood, by regression on its estimates.

It is a quadratic in the cube plus a multiple of the Kalman likelihood, which brings the curved
ridges that a quadratic lacks. It holds only among the points that it was fitted to.
"""

import numpy as np

from fitkit._arrays import Array
from fitkit.inference._problem import Problem
from fitkit.models._priors import Space

_POINTS_PER_TERM = 3


def _noises(space: Space) -> Array:
    return np.array([space.parameters[x].role not in ("dynamics", "start") for x in space.names])


def terms(space: Space) -> int:
    size = len(space.names)
    return 2 + size * (size + 3) // 2 + 2 * int(_noises(space).sum())


class Surface:
    """`scatter` is the standard deviation of the estimates about it, near its top."""

    def __init__(
        self, space: Space, guide: Problem | None, positions: Array, heights: Array
    ) -> None:
        upper = positions[np.argsort(-heights)[: len(heights) * 2 // 3]]
        self._space, self._guide, self._centre = space, guide, upper.mean(axis=0)
        self._noises = _noises(space)
        self._typical = space.values(self._centre[None])[0, self._noises]
        self._whiten = np.linalg.inv(np.linalg.cholesky(np.atleast_2d(np.cov(upper.T))))
        design, size = self._design(positions), positions.shape[1]
        good = np.flatnonzero(np.isfinite(design.sum(axis=1) + heights))
        design, heights, positions = design[good], heights[good], positions[good]
        self.scatter, self.reach, self._slopes = np.inf, 0.0, np.zeros(design.shape[1])
        if len(heights) < _POINTS_PER_TERM * terms(space):
            return
        level, top = heights, np.quantile(heights, 0.95)
        depth = 4.0 + size
        if np.sum(heights > top - depth) < 2 * terms(space):
            return
        for _ in range(4):
            # Points far below the top matter little, and their estimates are the noisiest.
            weights = np.exp(-(((top - level).clip(0) / depth) ** 2))
            self._slopes = np.linalg.lstsq(design * weights[:, None], heights * weights)[0]
            fitted, effective = design @ self._slopes, (weights**2).sum() ** 2 / (weights**4).sum()
            spare = max(effective - design.shape[1], 1.0) / effective
            variance = np.average((heights - fitted) ** 2, weights=weights**2) / spare
            self.scatter = float(np.sqrt(variance))
            level = np.clip(fitted, heights - 2 * self.scatter, heights + 2 * self.scatter)
        self.reach = float(np.quantile(self.distance(upper), 0.95))

    def __call__(self, positions: Array) -> Array:
        design = self._design(positions)
        good = np.isfinite(design.sum(axis=1)) & ((positions >= 0) & (positions <= 1)).all(axis=1)
        return np.where(good, np.where(good[:, None], design, 0) @ self._slopes, -np.inf)

    def within_reach(self, positions: Array) -> Array:
        """The same, but falling steeply outside the points that it rests on."""
        return self(positions) - 10 * (self.distance(positions) - self.reach).clip(0) ** 2

    def distance(self, positions: Array) -> Array:
        return np.linalg.norm((positions - self._centre) @ self._whiten.T, axis=1)

    def _design(self, positions: Array) -> Array:
        offsets = positions - self._centre
        scores = np.column_stack([np.ones(len(positions)), offsets @ self._whiten.T])
        first, second = np.triu_indices(scores.shape[1])
        # The likelihood levels off as a noise nears zero, as a curve in its value does.
        noises = self._space.values(positions.clip(0, 1))[:, self._noises] / self._typical
        guided = [self._guide.log_likelihood(positions)] if self._guide else []
        return np.column_stack([scores[:, first] * scores[:, second], noises, noises**2, *guided])
