"""A mixture of Student's t distributions, from which walkers are offered independent jumps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fitkit._arrays import Array

_FREEDOM = 7  # tails heavier than the target's keep a walker from sticking far out
_DRAWS_PER_COMPONENT = 40  # for each dimension
_STRETCH = 0.2  # of an axis of the unit cube


@dataclass(frozen=True)
class Mixture:
    weights: Array
    means: Array
    covariances: Array

    @cached_property
    def _factors(self) -> tuple[Array, Array, Array]:
        roots = np.linalg.cholesky(self.covariances)
        log_scales = np.log(self.weights) - np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        return roots, np.linalg.inv(roots), log_scales

    def draw(self, count: int, random: Any) -> Array:
        chosen = np.searchsorted(np.cumsum(self.weights)[:-1], random.random(count))
        normal = random.standard_normal((count, self.means.shape[1]))
        normal *= np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, count))[:, None]
        return self.means[chosen] + np.einsum("nij,nj->ni", self._factors[0][chosen], normal)

    def component_densities(self, points: Array) -> Array:
        """Weighted log densities (components, points), up to a shared constant."""
        _, inverses, log_scales = self._factors
        distances = ((inverses @ (points.T - self.means[:, :, None])) ** 2).sum(axis=1)
        return log_scales[:, None] - (_FREEDOM + points.shape[1]) / 2 * np.log1p(
            distances / _FREEDOM
        )

    def log_density(self, points: Array) -> Array:
        half = points.shape[1] / 2
        log_scale = math.lgamma(_FREEDOM / 2 + half) - math.lgamma(_FREEDOM / 2)
        log_scale -= half * math.log(_FREEDOM * math.pi)
        return log_scale + _log_sum(self.component_densities(points))

    def widened(self, factor: float) -> "Mixture":
        """With every variance so many times larger."""
        return Mixture(self.weights, self.means, factor * self.covariances)

    def stretched(self) -> "Mixture":
        """Each component, drawn out along each axis in turn. A noise that may be nothing has a
        plateau there, which draws about its peak would be slow to find.
        """
        size = self.means.shape[1]
        return blend(
            [
                (1 / size, Mixture(self.weights, self.means, self.covariances + np.diag(x)))
                for x in _STRETCH**2 * np.eye(size)
            ]
        )

    def propose(self, points: Array, random: Any) -> tuple[Array, Array]:
        """New points and their log Hastings ratios, as `emcee.moves.MHMove` wants them."""
        return self._with_ratios(points, self.draw(len(points), random))

    def propose_some_near(self, points: Array, random: Any) -> tuple[Array, Array]:
        """The same, but half are steps, which free a walker from where the mixture is too thin."""
        fresh = random.random((len(points), 1)) < 0.5
        new = np.where(fresh, self.draw(len(points), random), self._step(points, random))
        return self._with_ratios(points, new)

    def _with_ratios(self, points: Array, new: Array) -> tuple[Array, Array]:
        """For any move that is reversible under the mixture's own distribution."""
        densities = self.log_density(np.vstack([points, new]))
        return new, densities[: len(points)] - densities[len(points) :]

    def _step(self, points: Array, random: Any) -> Array:
        """Renew a part of each point's offset within its component (Cotter and others 2013)."""
        (count, size), logs = points.shape, self.component_densities(points)
        own = (logs + random.gumbel(size=logs.shape)).argmax(axis=0)
        (roots, inverses, _), offsets = self._factors, points - self.means[own]
        distances = (np.einsum("nij,nj->ni", inverses[own], offsets) ** 2).sum(axis=1)
        # Student's t is a normal with a random variance, which is drawn here given the offset.
        scales = np.sqrt((_FREEDOM + distances) / random.chisquare(_FREEDOM + size, count))
        normal = random.standard_normal(points.shape) * scales[:, None]
        share, new = (
            random.uniform(0.25, 0.9, (count, 1)),
            np.einsum("nij,nj->ni", roots[own], normal),
        )
        return self.means[own] + np.sqrt(1 - share**2) * offsets + share * new


def _log_sum(logs: Array) -> Array:
    """Down the columns. SciPy's and NumPy's own take several times as long at these sizes."""
    top = logs.max(axis=0)
    return top + np.log(np.exp(logs - top).sum(axis=0))


def blend(parts: Sequence[tuple[float, Mixture]]) -> Mixture:
    return Mixture(
        np.concatenate([share * part.weights for share, part in parts]),
        np.concatenate([part.means for _, part in parts]),
        np.concatenate([part.covariances for _, part in parts]),
    )


def fit_mixture(
    points: Array, random: np.random.Generator, most: int = 8, iterations: int = 25
) -> Mixture:
    """Fitted roughly, by expectation-maximisation. A poor fit costs speed, never correctness."""
    # Repeats are kept: where walkers stick is where the mixture needs more weight.
    points = points[random.permutation(len(points))[:3000]]
    size = points.shape[1]
    count = int(np.clip(len(points) // (_DRAWS_PER_COMPONENT * size), 1, most))
    overall = np.atleast_2d(np.cov(points.T)) + 1e-18 * np.eye(size)
    ridge = 1e-4 * np.diag(np.diag(overall))
    mixture = Mixture(
        np.full(count, 1 / count), points[:count], np.tile(overall + ridge, (count, 1, 1))
    )
    for _ in range(iterations):
        densities = mixture.component_densities(points)
        shares = np.exp(densities - _log_sum(densities))
        totals = shares.sum(axis=1) + 1e-9
        means = shares @ points / totals[:, None]
        offsets = points - means[:, None]
        scatter = (offsets * shares[:, :, None]).transpose(0, 2, 1) @ offsets
        covariances = (scatter + overall) / (totals + 1)[:, None, None] + ridge
        mixture = Mixture(totals / totals.sum(), means, covariances)
    return mixture
