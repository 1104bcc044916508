"""Step 1 of a verdict over rivals: the evidence for each, and for each regime under it.

Every rival gets a quick search and one round of importance sampling. Only those whose evidence is
then near enough the best to matter are sampled on.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from fitkit._arrays import Array, generator
from fitkit._threads import map_threads
from fitkit.likelihoods._flexible import Flexible
from fitkit.optimize._matched import matched_modes
from fitkit.runtime._progress import Progress
from fitkit.samplers._population import Population
from fitkit.verdict._regime_evidence import Masses, masses_of, prior_masses
from fitkit.verdict._rivals import Rival

_CONTENDING = 10.0  # in log evidence
_FLEXIBLE_ROUNDS = 0.6  # of the most: its own weights are integrated out, so less will do


@dataclass(frozen=True)
class Standing:
    """A rival with no mechanism has no `prior_mass`, and one that failed has no draws."""

    rival: Rival
    log_evidence: float
    posterior_mass: Masses
    prior_mass: Masses | None
    effective_size: float
    sets: Array  # from its posterior


def weigh(
    rivals: Sequence[Rival], seed: int, min_coherence: float, progress: Progress
) -> list[Standing]:
    """Those that can score the data, in the order given."""
    progress.begin("Weighing the rivals", 2 * len(rivals))

    def screen(rival: Rival) -> Population:
        modes = matched_modes(rival.problem, seed) if rival.mechanism else []
        population = Population(rival.problem, seed, modes)
        most = rival.problem.effort.population_rounds
        population.run(1 if rival.mechanism else math.ceil(_FLEXIBLE_ROUNDS * most))
        progress.advance()
        return population

    populations = map_threads(screen, rivals)
    least = max(x.log_evidence for x in populations) - _CONTENDING
    mechanisms = [
        x.log_evidence for x, rival in zip(populations, rivals, strict=True) if rival.mechanism
    ]

    def finish(pair: tuple[Rival, Population]) -> Standing:
        rival, population = pair
        problem = rival.problem
        # The best mechanism gives the parameters, even if a rival with none leads.
        if rival.mechanism and population.log_evidence >= min(least, max(mechanisms) - 3):
            population.run(problem.effort.population_rounds)
        count = problem.effort.population // (
            1 if population.log_evidence > least or not rival.mechanism else 4
        )
        sets, prior = problem.space.sets(population.resample(count)), None
        if rival.mechanism:
            regimes = problem.judge(sets, min_coherence, 24).names
            prior = prior_masses(problem, seed, min_coherence, 2 * count)
        else:
            regimes = cast(Flexible, problem.likelihood).regimes(
                sets, problem.score_from, min_coherence, generator(seed, "functions")
            )
        progress.advance()
        return Standing(
            rival,
            population.log_evidence,
            masses_of(regimes),
            prior,
            population.effective_size,
            sets,
        )

    pairs = zip(rivals, populations, strict=True)
    return map_threads(finish, [pair for pair in pairs if np.isfinite(pair[1].log_evidence)])
