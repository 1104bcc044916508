"""Metropolis-within-Gibbs for many cultures, whose cost grows only in proportion to their number.

There are three kinds of move. Every culture's own parameters move, and are accepted or not culture
by culture. The common parameters move, and carry the cultures along at their standard scores (see
`density/_conditional.py`). Then the means and spreads are drawn again with the cultures held still,
which costs no likelihood. Alternating those two forms mixes well whether the cultures differ much
or little (Yu and Meng 2011).

Walkers are independent chains. They are grouped as the ensembles of emcee are, and the rounds and
the rule for convergence are the same.
"""

import zlib
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from fitkit._arrays import Array, generator
from fitkit.density._conditional import Conditional, Quadratic
from fitkit.density._joint import Joint
from fitkit.density._problem import Problem
from fitkit.models._priors import in_cube
from fitkit.optimize._joint_search import quadratics_at
from fitkit.optimize._search import Mode
from fitkit.runtime._progress import Progress
from fitkit.samplers._ensembles import (
    ENSEMBLES,
    SMOOTH_RULE,
    Chains,
    diagnose,
    lengthened,
)
from fitkit.samplers._jumps import around_modes
from fitkit.samplers._mixture import Mixture, blend, fit_mixture
from fitkit.samplers._weights import flattened

_MOST_FOR_EMCEE = 20  # parameters
_WALKERS = 24 * ENSEMBLES
_WARM_UP, _FIRST_ROUND, _KEPT_STEPS = (12, 24), 160, 160
_JUMPS = 0.75  # the share of moves that are independent jumps; the rest are small steps
_ROUGH_ROUNDS = 7
_CONTENDING = 10.0  # in log density


def uses_gibbs(problem: Problem) -> bool:
    return (
        isinstance(problem, Joint)
        and not problem.noisy
        and (problem.design is not None or len(problem.space.names) > _MOST_FOR_EMCEE)
    )


class _Block(NamedTuple):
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


class _Proposals(NamedTuple):
    quadratics: list[Quadratic]
    blocks: list[_Block]  # taken in turn
    own: list[Mixture | None]  # of each culture's scores


class _Walkers:
    """With each culture's log-likelihood, and the log prior of each axis."""

    def __init__(self, problem: Joint, positions: Array, random: np.random.Generator) -> None:
        self.problem, self.space, self.random = problem, problem.layout, random
        self.own_axes = [axes for axes, _ in self.space.own_axes.values()]
        self.positions = positions.copy()
        self.likelihoods, self.priors = problem.by_culture(positions), self._priors(positions)

    def _priors(self, positions: Array) -> Array:
        inside = np.abs(positions - 0.5) <= 0.5
        return np.where(inside, self.space.log_densities(positions.clip(0, 1)), -np.inf)

    def _accepts(self, gains: Array) -> Array:
        return np.log(self.random.random(gains.shape)) < gains

    def _offer(self, mixture: Mixture, points: Array) -> tuple[Array, Array]:
        """New points, and their log Hastings ratios."""
        jumps, ratios = mixture.propose(points, self.random)
        root = np.linalg.cholesky(mixture.covariances[mixture.weights.argmax()])
        sizes = np.exp(self.random.normal(0, 0.7, (len(points), 1))) * 1.7 / len(root) ** 0.5
        steps = points + sizes * self.random.normal(size=points.shape) @ root.T
        jumping = self.random.random(len(points)) < _JUMPS
        return np.where(jumping[:, None], jumps, steps), np.where(jumping, ratios, 0.0)

    def advance(self, proposals: _Proposals, step: int) -> float:
        """One step. The share of its moves that were accepted is returned."""
        given, blocks = (
            Conditional(self.space, proposals.quadratics, self.positions),
            proposals.blocks,
        )
        with np.errstate(invalid="ignore"):
            shares = self._move_cultures(proposals, given) if step % 2 or not blocks else []
            if blocks:
                shares += self._move_common(proposals, blocks[step % len(blocks)], given)
            self._move_means_and_spreads()
        return float(np.mean(shares))

    def _move_cultures(self, proposals: _Proposals, given: Conditional) -> list[float]:
        if not any(proposals.own):
            return []
        scores, gains = given.scores(self.positions), np.zeros(self.likelihoods.shape)
        for place, (axes, mixture) in enumerate(zip(self.own_axes, proposals.own, strict=True)):
            if mixture:
                scores[:, axes], gains[:, place] = self._offer(mixture, scores[:, axes])
        new = given.positions(scores)
        likelihoods, priors = self.problem.by_culture(new), self._priors(new)
        change = priors - self.priors
        gains += np.column_stack([change[:, axes].sum(axis=1) for axes in self.own_axes])
        accepted = self._accepts(gains + likelihoods - self.likelihoods)
        self.likelihoods[accepted] = likelihoods[accepted]
        for axes, rows in zip(self.own_axes, accepted.T, strict=True):
            cells = np.ix_(rows, axes)
            self.positions[cells], self.priors[cells] = new[cells], priors[cells]
        return [float(accepted.mean())]

    def _move_common(self, proposals: _Proposals, block: _Block, given: Conditional) -> list[float]:
        old, scores = self.positions[:, : self.space.common], given.scores(self.positions)
        offered, gains = self._offer(block.mixture, old[:, block.axes])
        shift = (block.features(offered) - block.features(old[:, block.axes])) @ block.slopes
        common = old + shift[:, : self.space.common]
        common[:, block.axes] = offered
        inside = in_cube(common)
        common = np.where(inside[:, None], common, old)
        there = Conditional(self.space, proposals.quadratics, common)
        new = there.positions(scores + shift)
        priors, likelihoods = self._priors(new), np.full(self.likelihoods.shape, -np.inf)
        inside &= np.isfinite(priors).all(axis=1)
        likelihoods[inside] = self.problem.by_culture(new[inside])
        gains += (likelihoods - self.likelihoods + there.log_volumes - given.log_volumes).sum(
            axis=1
        )
        rows = self._accepts(gains + (priors - self.priors).sum(axis=1))
        self.positions[rows], self.priors[rows] = new[rows], priors[rows]
        self.likelihoods[rows] = likelihoods[rows]
        return [float(rows.mean())]

    def _move_means_and_spreads(self) -> None:
        """By the regression of the cultures' values on the design. The proposal is the posterior
        under flat priors, so it is only the ratio of the real priors that can refuse it.
        """
        for item in self.space.varying.values():
            axes, new = np.flatnonzero(item.means.matrix.any(axis=1)), self.positions.copy()
            basis, triangle = np.linalg.qr(item.means.matrix[axes].T)
            misses = new[:, item.axes] - item.means(new)
            explained, spare = misses @ basis, len(item.axes) - len(axes)
            if spare and not isinstance(item.spread, float):
                left = ((misses - explained @ basis.T) ** 2).sum(axis=1) + 1e-300
                spread = item.width * np.sqrt(left / self.random.chisquare(spare, len(new)))
                new[:, item.spread] = self.space.priors[self.space.names[item.spread]].position(
                    spread
                )
            spread = self.space.spread(item, new.clip(0, 1))
            noise = spread[:, None] * self.random.normal(size=explained.shape)
            new[:, axes] += np.linalg.solve(triangle, (explained + noise).T).T
            priors, common = self._priors(new), slice(self.space.common)
            gains = (priors - self.priors)[:, common].sum(axis=1)
            rows = self._accepts(gains) & np.isfinite(priors).all(axis=1)
            self.positions[rows], self.priors[rows] = new[rows], priors[rows]

    def restart_stranded(self) -> None:
        """During the warm-up, move any walker far below the rest onto one of them."""
        totals = self.likelihoods.sum(axis=1) + self.priors[:, : self.space.common].sum(axis=1)
        fit = totals >= totals.max() - 20 - 4 * self.positions.shape[1] ** 0.5
        chosen = self.random.choice(np.flatnonzero(fit), (~fit).sum())
        for values in (self.positions, self.likelihoods, self.priors):
            values[~fit] = values[chosen]

    def run(
        self, proposals: _Proposals, steps: int, thin: int, progress: Progress
    ) -> tuple[Array, float]:
        """The kept positions (ensembles, steps, walkers, axes), and the share accepted."""
        kept, shares = [], []
        for step in range(1, 1 + steps // thin * thin):
            shares.append(self.advance(proposals, step))
            kept += [] if step % thin else [self.positions.copy()]
            progress.advance(ENSEMBLES)
        grouped = np.reshape(kept, (len(kept), ENSEMBLES, -1, self.positions.shape[1]))
        return np.ascontiguousarray(grouped.swapaxes(0, 1)), float(np.mean(shares))


def run_gibbs(
    problem: Joint, modes: list[Mode], seed: int, max_steps: int, progress: Progress
) -> Chains:
    """Sample until converged, or until a round of `max_steps` has failed to."""
    random = generator(seed, "sample")
    modes = [x for x in modes if x.log_density > modes[0].log_density - _CONTENDING]
    scattered, rough = _rough_draws(problem, modes, random)
    walkers = _Walkers(problem, _start(problem, scattered[:_WALKERS], modes[0].position), random)
    proposals = _fit(problem, scattered, modes[0].position, rough, random)
    progress.begin("Warming up", ENSEMBLES * sum(_WARM_UP))
    for steps in _WARM_UP:
        positions, _ = walkers.run(proposals, steps, 1, progress)
        proposals = _refit(problem, positions, rough, random)
        walkers.restart_stranded()
    steps, status = min(_FIRST_ROUND, 4 * problem.effort.first_round, max_steps), "Sampling"
    while True:
        progress.begin(status, ENSEMBLES * steps)
        positions, acceptance = walkers.run(
            proposals, steps, 1 + (steps - 1) // _KEPT_STEPS, progress
        )
        chains = diagnose(positions, steps, acceptance, SMOOTH_RULE)
        if chains.converged or steps >= max_steps:
            return chains
        proposals, steps = _refit(problem, positions, rough, random), min(2 * steps, max_steps)
        worst, least = chains.r_hat.max(), chains.effective_size.min()
        status = f"Sampling on (R-hat {worst:.3f}, effective size {least:.0f})"


def extend_gibbs(
    problem: Joint, modes: list[Mode], chains: Chains, seed: int, steps: int, progress: Progress
) -> Chains:
    random = generator(seed, f"extend {zlib.crc32(chains.positions.tobytes())}")
    walkers = _Walkers(problem, np.vstack(list(chains.positions[:, -1])), random)
    thin = min(chains.steps // chains.positions.shape[1], steps // 8)
    proposals = _refit(problem, chains.positions, _at_modes(problem, modes), random)
    positions, acceptance = walkers.run(proposals, steps, thin, progress)
    return lengthened(chains, positions, steps, acceptance)


def _of_axes(mixture: Mixture, axes: Array) -> Mixture:
    return Mixture(mixture.weights, mixture.means[:, axes], mixture.covariances[:, axes][..., axes])


def _at_modes(problem: Joint, modes: list[Mode]) -> Mixture:
    return _of_axes(around_modes(modes), np.arange(problem.layout.common))


def _rough_draws(
    problem: Joint, modes: list[Mode], random: np.random.Generator
) -> tuple[Array, Mixture]:
    """Positions from near the posterior, and a mixture for their common axes.

    Adaptive importance sampling finds the shape of the common parameters sooner than walkers do.
    It holds every culture at its likeliest, which is Laplace's approximation to their integrals.
    """
    space, count, mixture = problem.layout, problem.effort.population, _at_modes(problem, modes)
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
    chosen = chosen[np.arange(max(len(chosen), _WALKERS)) % len(chosen)]
    scores = random.normal(size=(len(chosen), len(space.names)))
    return Conditional(space, quadratics, chosen).positions(scores).clip(0, 1), offered[-1]


def _start(problem: Joint, points: Array, best: Array) -> Array:
    """Each is drawn in towards the best until it is possible."""
    points = points.copy()
    rows = np.arange(len(points))
    for share in (0.5, 0.3, 0.1, 0.0):
        rows = rows[~np.isfinite(problem.log_posterior(points[rows]))]
        points[rows] = best + share * (points[rows] - best)
    return points


def _refit(
    problem: Joint, positions: Array, rough: Mixture, random: np.random.Generator
) -> _Proposals:
    recent = positions[:, positions.shape[1] // 3 :].reshape(-1, positions.shape[-1])
    centre = np.median(recent, axis=0)
    if not np.isfinite(problem.log_posterior(centre[None])[0]):
        centre = recent[-1]
    return _fit(problem, recent[random.permutation(len(recent))[:3000]], centre, rough, random)


def _fit(
    problem: Joint, points: Array, centre: Array, rough: Mixture, random: np.random.Generator
) -> _Proposals:
    space, quadratics = problem.layout, quadratics_at(problem, centre)
    scores = Conditional(space, quadratics, points).scores(points)

    def fitted(values: Array, most: int) -> Mixture:
        found = fit_mixture(values, random, most)
        return blend([(0.9, found), (0.1, found.widened(4))])

    def block(axes: Array) -> _Block:
        parts = fit_mixture(points[:, axes], random)
        mixture = blend([(0.7, parts), (0.05, parts.widened(4)), (0.25, _of_axes(rough, axes))])
        found = _Block(axes, mixture, parts, np.empty(0))
        features = found.features(points[:, axes])
        features -= features.mean(axis=0)
        ridge = np.diag(0.01 * (features**2).sum(axis=0) + 1e-12)
        targets = np.hstack([points[:, : space.common], scores[:, space.common :]])
        return found._replace(
            slopes=np.linalg.solve(features.T @ features + ridge, features.T @ targets)
        )

    # The axes that a likelihood reads are the hard ones. A spread that may be nothing is next.
    read = np.any([x.matrix[: space.common].any(axis=1) for x in space.maps.values()], axis=0)
    spreads = [x.spread for x in space.varying.values() if not isinstance(x.spread, float)]
    groups = np.flatnonzero(read), np.array(spreads, int), np.arange(space.common)
    hard, spread, whole = ([block(axes)] if len(axes) else [] for axes in groups)
    blocks = [*hard, *spread, *hard, *spread, *hard, *whole]
    own = [
        fitted(scores[:, x], min(len(x), 4)) if len(x) else None for x, _ in space.own_axes.values()
    ]
    return _Proposals(quadratics, blocks, own)
