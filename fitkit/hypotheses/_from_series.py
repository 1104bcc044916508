"""The verdict on a series.

The hypotheses split one model's parameters by the dominant root. A region's evidence is its share
of the posterior over its share of the prior, so one run of the sampler gives all three.
"""

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import ModelError, TooShort
from fitkit._format import amount, listing, number
from fitkit.dynamics._stability import (
    NO_CYCLE,
    PERSISTENT,
    QUASI_CYCLE,
    REGIMES,
    require_constant_conditions,
)
from fitkit.hypotheses._adequacy import (
    compiling_ahead,
    predicted_summaries,
    series_adequacy,
    shortfall,
)
from fitkit.hypotheses._assumptions import backward_flows, clearly_cycles, trend
from fitkit.hypotheses._ceiling import evidence_ceiling
from fitkit.hypotheses._clock import keeps_time
from fitkit.hypotheses._regions import (
    DRAWS,
    prior_shares,
    shares_of,
    size_to_decide,
    smallest_share,
)
from fitkit.hypotheses._scores import observed_in
from fitkit.hypotheses._seasons import against_forcing, weigh_forcing
from fitkit.hypotheses._verdict import NEEDED, WORDS, Verdict, decide
from fitkit.inference._doubts import data_doubts
from fitkit.inference._posterior import Posterior
from fitkit.inference._problem import Problem
from fitkit.inference._progress import Progress
from fitkit.inference._sample import sample_problem
from fitkit.likelihoods._observed import Observed

FEWEST_SCORED = 20
FEWEST_CYCLES = 4
_NEGLIGIBLE = 0.02
_PERIODS_A_DELAY = 2  # the most that is believable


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
    priors = [prior_shares(member.problem, seed, min_coherence) for member in members]

    def wanted(positions: Array) -> float:
        pairs = zip(members, priors, strict=True)
        return max(
            size_to_decide(x.problem, positions[:, x.axes], prior, min_coherence)
            for x, prior in pairs
        )

    with compiling_ahead(members[0].problem):
        whole = sample_problem(problem, seed, max_steps, progress, wanted)
    forced = sample_problem(rival, seed, max_steps, progress) if rival else None
    searchable = len(members) == 1 and not problem.noisy
    return [
        _judge(whole._of(member), prior, forced, searchable, min_coherence, progress)
        for member, prior in zip(whole._problem.members, priors, strict=True)
    ]


def _judge(
    posterior: Posterior,
    prior: Array,
    forced: Posterior | None,
    searchable: bool,
    min_coherence: float,
    progress: Progress,
) -> Verdict:
    """With `searchable`, a region that has no draws can be searched for its greatest likelihood."""
    progress.begin("Checking the fit", 1)
    problem, observed = posterior._problem, observed_in(posterior._problem)
    roots = problem.roots(posterior._some_sets(DRAWS, "regimes"))
    shares, smallest = shares_of(roots, min_coherence), smallest_share(posterior)
    bounded = (shares < smallest) & (prior > 0)
    evidence = np.divide(
        np.maximum(shares, smallest), prior, out=np.zeros(len(prior)), where=prior > 0
    )
    doubtful = bounded & (evidence > _NEGLIGIBLE * evidence[~bounded].sum())
    for regime in np.flatnonzero(doubtful & searchable):
        # A search proves less than draws do, so it never claims more than they could.
        ceiling = max(evidence_ceiling(posterior, int(regime), min_coherence, progress), smallest)
        evidence[regime] = min(evidence[regime], ceiling)
    probabilities = dict(zip(REGIMES, (evidence / evidence.sum()).tolist(), strict=True))
    limits = tuple(np.array(REGIMES)[bounded].tolist())
    drift = trend(observed)
    if obstacle := _prior_obstacle(prior, shares, probabilities, limits):
        probabilities, limits = dict.fromkeys(REGIMES, np.nan), ()
    measurable = not obstacle and not bounded[:2].all()
    if not posterior.converged:
        obstacle = "the sampler did not converge"
    obstacle = obstacle or _data_obstacle(
        posterior, observed, probabilities, bool(drift), min_coherence
    )
    verdict, statement = decide(probabilities, problem.system.name, obstacle, limits)
    forcing, seasonal = (
        weigh_forcing(posterior, evidence.sum(), forced, progress) if forced else (None, [])
    )
    if forced and forcing and not obstacle:
        others = shares_of(
            forced._problem.roots(forced._some_sets(DRAWS, "regimes")), min_coherence
        )
        verdict, statement = against_forcing(verdict, statement, probabilities, forcing, others)
    if verdict != NO_CYCLE and (not forcing or forcing.ruled_out):
        seasonal = [*seasonal, *keeps_time(posterior)]
    predicted = predicted_summaries(posterior, observed)
    adequacy = series_adequacy(predicted)
    misfit = shortfall(adequacy)
    # A fault in the data or the units comes first, since it may be the cause of the other warnings.
    slips = [] if posterior._partial else data_doubts(problem)  # a joint fit's name their cultures
    causes = [*slips, *_unit_doubt(observed, problem.space.longest_delay()), *drift]
    doubts = _doubts(problem, verdict, roots, prior)
    return Verdict(
        verdict,
        statement,
        p_persistent=probabilities[PERSISTENT],
        p_quasi_cycle=probabilities[QUASI_CYCLE],
        p_no_cycle=probabilities[NO_CYCLE],
        bayes_factor=float(evidence[0] / evidence[1]) if measurable else np.nan,
        bayes_factor_bound=("upper" if bounded[0] else "lower")
        if measurable and bounded[:2].any()
        else None,
        adequate=not misfit,
        adequacy=adequacy,
        warnings=tuple(dict.fromkeys([*causes, *misfit, *seasonal, *posterior.warnings, *doubts])),
        posterior=posterior,
        posteriors={},
        _min_coherence=min_coherence,
        _prior_shares=dict(zip(REGIMES, prior.tolist(), strict=True)),
        _predicted=predicted,
        upper_limits=limits,
        forcing=forcing._asdict() if forcing else None,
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


def _prior_obstacle(
    prior: Array, shares: Array, probabilities: dict[str, float], limits: tuple[str, ...]
) -> str | None:
    """A hypothesis that the priors all but exclude cannot be measured by counting draws in it."""
    absent = [WORDS[name] for name, share in zip(REGIMES, prior, strict=True) if not share]
    if prior[:2].all() and not (shares[prior == 0] > 0.01).any():
        absent = [WORDS[name] for name in limits if probabilities[name] > 1 - NEEDED]
    if not absent:
        return None
    held = listing(f"{share:.1%} {name}" for name, share in zip(REGIMES, shares, strict=True))
    return (
        f"the model with these priors and fixed values leaves next to no room for "
        f"{listing(absent, 'or')}, so the answer would not come from the data. The posterior draws "
        f"are {held}"
    )


def _data_obstacle(
    posterior: Posterior,
    observed: Observed,
    probabilities: dict[str, float],
    drifts: bool,
    min_coherence: float,
) -> str | None:
    typical = np.median(posterior._some_sets(200, "flows"), axis=0)
    if flows := backward_flows(observed, typical):
        return (
            f"the rate of {listing(flows)} is often negative, so its noise is wrong. Write it as "
            "an inflow and an outflow that are never negative, or model the logarithm as a "
            "signed state"
        )
    delay = observed.system.delays(typical[None]).max(initial=0)
    if delay > _PERIODS_A_DELAY * observed.scales.period and clearly_cycles(
        observed, min_coherence
    ):
        return (
            f"the fitted delay, {number(delay)}, is over twice the period of the cycle that it "
            "should cause. Check the unit of its prior"
        )
    if probabilities[NO_CYCLE] > 0.5 and drifts:
        return "the fit has followed a drift in the level, which can hide a cycle"
    if probabilities[NO_CYCLE] > 0.5 and clearly_cycles(observed, min_coherence):
        return (
            "the series has a clear cycle, which the fit treats as noise. Check the model, the "
            "priors and their units, and whether conditions were steady"
        )
    return None


def _unit_doubt(observed: Observed, longest_delay: float) -> list[str]:
    period, unit = observed.scales.period, observed.data.time_unit
    if not longest_delay or period / 25 < longest_delay < _PERIODS_A_DELAY * period:
        return []
    return [
        f"The longest delay allowed is {number(longest_delay)}, and the series' period is about "
        f"{amount(float(number(period)), unit)}. Check that both are in the same unit of time: a "
        f"prior takes the unit of the column {observed.data._time_name!r}."
    ]


def _doubts(problem: Problem, verdict: str, roots: Array, prior: Array) -> list[str]:
    observed = observed_in(problem)
    scales, doubts = observed.scales, []
    if verdict != NO_CYCLE and scales.span < FEWEST_CYCLES * scales.period:
        doubts.append(
            f"The record holds only {scales.span / scales.period:.1f} of its apparent cycles."
            + " The default priors follow that uncertain period, so give a prior for the delay if "
            "you can." * bool(problem.unmeasured_delays)
        )
    if verdict != NO_CYCLE and scales.period < 4 * np.median(np.diff(observed.times)):
        doubts.append("There are under four observations a cycle, so the period may be an alias.")
    if np.mean((roots.real > 0) & (roots.imag == 0)) > 0.05:
        doubts.append(
            "Some unstable draws have a real dominant root: they run away without cycling."
        )
    if prior[:2].all() and not prior[2]:
        doubts.append("The priors leave no room for noise without a cycle, so that was not tested.")
    if observed.system.covariates:
        doubts.append("Stability is judged with every covariate held at its mean.")
    return doubts
