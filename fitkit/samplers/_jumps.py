"""Independent jumps for emcee's walkers, and the mixture that they are drawn from.

A walker sticks wherever the mixture is much thinner than the posterior. So the mixture is fitted
both to where the walkers have been and to every jump that was offered, taken or not, by its
importance weight. A part of it is kept broad, to find what neither has met.
"""

from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import emcee
import numpy as np

from fitkit._arrays import Array
from fitkit.optimize._curvature import Density
from fitkit.optimize._search import Mode
from fitkit.samplers._mixture import Mixture, blend, fit_mixture
from fitkit.samplers._weights import flattened, resample

_BLOCK = 256  # points, each of which takes a number for every component and dimension
_FITTED_TO = 1500  # points of each kind
_EFFECTIVE = 40  # offers for each dimension, which their weights are flattened to leave


class Offers(NamedTuple):
    """The points that were drawn from one mixture."""

    mixture: Mixture
    points: Array
    log_densities: Array


class Jumps(emcee.moves.Move):
    """Metropolis-Hastings jumps drawn from a mixture.

    They do not depend on where the walkers are, so those of several steps `ahead` are evaluated in
    one batch, which costs far less a point.
    """

    def __init__(self, density: Density, mixture: Mixture, ahead: int) -> None:
        self._density, self._mixture, self._ahead = density, mixture, ahead
        self._waiting: list[tuple[Array, Array, Array]] = []
        self.batches: deque[tuple[Array, Array]] = deque(maxlen=8)  # points and log densities

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, Array]:
        walkers = len(state.coords)
        if not self._waiting:
            points = self._mixture.draw(self._ahead * walkers, model.random)
            self.batches.append((points, self._density(points)))
            parts = *self.batches[-1], self._mixture.log_density(points)
            self._waiting = list(zip(*(np.split(x, self._ahead) for x in parts), strict=True))
        points, log_densities, offered = self._waiting.pop()
        gain = (log_densities - offered) - (
            state.log_prob - self._mixture.log_density(state.coords)
        )
        accepted = np.log(model.random.rand(walkers)) < gain
        return self.update(state, emcee.State(points, log_prob=log_densities), accepted), accepted


def around_modes(modes: list[Mode]) -> Mixture:
    """Weights are flattened, since the normal approximation can misjudge a mode's mass badly."""
    masses = np.array([mode.log_mass for mode in modes])
    weights = np.exp((masses - masses.max()) / 4) + 1e-12
    means = np.array([mode.position for mode in modes])
    return Mixture(weights / weights.sum(), means, np.array([mode.covariance for mode in modes]))


def first_mixture(modes: list[Mode]) -> Mixture:
    return blend([(0.65, around_modes(modes)), (0.35, around_modes(modes[:1]).stretched())])


def refitted(
    positions: Array,
    offers: Sequence[Offers],
    modes: list[Mode],
    random: np.random.Generator,
    exploring: bool = False,
) -> Mixture:
    """From the later half of the `positions` (ensembles, steps, walkers, dimensions)."""
    recent = positions[:, positions.shape[1] // 2 :].reshape(-1, positions.shape[-1])
    points = recent[random.permutation(len(recent))[: 2 * _FITTED_TO]]
    if offers:
        walked = np.resize(points, (_FITTED_TO, points.shape[1]))
        points = np.vstack([walked, _weighted(offers, random)])
    fitted, coarse = fit_mixture(points, random, 8, 15), fit_mixture(points, random, 2, 5)
    far = 0.35 if exploring else 0.1
    return blend(
        [
            (0.9 - far, fitted),
            (0.06, fitted.widened(4)),
            (0.04, around_modes(modes)),
            (far, coarse.stretched()),
        ]
    )


def _weighted(offers: Sequence[Offers], random: np.random.Generator) -> Array:
    """Each point is weighted against all the mixtures together (Cornuet and others 2012)."""
    points = np.vstack([x.points for x in offers])
    offered = np.empty(len(points))
    together = blend([(len(x.points), x.mixture) for x in offers])
    for at in range(0, len(points), _BLOCK):
        offered[at : at + _BLOCK] = together.log_density(points[at : at + _BLOCK])
    logs = np.concatenate([x.log_densities for x in offers]) - offered
    if not (possible := np.isfinite(logs)).any():
        return points[:0]
    enough = min(_EFFECTIVE * points.shape[1], possible.sum() / 4)
    return points[possible][resample(flattened(logs[possible], enough)[0], _FITTED_TO, random)]
