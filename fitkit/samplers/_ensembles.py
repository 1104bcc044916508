"""Independent emcee ensembles, run until they agree.

Two moves alternate at random. Differential evolution follows the local shape. A jump drawn from a
mixture (see `_jumps.py`) crosses the valleys that ensemble moves cannot, and so gives each mode its
right weight. The mixture is refitted between the rounds of the run (see `_chains.py`).
"""

import math
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import emcee
import numpy as np

from fitkit._arrays import Array, generator
from fitkit._errors import SolverError
from fitkit._threads import map_threads
from fitkit.optimize._curvature import Density
from fitkit.optimize._search import Mode, distinct_modes, maximise_locally
from fitkit.runtime._effort import Effort
from fitkit.runtime._progress import Progress
from fitkit.samplers._chains import ENSEMBLES, Chains, extend_run, run_rounds
from fitkit.samplers._jumps import Jumps, Offers, around_modes, first_mixture, refitted
from fitkit.samplers._mixture import Mixture

_MOST_AHEAD = 20
_ROUNDS_RECALLED, _OFFERS_RECALLED = 3, 3000  # of each, which go into the next mixture


class _Run:
    """The ensembles as they advance, and the mixture that their jumps are drawn from."""

    def __init__(
        self,
        density: Density,
        modes: list[Mode],
        states: list[emcee.State],
        mixture: Mixture,
        random: np.random.Generator,
        progress: Progress,
    ) -> None:
        self._density, self._modes, self._states = density, modes, states
        self._mixture, self._random, self._progress = mixture, random, progress
        self._offers: list[Offers] = []
        self._acceptance = 1.0

    def advance(self, steps: int, thin: int = 1) -> tuple[Array, float]:
        """The kept positions, and the share of the moves that were accepted."""
        ahead = min(1 + steps // 8, _MOST_AHEAD)
        jumps = [Jumps(self._density, self._mixture, ahead) for _ in self._states]
        # A jump is worth several local steps, for as long as enough are taken.
        local = 0.1 if self._acceptance > 0.25 else 0.3
        moves = [[(emcee.moves.DEMove(sigma=0.3), local), (x, 1 - local)] for x in jumps]
        self._states, positions, self._acceptance = run_moves(
            self._density, moves, self._states, steps, thin, self._progress
        )
        if batches := [batch for x in jumps for batch in x.batches]:
            parts = (np.concatenate(x)[:_OFFERS_RECALLED] for x in zip(*batches, strict=True))
            self._offers = [*self._offers, Offers(self._mixture, *parts)][-_ROUNDS_RECALLED:]
        return positions, self._acceptance

    def adapt(self, positions: Array, exploring: bool = False) -> None:
        self._modes = _with_any_higher(self._density, self._modes, self._states)
        _restart_stranded(self._states, self._random)
        self._mixture = refitted(positions, self._offers, self._modes, self._random, exploring)


def run_ensembles(
    density: Density,
    modes: list[Mode],
    seed: int,
    max_steps: int,
    effort: Effort,
    progress: Progress,
    wanted: Callable[[Array], float] = lambda _: 0.0,
) -> Chains:
    """Warm up about the modes, and then sample as `run_rounds` does."""
    random = generator(seed, "sample")
    walkers = 8 * max(3, math.ceil(5 * len(modes[0].position) / 8))  # kernels take eight at a time
    states = [_start(density, modes, walkers, stream) for stream in random.spawn(ENSEMBLES)]
    run = _Run(density, modes, states, first_mixture(modes), random, progress)
    progress.begin("Warming up", ENSEMBLES * sum(effort.warm_up))
    for done, steps in enumerate(effort.warm_up, 1):
        run.adapt(run.advance(steps)[0], exploring=done < len(effort.warm_up))

    return run_rounds(run, effort.first_round, max_steps, progress, wanted)


def extend_ensembles(
    density: Density, modes: list[Mode], chains: Chains, seed: int, steps: int, progress: Progress
) -> Chains:
    states, random = last_states(density, chains, seed)
    mixture = refitted(chains.positions, (), modes, random)
    run = _Run(density, modes, states, mixture, random, progress)
    return extend_run(run, chains, steps)


def last_states(
    density: Density, chains: Chains, seed: int
) -> tuple[list[emcee.State], np.random.Generator]:
    """Where the walkers stopped, and random numbers that no earlier part of the run has had."""
    random = generator(seed, f"extend {zlib.crc32(chains.positions.tobytes())}")
    ends = zip(chains.positions[:, -1], random.spawn(ENSEMBLES), strict=True)
    return [new_state(points.copy(), density(points), stream) for points, stream in ends], random


def _start(
    density: Density, modes: list[Mode], walkers: int, random: np.random.Generator
) -> emcee.State:
    """Walkers scattered over the modes, drawn in towards the best one if too few are possible."""
    mixture, best = around_modes(modes), modes[0]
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
    moves: Sequence[Any],
    states: list[emcee.State],
    steps: int,
    thin: int,
    progress: Progress,
) -> tuple[list[emcee.State], Array, float]:
    """Each ensemble's last state and chain, and the share of all moves that were accepted.

    `moves` holds those of each ensemble.
    """

    def run(ensemble: int) -> tuple[emcee.State, Array, float]:
        state, own = states[ensemble], moves[ensemble]
        sampler = emcee.EnsembleSampler(*state.coords.shape, density, moves=own, vectorize=True)
        sampler.log_prob_fn = density  # emcee's wrapper prints a traceback, even for Ctrl-C
        for _ in sampler.sample(
            state, iterations=steps // thin, thin_by=thin, skip_initial_state_check=True
        ):
            progress.advance(thin)
        return sampler.get_last_sample(), sampler.get_chain(), sampler.acceptance_fraction.mean()

    ends, chains, acceptance = zip(*map_threads(run, range(len(states))), strict=True)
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
