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

import numpy as np

from fitkit._arrays import Array, generator
from fitkit.density._conditional import Conditional
from fitkit.density._joint import Joint
from fitkit.density._problem import Problem
from fitkit.models._priors import in_cube
from fitkit.optimize._search import Mode
from fitkit.runtime._progress import Progress
from fitkit.samplers._chains import ENSEMBLES, Chains, extend_run, run_rounds
from fitkit.samplers._gibbs_proposals import (
    Block,
    Proposals,
    at_modes,
    fit_proposals,
    refit_proposals,
    rough_draws,
)
from fitkit.samplers._mixture import Mixture

_MOST_FOR_EMCEE = 20  # parameters
_WALKERS = 24 * ENSEMBLES
_WARM_UP, _FIRST_ROUND = (12, 24), 120
_JUMPS = 0.75  # the share of moves that are independent jumps; the rest are small steps
_CONTENDING = 10.0  # in log density


def uses_gibbs(problem: Problem) -> bool:
    return (
        isinstance(problem, Joint)
        and not problem.noisy
        and (problem.design is not None or len(problem.space.names) > _MOST_FOR_EMCEE)
    )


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

    def advance(self, proposals: Proposals, step: int) -> float:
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

    def _move_cultures(self, proposals: Proposals, given: Conditional) -> list[float]:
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

    def _move_common(self, proposals: Proposals, block: Block, given: Conditional) -> list[float]:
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
        """Between rounds, move any walker far below the rest onto one of them."""
        totals = self.likelihoods.sum(axis=1) + self.priors[:, : self.space.common].sum(axis=1)
        fit = totals >= totals.max() - 20 - 4 * self.positions.shape[1] ** 0.5
        chosen = self.random.choice(np.flatnonzero(fit), (~fit).sum())
        for values in (self.positions, self.likelihoods, self.priors):
            values[~fit] = values[chosen]


class _Run:
    """The walkers as they advance, and their proposals."""

    def __init__(
        self, walkers: _Walkers, proposals: Proposals, rough: Mixture, progress: Progress
    ) -> None:
        self._walkers, self._proposals, self._rough = walkers, proposals, rough
        self._progress = progress

    def advance(self, steps: int, thin: int = 1) -> tuple[Array, float]:
        """The kept positions (ensembles, steps, walkers, axes), and the share accepted."""
        walkers, kept, shares = self._walkers, [], []
        for step in range(1, 1 + steps // thin * thin):
            shares.append(walkers.advance(self._proposals, step))
            kept += [] if step % thin else [walkers.positions.copy()]
            self._progress.advance(ENSEMBLES)
        grouped = np.reshape(kept, (len(kept), ENSEMBLES, -1, walkers.positions.shape[1]))
        return np.ascontiguousarray(grouped.swapaxes(0, 1)), float(np.mean(shares))

    def adapt(self, positions: Array) -> None:
        walkers = self._walkers
        self._proposals = refit_proposals(walkers.problem, positions, self._rough, walkers.random)
        walkers.restart_stranded()


def run_gibbs(
    problem: Joint, modes: list[Mode], seed: int, max_steps: int, progress: Progress
) -> Chains:
    """Sample until converged, or until a round of `max_steps` has failed to."""
    random = generator(seed, "sample")
    modes = [x for x in modes if x.log_density > modes[0].log_density - _CONTENDING]
    scattered, rough = rough_draws(problem, modes, _WALKERS, random)
    walkers = _Walkers(problem, _start(problem, scattered[:_WALKERS], modes[0].position), random)
    proposals = fit_proposals(problem, scattered, modes[0].position, rough, random)
    run = _Run(walkers, proposals, rough, progress)
    progress.begin("Warming up", ENSEMBLES * sum(_WARM_UP))
    for steps in _WARM_UP:
        run.adapt(run.advance(steps)[0])
    return run_rounds(run, min(_FIRST_ROUND, 4 * problem.effort.first_round), max_steps, progress)


def extend_gibbs(
    problem: Joint, modes: list[Mode], chains: Chains, seed: int, steps: int, progress: Progress
) -> Chains:
    random = generator(seed, f"extend {zlib.crc32(chains.positions.tobytes())}")
    walkers = _Walkers(problem, np.vstack(list(chains.positions[:, -1])), random)
    rough = at_modes(problem, modes)
    proposals = refit_proposals(problem, chains.positions, rough, random)
    return extend_run(_Run(walkers, proposals, rough, progress), chains, steps)


def _start(problem: Joint, points: Array, best: Array) -> Array:
    """Each is drawn in towards the best until it is possible."""
    points = points.copy()
    rows = np.arange(len(points))
    for share in (0.5, 0.3, 0.1, 0.0):
        rows = rows[~np.isfinite(problem.log_posterior(points[rows]))]
        points[rows] = best + share * (points[rows] - best)
    return points
