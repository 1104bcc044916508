"""Seasonal forcing as a rival to the model's own cycle.

The rival is the same model with forcing of the user's period. Its equilibrium must be stable, and
the linear response to the forcing must hold a quarter of the series' variance or more. Weaker
forcing is no explanation, and no data could rule it out.
"""

from typing import Any, NamedTuple

import numpy as np

from fitkit._arrays import Array, generator
from fitkit._errors import SettingError
from fitkit._format import number, probability
from fitkit._internals import internals
from fitkit._warnings import CodedWarning
from fitkit.density._problem import Problem, problem_of
from fitkit.dynamics._response import Response
from fitkit.inference._posterior import Posterior
from fitkit.likelihoods._observed import Observed
from fitkit.models._forcing import PERIOD, pushes
from fitkit.runtime._progress import Progress
from fitkit.samplers._evidence import log_evidence
from fitkit.verdict._decide import NEEDED
from fitkit.verdict._regime_evidence import Masses, least_mass, masses_of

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
) -> tuple[Forcing, list[CodedWarning]]:
    """The rival's standing and any warning. `own` is the unforced hypotheses' summed evidence, over
    that of their whole prior.
    """
    problem = problem_of(rival)
    period, count = problem.space.fixed[PERIOD], problem.effort.regime_draws
    prior = problem.space.draw(count, generator(rival.seed, "prior"))
    room = np.mean(_explains(problem, problem.space.sets(prior[problem.allowed(prior)])))
    share = float(_explains(problem, internals(rival).some_sets(count, "regimes")).mean())
    gain = (
        log_evidence(internals(rival), progress).log
        - log_evidence(internals(unforced), progress).log
    )
    factor, least = float(np.exp(min(gain, 600))), least_mass(internals(rival))
    converged = rival.converged and unforced.converged
    # The model's own cycle is as likely as not to come with forcing that does not explain it.
    others = own * (1 + factor * (1 - share) / max(1 - room, 1 / count)) / 2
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
    cautions = [
        CodedWarning(
            "forcing-found",
            f"The data show {subject}: adding it raises the evidence by a factor of "
            f"{number(factor, 2)}. The parameters given are those of the model without it.",
        )
    ]
    found = Forcing(period, chance, ruled_out, factor, f"Seasonal {statement}.")
    return found, cautions if converged and factor > _CLEAR else []


def forced_masses(rival: Posterior, min_coherence: float) -> Masses:
    draws = internals(rival)
    sets = draws.some_sets(draws.problem.effort.regime_draws, "regimes")
    return masses_of(draws.problem.regimes(sets, min_coherence))


def _explains(problem: Problem, sets: Array) -> Array:
    """Which sets are stable, and respond enough to their forcing."""
    observed, steady = problem.observed, problem.system.steady
    channel = observed.channels[0]
    rest = observed.centre(sets).equilibrium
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
