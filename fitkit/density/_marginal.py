"""The likelihood of the common parameters, with each culture's random ones integrated out.

Maximising over the cultures' own values instead would shrink every spread to nothing. The integrals
are by adaptive Gauss-Hermite quadrature (Pinheiro and Bates 1995), about the normal approximation.
"""

import itertools
from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.special import logsumexp, ndtri
from scipy.stats import qmc

from fitkit._arrays import Array
from fitkit._threads import map_threads
from fitkit.density._conditional import Conditional, Quadratic
from fitkit.density._joint import Joint
from fitkit.density._problem import Member, Problem
from fitkit.models._priors import Axes, in_cube

_NODES = {0: 1, 1: 5, 2: 3, 3: 3}  # along each axis, by the number of axes
_SOBOL_NODES = 64


class Marginal(Joint):
    """Its axes are the common ones. A member's own position is its likeliest, given those."""

    def __init__(self, whole: Joint, quadratics: Sequence[Quadratic]) -> None:
        self.whole, self.quadratics = whole, list(quadratics)
        super().__init__(whole.parts, whole.shared, whole.design)

    def _axes(self) -> Any:
        common = dict(list(self.layout.priors.items())[: self.layout.common])
        return Axes(common, self.layout.parameters, self.layout.fixed)

    @property
    def members(self) -> list[Member]:
        return [Member(name, x, partial(self._own, name)) for name, x in self.parts.items()]

    def completed(self, positions: Array) -> Array:
        """Positions of the whole problem."""
        return Conditional(self.layout, self.quadratics, positions).positions().clip(0, 1)

    def _own(self, culture: str, positions: Array) -> Array:
        return self.layout.maps[culture](self.completed(positions))

    def allowed(self, positions: Array) -> Array:
        return in_cube(positions)

    def with_parts(self, parts: Mapping[str, Problem]) -> "Marginal":
        """For the same data, since the quadratics are kept."""
        return Marginal(self.whole.with_parts(parts), self.quadratics)

    def evaluate(self, positions: Array, repeat: int) -> Array:
        space, count = self.layout, len(positions)
        rules = {name: _rule(len(axes)) for name, (axes, _) in space.own_axes.items()}
        most = max(len(nodes) for nodes, _ in rules.values())
        scores = np.zeros((most, len(space.names)))
        for name, (axes, _) in space.own_axes.items():
            scores[: len(rules[name][0]), axes] = rules[name][0]
        given = Conditional(space, self.quadratics, positions)
        points = np.vstack([given.positions(np.tile(row, (count, 1))) for row in scores])
        priors = space.log_densities(points.clip(0, 1))

        def integral(name: str) -> Array:
            weights, axes = rules[name][1], space.own_axes[name][0]
            used = slice(len(weights) * count)
            values = self.parts[name].log_likelihood(space.maps[name](points[used]))
            values = (values + priors[used, axes].sum(axis=1)).reshape(-1, count)
            return logsumexp(values + weights[:, None], axis=0)

        return np.sum(map_threads(integral, list(self.parts)), axis=0) + given.log_volumes.sum(1)


@cache
def _rule(size: int) -> tuple[Array, Array]:
    """Nodes, and the logarithms of their weights in an integral of a nearly normal density."""
    if size in _NODES:
        line, shares = np.polynomial.hermite_e.hermegauss(_NODES[size])
        rows = np.array(list(itertools.product(range(len(line)), repeat=size)), int)
        nodes, weights = line[rows], (shares / shares.sum())[rows].prod(axis=1)
    else:
        half = ndtri(qmc.Sobol(size, rng=0).random(_SOBOL_NODES // 2))
        nodes, weights = np.vstack([half, -half]), np.full(_SOBOL_NODES, 1 / _SOBOL_NODES)
    return nodes, np.log(weights) + 0.5 * (nodes**2 + np.log(2 * np.pi)).sum(axis=1)
