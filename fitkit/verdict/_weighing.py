"""Step 1 of a verdict over rivals: the evidence for each, and for each regime under it.

Every rival gets a quick search and one round of importance sampling. Only those whose evidence is
then near enough the best to matter are sampled on.
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from fitkit._arrays import Array, generator
from fitkit._threads import map_threads, thread_count
from fitkit.density._problem import Problem
from fitkit.kernels._load import is_compiled
from fitkit.likelihoods._flexible import Flexible
from fitkit.optimize._matched import matched_modes
from fitkit.runtime._executors import run_tasks
from fitkit.runtime._progress import Progress
from fitkit.samplers._population import Population
from fitkit.verdict._regime_evidence import Masses, masses_of, prior_masses
from fitkit.verdict._rivals import Rival

_CONTENDING = 10.0  # in log evidence
_FLEXIBLE_ROUNDS = 0.6  # of the most: its own weights are integrated out, so less will do


class Job(NamedTuple):
    """The settings of one verdict, apart from its models."""

    seed: int
    min_coherence: float
    max_steps: int | None
    steady: bool
    progress: Progress


@dataclass(frozen=True)
class Standing:
    """A rival with no mechanism has no `prior_mass`."""

    rival: Rival
    log_evidence: float
    posterior_mass: Masses
    prior_mass: Masses | None
    effective_size: float
    sets: Array  # from its posterior


def weigh(rivals: Sequence[Rival], job: Job) -> list[Standing]:
    """Those that can score the data, in the order given."""
    seed, min_coherence, _, _, progress = job
    progress.begin("Weighing the rivals", 2 * len(rivals))

    def screen(rival: Rival) -> tuple[Rival, Population]:
        modes = rival.modes or (matched_modes(rival.problem, seed) if rival.mechanism else [])
        population = Population(rival.problem, seed, modes)
        most = rival.problem.effort.population_rounds
        population.run(1 if rival.mechanism else math.ceil(_FLEXIBLE_ROUNDS * most))
        progress.advance()
        return rival._replace(modes=modes), population

    rivals, populations = zip(*map_threads(screen, rivals), strict=True)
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


def compile_filters(rivals: Sequence[Rival], progress: Progress) -> None:
    """On a first run, compile on every core. Each filter would otherwise wait for the last."""
    problems = {
        rival.name: rival.problem
        for rival in rivals
        if rival.mechanism and not is_compiled(rival.problem.observed.tallied, "kalman", "run")
    }
    if len(problems) > 1 and thread_count() > 1:
        progress.begin("Compiling the models, which is done only once", len(problems))
        with contextlib.suppress(Exception):  # as where this process may have no children
            for _ in run_tasks(_evaluate_once, problems, None):
                progress.advance()


def _evaluate_once(problem: Problem) -> None:
    problem.evaluate(np.full((1, len(problem.space.names)), 0.5), 0)
