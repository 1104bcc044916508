"""The verdict on a series under one model: evidence, combining, guards and the decision."""

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import ModelError, TooShort
from fitkit._internals import internals
from fitkit._warnings import CodedWarning
from fitkit.density._problem import Problem, problem_of
from fitkit.diagnostics._adequacy import (
    adequacy_warnings,
    compiling_ahead,
    predicted_summaries,
    series_adequacy,
)
from fitkit.diagnostics._data_checks import (
    data_warnings,
    trend,
    unit_warnings,
)
from fitkit.diagnostics._periodicity import periodicity_warnings
from fitkit.dynamics._stability import (
    NO_CYCLE,
    PERSISTENT,
    QUASI_CYCLE,
    require_constant_conditions,
)
from fitkit.inference._posterior import Posterior, share_of
from fitkit.inference._sample import sample_problem
from fitkit.runtime._progress import Progress
from fitkit.verdict._attractors import attractor_warnings
from fitkit.verdict._combine import UNTESTED, combine
from fitkit.verdict._decide import decide
from fitkit.verdict._forcing import forced_masses, weigh_forcing
from fitkit.verdict._guards import (
    convergence_guard,
    forcing_guard,
    model_guards,
    no_cycle_guards,
    prior_guard,
)
from fitkit.verdict._regime_evidence import (
    Masses,
    RegimeEvidence,
    prior_masses,
    regime_evidence,
    size_to_decide,
)
from fitkit.verdict._rivals import FEWEST_SCORED
from fitkit.verdict._statements import statement_of
from fitkit.verdict._verdict import Verdict, VerdictInternals, verdict_of

FEWEST_CYCLES = 4


def classify_series(
    problem: Problem,
    rival: Problem | None,
    seed: int,
    min_coherence: float,
    max_steps: int | None,
    progress: Progress,
) -> list[Verdict]:
    """A verdict for each culture of the problem. `rival` is the same with seasonal forcing."""
    members = problem.members
    for member in members:
        check_can_classify(member.problem)
    priors = [prior_masses(member.problem, seed, min_coherence) for member in members]

    def wanted(positions: Array) -> float:
        pairs = zip(members, priors, strict=True)
        return max(
            size_to_decide(x.problem, positions[:, x.axes], prior, min_coherence)
            for x, prior in pairs
        )

    with compiling_ahead(members[0].problem):
        whole = sample_problem(problem, seed, max_steps, progress, wanted)
    forced = sample_problem(rival, seed, max_steps, progress) if rival else None
    return [
        _judge(share_of(whole, member), prior, forced, min_coherence, progress)
        for member, prior in zip(problem_of(whole).members, priors, strict=True)
    ]


def _judge(
    posterior: Posterior,
    prior: Masses,
    forced: Posterior | None,
    min_coherence: float,
    progress: Progress,
) -> Verdict:
    progress.begin("Checking the fit", 1)
    draws = internals(posterior)
    problem, observed = draws.problem, draws.problem.observed

    found = regime_evidence(draws, prior, min_coherence, progress)
    support = combine(found.evidence, found.bounded)
    if excluded := prior_guard(found, support):
        support = UNTESTED
    reasons = [
        *convergence_guard(posterior),
        *excluded,
        *model_guards(draws, min_coherence),
        *no_cycle_guards(observed, support, min_coherence),
    ]
    reasons.sort(key=lambda reason: reason.code != "neutral-model")  # no other could be mended
    forcing, seasonal = None, list[CodedWarning]()
    if forced and any(prior.values()):
        forcing, seasonal = weigh_forcing(posterior, sum(found.evidence.values()), forced, progress)
        reasons = reasons or forcing_guard(support, forcing, forced_masses(forced, min_coherence))
    verdict = decide(support.probabilities, reasons)

    statement = statement_of(
        support, reasons, f"Under the {problem.system.name} model", found.beside
    )
    if forcing and not reasons:
        statement += f" {forcing.statement}"
    if verdict != NO_CYCLE and (not forcing or forcing.ruled_out):
        seasonal = [*seasonal, *periodicity_warnings(draws)]
    predicted = predicted_summaries(draws, observed)
    adequacy = series_adequacy(predicted)
    misfit = adequacy_warnings(adequacy)
    # A fault in the data or the units comes first, since it may be the cause of the other warnings.
    warnings = [
        *([] if draws.partial else data_warnings(problem)),  # a joint fit's name their cultures
        *unit_warnings(observed, problem.space.longest_delay()),
        *trend(observed),
        *misfit,
        *seasonal,
        *posterior.warnings,
        *attractor_warnings(draws, found),
        *_limits(problem, verdict, found),
    ]
    return verdict_of(
        support,
        reasons,
        statement,
        adequate=not misfit,
        adequacy=adequacy,
        warnings=tuple(dict.fromkeys(warnings)),
        posterior=posterior,
        posteriors={},
        forcing=forcing._asdict() if forcing else None,
        _internals=VerdictInternals(min_coherence, found.prior_mass, predicted),
    )


def check_can_classify(problem: Problem) -> None:
    require_constant_conditions(problem.system)
    if not problem.needs_equilibrium:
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


def _limits(problem: Problem, verdict: str, found: RegimeEvidence) -> list[CodedWarning]:
    """What this record, or these priors, could not show."""
    observed, roots, prior = problem.observed, found.roots, found.prior_mass
    scales, cautions = observed.scales, []
    if verdict != NO_CYCLE and scales.span < FEWEST_CYCLES * scales.period:
        cautions.append(
            CodedWarning(
                "few-cycles",
                f"The record holds only {scales.span / scales.period:.1f} of its apparent cycles."
                + (
                    (
                        " The default priors follow that uncertain period, so give a prior for "
                        "the delay if you can."
                    )
                    if (problem.unmeasured_delays)
                    else ""
                ),
            )
        )
    if verdict != NO_CYCLE and scales.period < 4 * np.median(np.diff(observed.times)):
        cautions.append(
            CodedWarning(
                "aliasing",
                "There are under four observations a cycle, so the period may be an alias.",
            )
        )
    if np.mean((roots.real > 0) & (roots.imag == 0)) > 0.05:
        cautions.append(
            CodedWarning(
                "real-root",
                "Some unstable draws have a real dominant root: they run away without cycling.",
            )
        )
    if prior[PERSISTENT] and prior[QUASI_CYCLE] and not prior[NO_CYCLE]:
        cautions.append(
            CodedWarning(
                "regime-excluded",
                "The priors leave no room for noise without a cycle, so that was not tested.",
            )
        )
    if observed.system.covariates:
        cautions.append(
            CodedWarning(
                "covariates-at-mean", "Stability is judged with every covariate held at its mean."
            )
        )
    return cautions
