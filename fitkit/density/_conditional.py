"""A normal approximation to each culture's own parameters, given the common ones.

With a quadratic in place of a culture's log-likelihood, and a normal prior, its own parameters are
normal. Their standard scores under that distribution hardly depend on the common parameters,
however much or little the cultures differ. So a sampler can move the common parameters and carry
the cultures along, and an integral over a culture needs few nodes. A poor quadratic costs the
sampler speed, and never correctness.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fitkit._arrays import Array
from fitkit.density._joint_space import JointSpace


class Quadratic(NamedTuple):
    """A log-likelihood's slope, and minus its second derivatives, at a culture's position."""

    centre: Array
    slope: Array
    curvature: Array


class Conditional:
    """For each of these positions, of which only the common axes are read."""

    def __init__(
        self, space: JointSpace, quadratics: Sequence[Quadratic], positions: Array
    ) -> None:
        self._common = positions[:, : space.common]
        self._means, spreads = space.expected(self._common)
        self._blocks: list[tuple[Array, Array]] = []
        self.log_volumes = np.zeros((len(positions), len(quadratics)))
        for place, (culture, quadratic) in enumerate(zip(space.maps, quadratics, strict=True)):
            (axes, own), into = space.own_axes[culture], space.maps[culture]
            at_mean = self._common @ into.matrix[: space.common] + into.offset
            at_mean[:, own] = self._means[:, axes]
            slope = (
                quadratic.slope[own] - (at_mean - quadratic.centre) @ quadratic.curvature[:, own]
            )
            precision = quadratic.curvature[np.ix_(own, own)] + (
                np.eye(len(own)) / spreads[:, axes, None] ** 2
            )
            root = np.linalg.cholesky(np.linalg.inv(precision))
            self._means[:, axes] += np.einsum("nij,nkj,nk->ni", root, root, slope)
            self.log_volumes[:, place] = np.log(np.einsum("nii->ni", root)).sum(axis=1)
            self._blocks.append((axes, root))

    def positions(self, scores: Array | None = None) -> Array:
        """Whole ones, from the cultures' scores on their own axes. By default those are zero."""
        found = self._means.copy()
        found[:, : self._common.shape[1]] = self._common
        for axes, root in self._blocks if scores is not None else ():
            found[:, axes] += np.einsum("nij,nj->ni", root, np.asarray(scores)[:, axes])
        return found

    def scores(self, positions: Array) -> Array:
        """The inverse of `positions`. They are zero on the common axes."""
        found = np.zeros(positions.shape)
        for axes, root in self._blocks:
            offsets = positions[:, axes] - self._means[:, axes]
            found[:, axes] = np.linalg.solve(root, offsets[..., None])[..., 0]
        return found
