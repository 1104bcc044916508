"""The verdict on a series under one model: evidence, combining, guards and the decision."""

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import ModelError, TooShort
from fitkit._internals import internals
from fitkit.density._problem import Problem, problem_of
from fitkit.diagnostics._adequacy import check_adequacy, compiling_ahead
from fitkit.diagnostics._periodicity import periodicity_warnings
from fitkit.diagnostics._wild_fit import wild_first
from fitkit.dynamics._stability import (
    NO_CYCLE,
    require_constant_conditions,
)
from fitkit.inference._checked import with_adequacy
from fitkit.inference._posterior import Posterior, share_of
from fitkit.inference._sample import sample_problem
from fitkit.verdict._attractors import attractor_warnings
from fitkit.verdict._checks import (
    covariate_warnings,
    faults_of,
    record_warnings,
    regime_warnings,
    series_warnings,
)
from fitkit.verdict._combine import UNTESTED, combine, lone_rival
from fitkit.verdict._decide import INCONCLUSIVE, decide
from fitkit.verdict._guards import (
    convergence_guard,
    data_guards,
    flexible_guard,
    model_guards,
    prior_guard,
)
from fitkit.verdict._regime_evidence import (
    Masses,
    prior_masses,
    regime_evidence,
    size_to_decide,
)
from fitkit.verdict._rivals import FEWEST_SCORED, has_flexible_rival, without_mechanism
from fitkit.verdict._statements import statement_of
from fitkit.verdict._verdict import Verdict, VerdictInternals, verdict_of
from fitkit.verdict._weighing import Job, log_evidence_of


def classify_series(problem: Problem, job: Job) -> list[Verdict]:
    """A verdict for each culture of the problem."""
    members, (seed, min_coherence, max_steps, _, progress, _) = problem.members, job
    for member in members:
        check_can_classify(member.problem)
    priors = [prior_masses(member.problem, seed, min_coherence) for member in members]

    def wanted(positions: Array) -> float:
        pairs = zip(members, priors, strict=True)
        return max(
            size_to_decide(x.problem, x.own(positions), prior, min_coherence) for x, prior in pairs
        )

    with compiling_ahead(members[0].problem):
        whole = sample_problem(problem, seed, max_steps, progress, wanted)
    return [
        _judge(share_of(whole, member), prior, job)
        for member, prior in zip(problem_of(whole).members, priors, strict=True)
    ]


def _judge(posterior: Posterior, prior: Masses, job: Job) -> Verdict:
    job.progress.begin("Checking the fit", 1)
    draws, min_coherence = internals(posterior), job.min_coherence
    problem, observed = draws.problem, draws.problem.observed

    found = regime_evidence(draws, prior, min_coherence, job.progress)
    support = combine(found.evidence, found.bounded)
    if excluded := prior_guard(found, support):
        support = UNTESTED
    reasons = [
        *convergence_guard(posterior),
        *excluded,
        *model_guards(draws, min_coherence),
        *data_guards(observed, support, min_coherence, draws),
    ]
    reasons.sort(key=lambda reason: reason.code != "neutral-model")  # no other could be mended
    # Its evidence must be one that can be set beside that of a model with no mechanism.
    own, evidence = problem.kalman() if problem.noisy else problem, np.nan
    if own and has_flexible_rival(own):
        evidence = log_evidence_of(own, draws.modes, job)
        if decide(support.probabilities, reasons) != INCONCLUSIVE:
            reasons = flexible_guard(support, evidence, without_mechanism(own, job.steady), job)
    verdict = decide(support.probabilities, reasons)

    statement = statement_of(
        support, reasons, f"Under the {problem.system.name} model", found.beside
    )
    seasonal = periodicity_warnings(draws) if verdict != NO_CYCLE and not job.steady else []
    adequacy = check_adequacy(draws, faults_of(reasons))
    warnings = [
        *series_warnings(draws),
        *adequacy.warnings,
        *seasonal,
        *posterior.warnings,
        *attractor_warnings(draws, found),
        *record_warnings(problem, verdict),
        *covariate_warnings(problem),
        *regime_warnings(found),
    ]
    posterior = with_adequacy(posterior, adequacy)
    evidence = np.nan if problem.noisy or draws.partial or np.isinf(evidence) else evidence
    return verdict_of(
        support,
        reasons,
        statement,
        adequate=adequacy.adequate,
        adequacy=adequacy.table,
        warnings=wild_first(dict.fromkeys(warnings)),
        posterior=posterior,
        posteriors={},
        rivals=lone_rival(problem.system.name, evidence, support.probabilities),
        best=posterior,
        _internals=VerdictInternals(
            min_coherence, found.prior_mass, adequacy.predicted, job.steady
        ),
    )


def check_can_classify(problem: Problem, seasonal: bool = False) -> None:
    if not seasonal:
        require_constant_conditions(problem.system)
    if repeated := [x.name for x in problem.system.events if x.column or x.every is not None]:
        raise ModelError(
            f"The event {repeated[0]} repeats, so {problem.system.name} has no equilibrium to be "
            "stable or unstable. Use fit or sample, or write the event as a steady flow."
        )
    if not (problem.needs_equilibrium or problem.system.uses_time):
        raise ModelError(
            f"{problem.system.name} has no positive equilibrium under these priors, so it can be "
            "neither stable nor unstable. Check the equations, the priors and any fixed values."
        )
    if problem.count < FEWEST_SCORED:
        raise TooShort(
            f"{problem.likelihood.data.name} is too short for a verdict: {problem.count} values "
            f"are left after the opening delay, and {FEWEST_SCORED} are needed. Use a longer "
            "series, or allow only shorter delays."
        )
