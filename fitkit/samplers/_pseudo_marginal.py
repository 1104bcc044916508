"""emcee on a noisy likelihood (Andrieu and Roberts 2009).

A walker keeps the estimate with which it arrived, so with an unbiased estimate its draws follow the
exact posterior, whatever the noise. Where a surrogate fits, each proposal has first survived a
few cheap steps on it, and so few costly estimates are wasted (Christen and Fox 2005). Where none
fits, proposals come from a mixture, which is fitted again to the walkers for as long as they mix
badly. Only the draws after its last fit are kept.
"""

from collections.abc import Callable
from typing import Any

import emcee
import numpy as np

from fitkit._arrays import Array, generator
from fitkit._threads import map_threads
from fitkit.runtime._progress import Progress
from fitkit.samplers._chains import ENSEMBLES, Chains, Rule, diagnose, lengthened
from fitkit.samplers._ensembles import last_states, new_state, run_moves
from fitkit.samplers._importance import ImportanceSample
from fitkit.samplers._mixture import Mixture, blend, fit_mixture

NOISY_RULE = Rule(1.05, 200)
_WALKERS, _FIRST_STEPS, _SCREENINGS = 8, 40, 4
_BURN_IN = 0.15
_TOO_SLOW = 0.4  # of the rule's effective size: with less, starting again is the quicker


def run_pseudo_marginal(
    importance: ImportanceSample,
    seed: int,
    max_steps: int,
    progress: Progress,
    wanted: Callable[[Array], float],
) -> Chains:
    """Lengthen the chains until they converge, and have the effective size that `wanted` asks."""
    random, density = generator(seed, "sample"), importance.problem.log_posterior

    def start(stream: np.random.Generator) -> emcee.State:
        points = importance.draws[stream.permutation(len(importance.draws))[:_WALKERS]]
        log_densities = density(points)
        points[~np.isfinite(log_densities)] = importance.best_positions[0]
        return new_state(points, log_densities, stream)

    states = map_threads(start, random.spawn(ENSEMBLES))

    def advance(moves: Any, steps: int, status: str) -> tuple[Array, float]:
        nonlocal states
        progress.begin(status, ENSEMBLES * steps)
        states, positions, acceptance = run_moves(
            density, [moves] * ENSEMBLES, states, steps, 1, progress
        )
        return positions, acceptance

    met: list[Array] = []

    def refitted(positions: Array) -> Any:
        met.append(positions)
        every = np.concatenate(met, axis=1)
        recent = every[:, every.shape[1] // 3 :].reshape(-1, every.shape[-1])
        return _moves(importance, _refit(importance, recent, random))

    moves, spare, problem = _moves(importance, importance.proposal), 0, importance.problem
    if importance.surrogate is None:
        # Not a share of `max_steps`, so that a run with more of those retraces one with fewer.
        spare = (problem.traits.max_steps or problem.effort.max_steps) // 4
        for _ in range(2):
            moves = refitted(advance(moves, min(_FIRST_STEPS, max_steps), "Warming up")[0])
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
        if least < _TOO_SLOW * NOISY_RULE.effective_size and done <= spare:
            moves, spare = refitted(np.concatenate(blocks, axis=1)), spare - done
            blocks, done, accepted, steps = [], 0, 0.0, min(2 * done, max_steps)
        status = f"Sampling on (effective size {least:.0f} of {goal:.0f})"


def extend_pseudo_marginal(
    importance: ImportanceSample, chains: Chains, seed: int, steps: int, progress: Progress
) -> Chains:
    """An estimate follows from its position, so each walker gets back the one that it had."""
    density = importance.problem.log_posterior
    states, random = last_states(density, chains, seed)
    moves = _moves(importance, _refit(importance, chains.flat, random))
    _, positions, acceptance = run_moves(density, [moves] * ENSEMBLES, states, steps, 1, progress)
    return lengthened(chains, positions, steps, acceptance)


def _refit(importance: ImportanceSample, draws: Array, random: np.random.Generator) -> Mixture:
    fitted = fit_mixture(draws, random, most=12)
    return blend([(0.7, fitted), (0.15, fitted.widened(3)), (0.15, importance.proposal)])


def _moves(importance: ImportanceSample, proposal: Mixture) -> list[tuple[Any, float]]:
    local = emcee.moves.DEMove(sigma=0.3, live_dangerously=True)
    if importance.surrogate is None:
        return [(local, 0.1), (emcee.moves.MHMove(proposal.propose_some_near), 0.9)]
    return [(local, 0.1), (emcee.moves.MHMove(_Screen(importance)), 0.9)]


class _Screen:
    """Metropolis steps on the surrogate, with the Hastings ratio that makes them a proposal.

    The surrogate is held near the mixture, so that it neither lures nor traps a walker where it is
    wrong.
    """

    def __init__(self, importance: ImportanceSample) -> None:
        self._importance, self._level = importance, 0.0
        self._level = float(np.median(self._excess(importance.draws[:500])))

    def __call__(self, points: Array, random: Any) -> tuple[Array, Array]:
        proposal, count = self._importance.proposal, len(points)
        every = np.vstack([points, proposal.draw(_SCREENINGS * count, random)])
        excess = self._excess(every)
        excess = np.where(np.isfinite(excess), excess.clip(-4, 1.5), -4)
        chosen = np.arange(count)
        for offered in np.arange(count, len(every)).reshape(_SCREENINGS, count):
            taken = np.log(random.random(count)) < excess[offered] - excess[chosen]
            chosen = np.where(taken, offered, chosen)
        log_densities = excess + proposal.log_density(every)
        return every[chosen], log_densities[:count] - log_densities[chosen]

    def _excess(self, points: Array) -> Array:
        """The log of the smooth posterior over the mixture."""
        importance = self._importance
        assert importance.surrogate is not None
        smooth = importance.surrogate(points) + importance.problem.space.log_density(
            points.clip(0, 1)
        )
        return smooth - importance.proposal.log_density(points) - self._level
