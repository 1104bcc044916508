"""Step 3 of a verdict: reasons to withhold it, however high its probability."""

import math
from collections.abc import Sequence

import numpy as np

from fitkit.diagnostics._data_checks import (
    PERIODS_A_DELAY,
    backward_flows,
    clearly_cycles,
    looks_independent,
    trend,
)
from fitkit.dynamics._outliers import Outlier, name_outliers
from fitkit.dynamics._stability import NO_CYCLE, PERSISTENT, QUASI_CYCLE, REGIMES
from fitkit.inference._posterior import Posterior
from fitkit.likelihoods._observed import Observed
from fitkit.samplers._draws import Draws
from fitkit.verdict._combine import Support, mix
from fitkit.verdict._decide import INCONCLUSIVE, NEEDED, Reason, decide
from fitkit.verdict._regime_evidence import RegimeEvidence
from fitkit.verdict._rivals import FLEXIBLE_PRIOR, Rival
from fitkit.verdict._weighing import Job, weigh

_DECISIVE = -math.log(FLEXIBLE_PRIOR)  # the lead in log evidence at which it would outweigh them
_BORNE_OUT = 0.7


def convergence_guard(*posteriors: Posterior) -> list[Reason]:
    return [] if all(x.converged for x in posteriors) else [Reason("not-converged")]


def prior_guard(found: RegimeEvidence, support: Support) -> list[Reason]:
    """A regime that the priors all but exclude cannot be measured by counting draws in it.

    A neutral model has no set in any regime.
    """
    if not any(found.prior_mass.values()):
        return [Reason("neutral-model")]
    absent = [name for name in REGIMES if not found.prior_mass[name]]
    if not (
        {PERSISTENT, QUASI_CYCLE} & {*absent} or any(found.posterior_mass[x] > 0.01 for x in absent)
    ):
        absent = [name for name in found.bounded if support.probabilities[name] > 1 - NEEDED]
    facts = {"regimes": absent, "masses": found.posterior_mass}
    return [Reason("regime-excluded", facts)] if absent else []


def model_guards(draws: Draws, min_coherence: float) -> list[Reason]:
    """Signs that the model, or a prior, was not written as it was meant."""
    observed, reasons = draws.problem.observed, []
    typical = np.median(draws.some_sets(200, "flows"), axis=0)
    if flows := backward_flows(observed, typical):
        reasons.append(Reason("negative-flow", {"flows": flows}))
    delay = observed.system.delays(typical[None]).max(initial=0)
    if delay > PERIODS_A_DELAY * observed.scales.period and clearly_cycles(observed, min_coherence):
        reasons.append(Reason("time-unit", {"delay": delay}))
    return reasons


def data_guards(
    observed: Observed, support: Support, min_coherence: float, fitted: Draws | None = None
) -> list[Reason]:
    """A fit can explain a real cycle away as noise, or find one where there is only noise."""
    if decide(support.probabilities) in (PERSISTENT, QUASI_CYCLE):
        return [Reason("no-autocorrelation")] if looks_independent(observed) else []
    if not support.probabilities[NO_CYCLE] > 0.5:
        return []
    runs = (fitted.some_sets(200, "replicates"), fitted.problem.score_from) if fitted else ()
    reasons = [Reason("trend")] if trend(observed, *runs) else []
    return (
        [*reasons, Reason("cycle-as-noise")] if clearly_cycles(observed, min_coherence) else reasons
    )


def flexible_guard(
    support: Support, best: float, others: Sequence[Rival], job: Job
) -> list[Reason]:
    """Models that the user named must not be decisively beaten by one that says otherwise.

    `best` is the highest log evidence among them.
    """
    verdict = decide(support.probabilities)
    if verdict == INCONCLUSIVE or not math.isfinite(best):
        return []
    if not (flexible := weigh(others, job, to_beat=best + _DECISIVE)):
        return []
    lead = max(x.log_evidence for x in flexible) - best
    chance = mix(flexible)[0].probabilities[verdict]
    facts = {"verdict": verdict, "lead": lead, "chance": chance}
    return [Reason("flexible-disagrees", facts)] if chance < _BORNE_OUT else []


def outlier_guard(verdict: str, without: str, outliers: list[Outlier]) -> list[Reason]:
    """A verdict must not rest on a few values that may be mistakes."""
    if verdict in (without, INCONCLUSIVE):
        return []
    facts = {"verdict": verdict, "without": without, "values": name_outliers(outliers)}
    return [Reason("value-outlier", facts)]
