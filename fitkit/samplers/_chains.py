"""Chains, and the rounds in which they are run until they converge.

Each round is twice as long as the last, and the sampler adapts between them. A round that falls
just short is first lengthened as it is. Only the last round is kept, so the kept draws come from
chains that no longer adapt and no longer hear of each other.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from fitkit._arrays import Array
from fitkit.runtime._progress import Progress
from fitkit.samplers._convergence import effective_size, r_hat

ENSEMBLES = 4
FEWEST_STEPS = 8
_KEPT_STEPS = 160  # a round twice as long as this is thinned
_MARGIN, _MOST_LENGTHENED = 1.25, 3.0  # times a round's length
_AMPLE = 2000  # an effective size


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
    def shortfall(self) -> float:
        """How many times longer they would have to be to converge. The effective size grows with
        the steps, and the square of R-hat nears one as their inverse.
        """
        worst = self.r_hat.max()
        spread = (worst**2 - 1) / (self.rule.r_hat**2 - 1) if np.isfinite(worst) else 0.0
        return float(max(spread, self.rule.effective_size / max(self.effective_size.min(), 1)))

    @property
    def flat(self) -> Array:
        return self.positions.reshape(-1, self.positions.shape[-1])


class Run(Protocol):
    def advance(self, steps: int, thin: int) -> tuple[Array, float]:
        """The kept positions, and the share of the moves that were accepted."""

    def adapt(self, positions: Array) -> None: ...


def run_rounds(
    run: Run,
    first_round: int,
    max_steps: int,
    progress: Progress,
    wanted: Callable[[Array], float] = lambda _: 0.0,
) -> Chains:
    """Sample until converged, or until a round of `max_steps` has failed to.

    `wanted` gives the least effective size that the draws so far call for. The first two rounds are
    short, so neither is the last unless it has that with room to spare.
    """

    def shortfall(chains: Chains) -> float:
        if (factor := chains.shortfall) > _MOST_LENGTHENED or steps > 2 * first_round:
            return factor
        goal = min(4 * wanted(chains.flat), _AMPLE)
        return max(factor, goal / max(chains.effective_size.min(), 1))

    steps, status = min(first_round, max_steps), "Sampling"
    while True:
        progress.begin(status, ENSEMBLES * steps)
        thin = max(1, steps // _KEPT_STEPS)
        positions, acceptance = run.advance(steps, thin)
        factor = shortfall(chains := diagnose(positions, steps, acceptance, SMOOTH_RULE))
        # Past this, a new round would cost no more, and would gain by adapting.
        while factor >= 1 and (total := _MARGIN * factor * chains.steps) < _MOST_LENGTHENED * steps:
            if not (more := int(min(total, max_steps) - chains.steps) // thin * thin):
                break
            progress.begin("Sampling on", ENSEMBLES * more)
            positions, acceptance = run.advance(more, thin)
            factor = shortfall(chains := _joined(chains, positions, more, acceptance))
        if (chains.converged and factor < 1) or chains.steps >= max_steps:
            return chains
        run.adapt(chains.positions)
        worst, least = chains.r_hat.max(), chains.effective_size.min()
        steps = min(2 * steps, max_steps)
        status = f"Sampling on (R-hat {worst:.3f}, effective size {least:.0f})"


def extend_run(run: Run, chains: Chains, steps: int) -> Chains:
    thin = min(chains.steps // chains.positions.shape[1], steps // 8)
    positions, acceptance = run.advance(steps, thin)
    return lengthened(chains, positions, steps, acceptance)


def lengthened(chains: Chains, positions: Array, steps: int, acceptance: float) -> Chains:
    """Draws that had not converged may not be from the posterior, so they count as warm-up."""
    if not chains.converged:
        return diagnose(positions, steps, acceptance, chains.rule)
    return _joined(chains, positions, steps, acceptance)


def _joined(chains: Chains, positions: Array, steps: int, acceptance: float) -> Chains:
    whole, total = np.concatenate([chains.positions, positions], axis=1), chains.steps + steps
    accepted = chains.acceptance * chains.steps + acceptance * steps
    return diagnose(whole, total, accepted / total, chains.rule)


def diagnose(positions: Array, steps: int, acceptance: float, rule: Rule) -> Chains:
    by_dimension = np.moveaxis(positions, -1, 0)
    r_hats, sizes = np.array([(r_hat(x), effective_size(x)) for x in by_dimension]).T
    return Chains(positions, r_hats, sizes, steps, acceptance, rule)
