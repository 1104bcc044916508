"""How hard a run searches and samples. The rule for convergence is no part of it."""

from contextvars import ContextVar
from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    """The defaults are what users get. A `Problem` keeps the effort that was current when it was
    set up, and hands it to each optimiser and sampler.
    """

    bands: int = 10  # of the delay's range, each searched apart
    prior_draws: int = 4096  # from which the search starts
    generations: int = 30  # of differential evolution, in each band
    warm_up: tuple[int, ...] = (10, 10, 12)  # the steps in each round
    first_round: int = 50  # the steps after which convergence is first judged
    max_steps: int = 3200
    importance_rounds: int = 16
    population: int = 512  # draws in each round of weighing a rival
    population_rounds: int = 12
    all_rivals: bool = True  # or only the first mechanism, since each of the others is compiled
    pilot_sets: int = 16  # at which a noisy likelihood's noise is measured
    evidence_batches: int = 6
    profile_points: int = 40  # on each side of the estimate
    regime_draws: int = 4096  # whose roots divide a prior or a posterior among the regimes
    replicates: int = 500  # for the predictive check
    checks_fits: bool = True  # whether `fit` and `sample` check adequacy, as a verdict always does


FULL_EFFORT = Effort()
current_effort = ContextVar("effort", default=FULL_EFFORT)
