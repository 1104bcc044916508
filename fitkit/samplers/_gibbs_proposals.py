"""What the Gibbs sampler proposes, fitted first to rough draws and then to its own."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from fitkit._arrays import Array
from fitkit.density._conditional import Conditional, Quadratic
from fitkit.density._joint import Joint
from fitkit.models._priors import in_cube
from fitkit.optimize._joint_search import quadratics_at
from fitkit.optimize._search import Mode
from fitkit.samplers._jumps import around_modes
from fitkit.samplers._mixture import Mixture, blend, fit_mixture
from fitkit.samplers._weights import flattened

_ROUGH_ROUNDS = 7
_MANY = 12  # cultures


class Block(NamedTuple):
    """Some common axes that move together. Every other axis, or score, moves with them by the
    change in its regression on them. Such a shear keeps volumes, whatever the regression is.
    """

    axes: Array
    mixture: Mixture
    parts: Mixture  # of the posterior, each with a shift of its own
    slopes: Array

    def features(self, points: Array) -> Array:
        offsets = points - self.mixture.means[0]
        shares = softmax(self.parts.component_densities(points), axis=0).T
        return np.hstack([offsets, offsets**2, shares])


class Proposals(NamedTuple):
    quadratics: list[Quadratic]
    blocks: list[Block]  # taken in turn
    own: list[Mixture | None]  # of each culture's scores


def _of_axes(mixture: Mixture, axes: Array) -> Mixture:
    return Mixture(mixture.weights, mixture.means[:, axes], mixture.covariances[:, axes][..., axes])


def at_modes(problem: Joint, modes: list[Mode]) -> Mixture:
    return _of_axes(around_modes(modes), np.arange(problem.layout.common))


def rough_draws(
    problem: Joint, modes: list[Mode], fewest: int, random: np.random.Generator
) -> tuple[Array, Mixture]:
    """Positions from near the posterior, and a mixture for their common axes.

    Adaptive importance sampling finds the shape of the common parameters sooner than walkers do.
    It holds every culture at its likeliest, which is Laplace's approximation to their integrals.
    """
    space, count, mixture = problem.layout, problem.effort.population, at_modes(problem, modes)
    quadratics = quadratics_at(problem, modes[0].position)
    common, values = np.empty((0, space.common)), np.empty(0)
    chosen, offered = np.tile(modes[0].position[: space.common], (2 * count, 1)), [mixture]
    for _ in range(min(_ROUGH_ROUNDS, problem.effort.population_rounds) if space.common else 0):
        points = offered[-1].draw(2 * count, random)
        points = points[in_cube(points)][:count]
        given = Conditional(space, quadratics, points)
        whole = given.positions().clip(0, 1)
        found = (problem.by_culture(whole) + given.log_volumes).sum(1) + space.log_density(whole)
        common, values = np.vstack([common, points]), np.append(values, found)
        logs = values - blend([(1 / len(offered), x) for x in offered]).log_density(common)
        if np.isfinite(logs).sum() > 2 * space.common:
            weights, _ = flattened(logs, max(count / 8, 4 * space.common))
            chosen = common[random.choice(len(common), 4 * count, p=weights)]
            mixture = fit_mixture(chosen, random, 4, iterations=10)
        offered.append(
            blend([(0.55, mixture), (0.15, mixture.widened(3)), (0.3, mixture.stretched())])
        )
    chosen = chosen[np.arange(max(len(chosen), fewest)) % len(chosen)]
    scores = random.normal(size=(len(chosen), len(space.names)))
    return Conditional(space, quadratics, chosen).positions(scores).clip(0, 1), offered[-1]


def refit_proposals(
    problem: Joint, positions: Array, rough: Mixture, random: np.random.Generator
) -> Proposals:
    recent = positions[:, positions.shape[1] // 3 :].reshape(-1, positions.shape[-1])
    centre = np.median(recent, axis=0)
    if not np.isfinite(problem.log_posterior(centre[None])[0]):
        centre = recent[-1]
    return fit_proposals(
        problem, recent[np.sort(random.permutation(len(recent))[:3000])], centre, rough, random
    )


def fit_proposals(
    problem: Joint, points: Array, centre: Array, rough: Mixture, random: np.random.Generator
) -> Proposals:
    """The two halves of the `points` should come from different walkers."""
    space, quadratics = problem.layout, quadratics_at(problem, centre)
    scores = Conditional(space, quadratics, points).scores(points)

    def fitted(values: Array, most: int) -> Mixture:
        found = fit_mixture(values, random, most)
        return blend([(0.9, found), (0.1, found.widened(4))])

    def block(axes: Array) -> Block:
        parts = fit_mixture(points[:, axes], random)
        mixture = blend([(0.7, parts), (0.05, parts.widened(4)), (0.25, _of_axes(rough, axes))])
        found = Block(axes, mixture, parts, np.empty(0))
        features = found.features(points[:, axes])
        slopes = _slopes(features, points[:, : space.common])
        carried = _shrunk_slopes(features, scores[:, space.common :])
        return found._replace(slopes=np.hstack([slopes, carried]))

    # The axes that a likelihood reads are the hard ones. A spread that may be nothing is next.
    read = np.any([x.matrix[: space.common].any(axis=1) for x in space.maps.values()], axis=0)
    spreads = [x.spread for x in space.varying.values() if not isinstance(x.spread, float)]
    groups = np.flatnonzero(read), np.array(spreads, int), np.arange(space.common)
    hard, spread, whole = ([block(axes)] if len(axes) else [] for axes in groups)
    # With many cultures the common parameters are nearly normal, and can well move all at once.
    most = whole if len(space.maps) >= _MANY else hard
    blocks = [*most, *spread, *most, *spread, *hard, *whole]
    own = [
        fitted(scores[:, x], min(len(x), 4)) if len(x) else None for x, _ in space.own_axes.values()
    ]
    return Proposals(quadratics, blocks, own)


def _slopes(features: Array, targets: Array) -> Array:
    features = features - features.mean(axis=0)
    ridge = np.diag(0.01 * (features**2).sum(axis=0) + 1e-12)
    return np.linalg.solve(features.T @ features + ridge, features.T @ targets)


def _shrunk_slopes(features: Array, targets: Array) -> Array:
    """Scaled down to the share of their effect on which the two halves of the points agree.

    Chance slopes push every culture's scores at once, and with many cultures no move would pass.
    """
    halves = map(_slopes, np.array_split(features, 2), np.array_split(targets, 2))
    one, other = ((features - features.mean(axis=0)) @ slopes for slopes in halves)
    share = (one * other).sum() / ((((one + other) / 2) ** 2).sum() + 1e-300)
    return max(share, 0.0) * _slopes(features, targets)
