"""Step 1 of a verdict over rivals: the evidence for each, and for each regime under it.

Every rival gets a quick search and one round of importance sampling. Only those whose evidence is
then near enough the best to matter are sampled on.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from fitkit._arrays import Array, generator
from fitkit._threads import map_threads
from fitkit.density._problem import Problem
from fitkit.density._seasons import Seasons, seasonal_regimes
from fitkit.dynamics._stability import PERSISTENT, REGIMES, regimes_of
from fitkit.likelihoods._flexible import Flexible
from fitkit.optimize._matched import matched_modes
from fitkit.optimize._search import Mode
from fitkit.runtime._progress import Progress
from fitkit.samplers._population import Population
from fitkit.verdict._regime_evidence import Masses, masses_of, prior_masses
from fitkit.verdict._rivals import Rival

SEASONAL_DRAWS = 128  # each needs an orbit of its own
_CONTENDING = 10.0  # in log evidence
_FLEXIBLE_ROUNDS = 0.65  # of the most: its own weights are integrated out, so less will do


class Job(NamedTuple):
    """The settings of one verdict, apart from its models."""

    seed: int
    min_coherence: float
    max_steps: int | None
    steady: bool
    progress: Progress
    period: float | None = None  # of the seasons, where it is known


@dataclass(frozen=True)
class Standing:
    """A rival with no mechanism has no `prior_mass`."""

    rival: Rival
    log_evidence: float
    posterior_mass: Masses
    prior_mass: Masses | None
    effective_size: float
    sets: Array  # from its posterior
    seasons: Seasons | None = None


def weigh(rivals: Sequence[Rival], job: Job, to_beat: float = -np.inf) -> list[Standing]:
    """Those that can score the data, in the order given.

    There are none if no rival has a log evidence above `to_beat`.
    """
    job.progress.begin("Weighing the rivals", 2 * len(rivals))

    def screen(rival: Rival) -> tuple[Rival, Population]:
        modes = rival.modes or (matched_modes(rival.problem, job.seed) if rival.mechanism else [])
        population = Population(rival.problem, job.seed, modes)
        most = rival.problem.effort.population_rounds
        rounds = 1 if rival.mechanism else math.ceil(_FLEXIBLE_ROUNDS * most)
        population.run(rounds, to_beat - _CONTENDING)
        job.progress.advance()
        return rival._replace(modes=modes), population

    screened = [x for x in map_threads(screen, rivals) if np.isfinite(x[1].log_evidence)]
    if not any(x.log_evidence > to_beat for _, x in screened):
        return []
    # Each kind has its own best, since the mechanisms give the parameters whatever the others do,
    # and the others keep some weight whatever the mechanisms do.
    best = {
        kind: max((x.log_evidence for own, x in screened if own.mechanism == kind), default=-np.inf)
        for kind in (True, False)
    }

    def finish(pair: tuple[Rival, Population]) -> Standing:
        rival, population = pair
        effort = rival.problem.effort
        matters = population.log_evidence > best[rival.mechanism] - _CONTENDING
        if matters and rival.mechanism:
            population.run(effort.population_rounds)
        found = _standing(rival, population, effort.population // (1 if matters else 4), job)
        job.progress.advance()
        return found

    return map_threads(finish, screened)


def log_evidence_of(problem: Problem, modes: Sequence[Mode], job: Job) -> float:
    """As `weigh` would find it, for a model whose regimes are known already."""
    job.progress.begin("Weighing the model", 1)
    population = Population(problem, job.seed, modes or matched_modes(problem, job.seed))
    population.run(problem.effort.population_rounds)
    return population.log_evidence


def _standing(rival: Rival, population: Population, count: int, job: Job) -> Standing:
    """From the regimes of so many draws."""
    problem, threshold, prior = rival.problem, job.min_coherence, None
    sets, size = problem.space.sets(population.resample(count)), population.effective_size
    if rival.known_seasons:
        return _under_seasons(rival, population, min(count, SEASONAL_DRAWS), job)
    if not rival.mechanism:
        flexible, random = cast(Flexible, problem.likelihood), generator(job.seed, "functions")
        regimes = flexible.regimes(sets, problem.score_from, threshold, random)
        size = np.isin(regimes, REGIMES).sum()  # each has a function of its own
    else:
        prior = prior_masses(problem, job.seed, threshold, 2 * count)
        if rival.run_on:
            regimes = problem.judge(sets, threshold, 24).names
        else:
            regimes = regimes_of(problem.roots(sets, 24), threshold)
    return Standing(
        rival, population.log_evidence, masses_of(regimes), prior, min(size, count), sets
    )


def _under_seasons(rival: Rival, population: Population, count: int, job: Job) -> Standing:
    problem, settings = rival.problem, (job.period, job.min_coherence)
    sets = problem.space.sets(population.resample(count))
    found = seasonal_regimes(problem.observed, sets, *settings)
    prior = prior_masses(problem, job.seed, job.min_coherence, problem.effort.population)
    if not prior[PERSISTENT]:  # as in an epidemic, which only the seasons can make unstable
        drawn = problem.space.sets(problem.space.draw(SEASONAL_DRAWS, generator(job.seed, "prior")))
        prior = masses_of(seasonal_regimes(problem.observed, drawn, *settings).names)
    size = min(population.effective_size, count)
    return Standing(
        rival, population.log_evidence, masses_of(found.names), prior, size, sets, found
    )
