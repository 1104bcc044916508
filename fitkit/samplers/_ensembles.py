"""Independent emcee ensembles, run until they agree.

Two moves alternate at random. Differential evolution follows the local shape. A jump drawn from a
mixture fitted to earlier draws, and to every mode that the search found, crosses the valleys that
ensemble moves cannot, and so gives each mode its right weight. The run goes in rounds of doubling
length, and the mixture is refitted between them. Only the last round is kept, so the kept draws
come from chains that no longer adapt and no longer hear of each other.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import emcee
import numpy as np

from fitkit._arrays import Array, generator
from fitkit._errors import SolverError
from fitkit._threads import map_threads
from fitkit.optimize._curvature import Density
from fitkit.optimize._search import Mode, distinct_modes, maximise_locally
from fitkit.runtime._effort import Effort
from fitkit.runtime._progress import Progress
from fitkit.samplers._convergence import effective_size, r_hat
from fitkit.samplers._mixture import Mixture, blend, fit_mixture

ENSEMBLES = 4
FEWEST_STEPS = 8
_KEPT_STEPS = 200
_MOST_AHEAD = 20


class Rule(NamedTuple):
    """Converged means every R-hat under the one, and every effective size over the other."""

    r_hat: float
    effective_size: int


SMOOTH_RULE = Rule(1.01, 1000)


@dataclass(frozen=True)
class Chains:
    """The kept draws (ensembles, steps, walkers, dimensions) and their diagnostics by dimension."""

    positions: Array
    r_hat: Array
    effective_size: Array
    steps: int
    acceptance: float
    rule: Rule

    @property
    def converged(self) -> bool:
        enough = self.effective_size.min() > self.rule.effective_size
        return bool(self.r_hat.max() < self.rule.r_hat and enough)

    @property
    def flat(self) -> Array:
        return self.positions.reshape(-1, self.positions.shape[-1])


class _Jumps(emcee.moves.Move):
    """Metropolis-Hastings jumps drawn from a mixture.

    They do not depend on where the walkers are, so those of several steps `ahead` are evaluated in
    one batch, which costs far less a point.
    """

    def __init__(self, density: Density, mixture: Mixture, ahead: int) -> None:
        self._density, self._mixture, self._ahead = density, mixture, ahead
        self._offers: list[tuple[Array, Array, Array]] = []

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, Array]:
        walkers = len(state.coords)
        if not self._offers:
            points = self._mixture.draw(self._ahead * walkers, model.random)
            parts = points, self._density(points), self._mixture.log_density(points)
            self._offers = list(zip(*(np.split(x, self._ahead) for x in parts), strict=True))
        points, log_densities, offered = self._offers.pop()
        gain = (log_densities - offered) - (
            state.log_prob - self._mixture.log_density(state.coords)
        )
        accepted = np.log(model.random.rand(walkers)) < gain
        return self.update(state, emcee.State(points, log_prob=log_densities), accepted), accepted


def run_ensembles(
    density: Density,
    modes: list[Mode],
    seed: int,
    max_steps: int,
    effort: Effort,
    progress: Progress,
    wanted: Callable[[Array], float] = lambda _: 0.0,
) -> Chains:
    """Sample until converged, or until a round of `max_steps` has failed to.

    `wanted` gives the least effective size that the draws so far call for. The first round is
    short, so it is the last only if it has that several times over.
    """
    random = generator(seed, "sample")
    proposal = around_modes(modes)
    walkers = 8 * max(3, len(modes[0].position))
    states = [
        _start(density, proposal, modes[0], walkers, stream) for stream in random.spawn(ENSEMBLES)
    ]

    def adapt(states: list[emcee.State], positions: Array) -> Mixture:
        nonlocal modes
        modes = _with_any_higher(density, modes, states)
        _restart_stranded(states, random)
        return _refit(positions, around_modes(modes), random)

    progress.begin("Warming up", ENSEMBLES * sum(effort.warm_up))
    for steps in effort.warm_up:
        states, positions, _ = _advance(density, proposal, states, steps, 1, progress)
        proposal = adapt(states, positions)
    steps, status = min(effort.first_round, max_steps), "Sampling"
    while True:
        progress.begin(status, ENSEMBLES * steps)
        thin = max(1, steps // _KEPT_STEPS)
        states, positions, acceptance = _advance(density, proposal, states, steps, thin, progress)
        chains = diagnose(positions, steps, acceptance, SMOOTH_RULE)
        if steps >= max_steps or (
            chains.converged
            and (
                steps > effort.first_round or chains.effective_size.min() > 4 * wanted(chains.flat)
            )
        ):
            return chains
        proposal, steps = adapt(states, positions), min(2 * steps, max_steps)
        worst, least = chains.r_hat.max(), chains.effective_size.min()
        status = f"Sampling on (R-hat {worst:.3f}, effective size {least:.0f})"


def extend_ensembles(
    density: Density, modes: list[Mode], chains: Chains, seed: int, steps: int, progress: Progress
) -> Chains:
    states, random = last_states(density, chains, seed)
    proposal = _refit(chains.positions, around_modes(modes), random)
    thin = min(chains.steps // chains.positions.shape[1], steps // 8)
    _, positions, acceptance = _advance(density, proposal, states, steps, thin, progress)
    return lengthened(chains, positions, steps, acceptance)


def last_states(
    density: Density, chains: Chains, seed: int
) -> tuple[list[emcee.State], np.random.Generator]:
    """Where the walkers stopped, and random numbers that no earlier part of the run has had."""
    random = generator(seed, f"extend {zlib.crc32(chains.positions.tobytes())}")
    ends = zip(chains.positions[:, -1], random.spawn(ENSEMBLES), strict=True)
    return [new_state(points.copy(), density(points), stream) for points, stream in ends], random


def lengthened(chains: Chains, positions: Array, steps: int, acceptance: float) -> Chains:
    """Draws that had not converged may not be from the posterior, so they count as warm-up."""
    if not chains.converged:
        return diagnose(positions, steps, acceptance, chains.rule)
    whole, total = np.concatenate([chains.positions, positions], axis=1), chains.steps + steps
    accepted = chains.acceptance * chains.steps + acceptance * steps
    return diagnose(whole, total, accepted / total, chains.rule)


def _advance(
    density: Density,
    proposal: Mixture,
    states: list[emcee.State],
    steps: int,
    thin: int,
    progress: Progress,
) -> tuple[list[emcee.State], Array, float]:
    def moves() -> list[tuple[Any, float]]:
        jumps = _Jumps(density, proposal, min(1 + steps // 8, _MOST_AHEAD))
        return [(emcee.moves.DEMove(sigma=0.3), 0.25), (jumps, 0.75)]

    return run_moves(density, moves, states, steps, thin, progress)


def _refit(positions: Array, at_modes: Mixture, random: np.random.Generator) -> Mixture:
    recent = positions[:, positions.shape[1] // 2 :].reshape(-1, positions.shape[-1])
    fitted = fit_mixture(recent, random)
    return blend([(0.8, fitted), (0.1, fitted.widened(4)), (0.1, at_modes)])


def diagnose(positions: Array, steps: int, acceptance: float, rule: Rule) -> Chains:
    by_dimension = np.moveaxis(positions, -1, 0)
    r_hats, sizes = np.array([(r_hat(x), effective_size(x)) for x in by_dimension]).T
    return Chains(positions, r_hats, sizes, steps, acceptance, rule)


def around_modes(modes: list[Mode]) -> Mixture:
    """Weights are flattened, since the normal approximation can misjudge a mode's mass badly."""
    masses = np.array([mode.log_mass for mode in modes])
    weights = np.exp((masses - masses.max()) / 4) + 1e-12
    means = np.array([mode.position for mode in modes])
    return Mixture(weights / weights.sum(), means, np.array([mode.covariance for mode in modes]))


def _start(
    density: Density, mixture: Mixture, best: Mode, walkers: int, random: np.random.Generator
) -> emcee.State:
    """Walkers scattered over the modes, drawn in towards the best one if too few are possible."""
    kept = np.empty((0, len(best.position)))
    for attempt in range(60):
        points = mixture.draw(2 * walkers, random)
        points = best.position + (points - best.position) * 0.7 ** max(attempt - 3, 0)
        points = 1 - np.abs(1 - np.abs(points))  # reflected into the cube
        kept = np.vstack([kept, points[np.isfinite(density(points))]])[:walkers]
        if len(kept) == walkers:
            return new_state(kept, density(kept), random)
    raise SolverError(
        "The likelihood fails all around the best fit. Narrow the priors or fix a parameter."
    )


def new_state(points: Array, log_densities: Array, random: np.random.Generator) -> emcee.State:
    # emcee ignores a seed given as a number, and would otherwise copy NumPy's global state.
    stream = np.random.RandomState(random.integers(2**32)).get_state()
    return emcee.State(points, log_prob=np.maximum(log_densities, -1e300), random_state=stream)


def run_moves(
    density: Density,
    moves: Callable[[], Any],
    states: list[emcee.State],
    steps: int,
    thin: int,
    progress: Progress,
) -> tuple[list[emcee.State], Array, float]:
    """Each ensemble's last state and chain, and the share of all moves that were accepted."""

    def run(state: emcee.State) -> tuple[emcee.State, Array, float]:
        sampler = emcee.EnsembleSampler(*state.coords.shape, density, moves=moves(), vectorize=True)
        sampler.log_prob_fn = density  # emcee's wrapper prints a traceback, even for Ctrl-C
        for _ in sampler.sample(
            state, iterations=steps // thin, thin_by=thin, skip_initial_state_check=True
        ):
            progress.advance(thin)
        return sampler.get_last_sample(), sampler.get_chain(), sampler.acceptance_fraction.mean()

    ends, chains, acceptance = zip(*map_threads(run, states), strict=True)
    return list(ends), np.array(chains), float(np.mean(acceptance))


def _with_any_higher(density: Density, modes: list[Mode], states: list[emcee.State]) -> list[Mode]:
    """A walker above every known mode is on one that the search missed."""
    top = max(states, key=lambda state: state.log_prob.max())
    if top.log_prob.max() < modes[0].log_density + 1:
        return modes
    peak = maximise_locally(density, top.coords[top.log_prob.argmax()].copy())
    return distinct_modes(density, [peak], modes)


def _restart_stranded(states: list[emcee.State], random: np.random.Generator) -> None:
    """Between rounds, move any walker stranded far below the rest onto one of them."""
    log_densities = np.concatenate([state.log_prob for state in states])
    positions = np.vstack([state.coords for state in states])
    lowest = log_densities.max() - 20 - 2 * positions.shape[1]
    for state in states:
        stranded = state.log_prob < lowest
        chosen = random.choice(np.flatnonzero(log_densities >= lowest), stranded.sum())
        state.coords[stranded], state.log_prob[stranded] = positions[chosen], log_densities[chosen]
