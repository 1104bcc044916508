"""emcee on a noisy likelihood (Andrieu and Roberts 2009).

A walker keeps the estimate with which it arrived, so with an unbiased estimate its draws follow the
exact posterior, whatever the noise. Where a smooth surface fits, each proposal has first survived a
few cheap steps on it, and so few costly estimates are wasted (Christen and Fox 2005).
"""

from collections.abc import Callable
from typing import Any

import emcee
import numpy as np

from fitkit._arrays import Array, generator
from fitkit._threads import map_threads
from fitkit.inference._cloud import Cloud
from fitkit.inference._ensembles import (
    ENSEMBLES,
    Chains,
    Rule,
    diagnose,
    last_states,
    lengthened,
    new_state,
    run_moves,
)
from fitkit.inference._mixture import Mixture, blend, fit_mixture
from fitkit.inference._progress import Progress

NOISY_RULE = Rule(1.05, 200)
_WALKERS, _FIRST_STEPS, _SCREENINGS = 8, 40, 4
_BURN_IN = 0.15


def run_pseudo_marginal(
    cloud: Cloud, seed: int, max_steps: int, progress: Progress, wanted: Callable[[Array], float]
) -> Chains:
    """Lengthen the chains until they converge, and have the effective size that `wanted` asks."""
    random, density = generator(seed, "sample"), cloud.problem.log_posterior

    def start(stream: np.random.Generator) -> emcee.State:
        points = cloud.draws[stream.permutation(len(cloud.draws))[:_WALKERS]]
        heights = density(points)
        points[~np.isfinite(heights)] = cloud.leaders[0]
        return new_state(points, heights, stream)

    states = map_threads(start, random.spawn(ENSEMBLES))

    def advance(moves: Any, steps: int, status: str) -> tuple[Array, float]:
        nonlocal states
        progress.begin(status, ENSEMBLES * steps)
        states, positions, acceptance = run_moves(
            density, lambda: moves, states, steps, 1, progress
        )
        return positions, acceptance

    moves = _moves(cloud, cloud.proposal)
    if cloud.surface is None:
        met = advance(moves, min(3 * _FIRST_STEPS, max_steps), "Warming up")[0]
        fitted = fit_mixture(met.reshape(-1, met.shape[-1]), random)
        moves = _moves(cloud, blend([(0.5, fitted), (0.5, cloud.proposal)]))
    blocks: list[Array] = []
    done, accepted, steps, status = 0, 0.0, min(_FIRST_STEPS, max_steps), "Sampling"
    while True:
        block, acceptance = advance(moves, steps, status)
        blocks, done, accepted = [*blocks, block], done + steps, accepted + acceptance * steps
        kept = np.concatenate(blocks, axis=1)[:, int(_BURN_IN * done) :]
        chains = diagnose(kept, done, accepted / done, NOISY_RULE)
        least, goal = (
            chains.effective_size.min(),
            max(wanted(chains.flat), NOISY_RULE.effective_size),
        )
        if (chains.converged and least > goal) or done >= max_steps:
            return chains
        steps = min(int(done * np.clip(1.1 * goal / max(least, 1) - 1, 0.25, 3)), max_steps - done)
        status = f"Sampling on (effective size {least:.0f} of {goal:.0f})"


def extend_pseudo_marginal(
    cloud: Cloud, chains: Chains, seed: int, steps: int, progress: Progress
) -> Chains:
    """An estimate follows from its position, so each walker gets back the one that it had."""
    density = cloud.problem.log_posterior
    states, random = last_states(density, chains, seed)
    moves = _moves(cloud, blend([(0.5, fit_mixture(chains.flat, random)), (0.5, cloud.proposal)]))
    _, positions, acceptance = run_moves(density, lambda: moves, states, steps, 1, progress)
    return lengthened(chains, positions, steps, acceptance)


def _moves(cloud: Cloud, proposal: Mixture) -> list[tuple[Any, float]]:
    local = emcee.moves.DEMove(sigma=0.3, live_dangerously=True)
    if cloud.surface is None:
        return [(local, 0.3), (emcee.moves.MHMove(proposal.propose), 0.7)]
    return [(local, 0.1), (emcee.moves.MHMove(_Screen(cloud)), 0.9)]


class _Screen:
    """Metropolis steps on the surface, with the Hastings ratio that makes them a proposal.

    The surface is held near the mixture, so that it neither lures nor traps a walker where it is
    wrong.
    """

    def __init__(self, cloud: Cloud) -> None:
        self._cloud, self._level = cloud, 0.0
        self._level = float(np.median(self._excess(cloud.draws[:500])))

    def __call__(self, points: Array, random: Any) -> tuple[Array, Array]:
        proposal, count = self._cloud.proposal, len(points)
        every = np.vstack([points, proposal.draw(_SCREENINGS * count, random)])
        excess = self._excess(every)
        excess = np.where(np.isfinite(excess), excess.clip(-4, 1.5), -4)
        chosen = np.arange(count)
        for offered in np.arange(count, len(every)).reshape(_SCREENINGS, count):
            taken = np.log(random.random(count)) < excess[offered] - excess[chosen]
            chosen = np.where(taken, offered, chosen)
        heights = excess + proposal.log_density(every)
        return every[chosen], heights[:count] - heights[chosen]

    def _excess(self, points: Array) -> Array:
        """The log of the smooth posterior over the mixture."""
        cloud = self._cloud
        assert cloud.surface is not None
        smooth = cloud.surface(points) + cloud.problem.space.log_density(points.clip(0, 1))
        return smooth - cloud.proposal.log_density(points) - self._level
