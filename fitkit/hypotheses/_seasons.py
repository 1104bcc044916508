"""Seasonal forcing as a rival to the model's own cycle.

The rival is the same model with forcing of the user's period. Its equilibrium must be stable, and
the linear response to the forcing must hold a quarter of the series' variance or more. Weaker
forcing is no explanation, and no data could rule it out.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fitkit._arrays import Array, generator
from fitkit._errors import SettingError
from fitkit._format import number, probability
from fitkit.dynamics._equilibria import positive_equilibrium
from fitkit.dynamics._response import Response
from fitkit.dynamics._stability import REGIMES
from fitkit.hypotheses._regions import DRAWS, smallest_share
from fitkit.hypotheses._verdict import INCONCLUSIVE, NEEDED, WORDS
from fitkit.inference._evidence import log_evidence
from fitkit.inference._posterior import Posterior
from fitkit.inference._problem import Problem
from fitkit.inference._progress import Progress
from fitkit.likelihoods._observed import Observed
from fitkit.models._forcing import PERIOD, pushes

LEAST_SHARE = 0.25
_CLEAR = 20.0  # as a Bayes factor


class Forcing(NamedTuple):
    """The fields of a verdict's `forcing`."""

    period: float
    probability: float
    ruled_out: bool
    bayes_factor: float
    statement: str


def check_period(period: Any, observed: Observed) -> float:
    """It must come round twice, and not be the same at every observation."""
    least, most = 2 * float(np.median(np.diff(observed.times))), observed.scales.span / 2
    if (
        isinstance(period, bool)
        or not isinstance(period, int | float | np.number)
        or not least <= float(period) <= most
    ):
        raise SettingError(
            f"forcing_period is {period!r}, and {observed.data.name} can show only periods from "
            f"{number(least)} to {number(most)}, which is half its span. Check the unit of time."
        )
    return float(period)


def weigh_forcing(
    unforced: Posterior, own: float, rival: Posterior, progress: Progress
) -> tuple[Forcing, list[str]]:
    """The rival's standing and any warning. `own` is the unforced hypotheses' summed evidence, over
    that of their whole prior.
    """
    problem = rival._problem
    period = problem.space.fixed[PERIOD]
    prior = problem.space.draw(DRAWS, generator(rival.seed, "prior"))
    room = np.mean(_explains(problem, problem.space.sets(prior[problem.allowed(prior)])))
    share = float(_explains(problem, rival._some_sets(DRAWS, "regimes")).mean())
    gain = log_evidence(rival, progress).log - log_evidence(unforced, progress).log
    factor, least = float(np.exp(min(gain, 600))), smallest_share(rival)
    converged = rival.converged and unforced.converged
    # The model's own cycle is as likely as not to come with forcing that does not explain it.
    others = own * (1 + factor * (1 - share) / max(1 - room, 1 / DRAWS)) / 2
    odds = factor / others * max(share, least) / room if room else np.nan
    chance = float(odds / (1 + odds)) if converged else np.nan
    ruled_out, subject = bool(chance <= 1 - NEEDED), f"forcing with a period of {period:g}"
    told = probability(chance, "at most" if share < least else "")
    if np.isnan(chance):
        cause = "the priors leave it no room" if converged else "a fit did not converge"
        statement = f"{subject} could not be tested, since {cause}"
    elif ruled_out:
        statement = f"{subject} is ruled out as the cause of the cycle (probability {told})"
    elif chance >= NEEDED and share >= least:
        statement = (
            f"{subject} of a stable population explains the cycle better (probability {told})"
        )
    else:
        statement = f"{subject} is not ruled out as the cause of the cycle (probability {told})"
    doubts = [
        f"The data show {subject}: adding it raises the evidence by a factor of "
        f"{number(factor, 2)}. The parameters given are those of the model without it."
    ]
    found = Forcing(period, chance, ruled_out, factor, f"Seasonal {statement}.")
    return found, doubts * (converged and factor > _CLEAR)


def against_forcing(
    verdict: str,
    statement: str,
    probabilities: Mapping[str, float],
    forcing: Forcing,
    forced_shares: Array,
) -> tuple[str, str]:
    """A verdict must keep its probability of 0.95 with forcing as a fourth hypothesis.

    And as far as the data favour the forced model, its draws must be of the same regime.
    """
    if verdict == INCONCLUSIVE:
        return verdict, f"{statement} {forcing.statement}"
    share = forced_shares[REGIMES.index(verdict)]
    mixed = share + (probabilities[verdict] - share) / (1 + forcing.bayes_factor)
    if min(mixed, probabilities[verdict] * (1 - forcing.probability)) >= NEEDED:
        return verdict, f"{statement} {forcing.statement}"
    return INCONCLUSIVE, (
        f"There is no verdict once seasons are allowed for. {forcing.statement} Without forcing, "
        f"this would be {WORDS[verdict]}; with it, {share:.0%} of the draws are."
    )


def _explains(problem: Problem, sets: Array) -> Array:
    """Which sets are stable, and respond enough to their forcing."""
    observed, steady = problem.likelihood, problem.system.steady
    assert isinstance(observed, Observed)
    channel = observed.channels[0]
    rest = positive_equilibrium(steady, sets, observed.covariates, observed.scales.level)
    stable = problem.roots(sets, 24).real < 0
    system, interval = (
        steady.with_tallies([channel.observation]),
        float(np.median(channel.times - channel.starts)),
    )
    response = Response(
        system,
        [channel.observation],
        [interval],
        sets[stable],
        rest.states[stable],
        observed.covariates,
    )
    gains = response.gains(np.array([2 * np.pi / problem.space.fixed[PERIOD]]))[:, 0, 0]
    swing = np.abs(
        (gains[:, : len(steady.states)] * pushes(problem.system, sets[stable], response.rates)).sum(
            axis=1
        )
    )
    stable[stable] = swing**2 / 2 >= LEAST_SHARE * channel.values.var()
    return stable
