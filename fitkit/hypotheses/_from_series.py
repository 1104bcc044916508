"""The verdict on a series.

The hypotheses split one model's parameters by the dominant root. A region's evidence is its share
of the posterior over its share of the prior, so one run of the sampler gives all three.
"""

import numpy as np

from fitkit._arrays import Array, generator
from fitkit._errors import DataError, ModelError
from fitkit._format import listing
from fitkit.dynamics._stability import (
    NO_CYCLE,
    PERSISTENT,
    QUASI_CYCLE,
    REGIMES,
    regimes_of,
    require_constant_conditions,
)
from fitkit.hypotheses._adequacy import predicted_summaries, series_adequacy, shortfall
from fitkit.hypotheses._verdict import WORDS, Verdict, decide
from fitkit.inference._problem import Problem
from fitkit.inference._progress import Progress
from fitkit.inference._sample import Posterior, sample_problem
from fitkit.likelihoods._observed import Observed

FEWEST_SCORED = 20
FEWEST_CYCLES = 4
_DRAWS = 4096


def classify_series(
    problem: Problem,
    observed: Observed,
    seed: int,
    min_coherence: float,
    max_steps: int,
    progress: Progress,
) -> Verdict:
    _check(problem, observed)
    prior_roots = problem.roots(
        problem.space.sets(problem.space.draw(_DRAWS, generator(seed, "prior"))), 24
    )
    prior = _shares(prior_roots, min_coherence)
    posterior = sample_problem(problem, seed, max_steps, progress)
    progress.begin("Checking the fit", 1)
    roots = problem.roots(posterior._some_sets(_DRAWS, "regimes"))
    shares = _shares(roots, min_coherence)
    # No draw in a region does not make it impossible. Among n independent draws, a share of 3/n
    # would be missed one time in twenty, so no share is taken to be smaller.
    smallest = 3 * (1 / len(roots) + 1 / max(posterior._chains.effective_size.min(), 1))
    bounded = (shares < smallest) & (prior > 0)
    evidence = np.divide(
        np.maximum(shares, smallest), prior, out=np.zeros(len(prior)), where=prior > 0
    )
    probabilities = dict(zip(REGIMES, (evidence / evidence.sum()).tolist(), strict=True))
    obstacle = _obstacle(posterior, prior, shares)
    verdict, statement = decide(probabilities, problem.system.name, obstacle, bool(bounded.any()))
    measurable = prior[:2].all() and not bounded[:2].all()
    predicted = predicted_summaries(posterior, observed)
    adequacy = series_adequacy(predicted)
    misfit = shortfall(adequacy)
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
        warnings=(*misfit, *posterior.warnings, *_doubts(observed, verdict, roots, prior)),
        posterior=posterior,
        posteriors={},
        _min_coherence=min_coherence,
        _prior_shares=dict(zip(REGIMES, prior.tolist(), strict=True)),
        _predicted=predicted,
        _bounded=tuple(np.array(REGIMES)[bounded].tolist()),
    )


def _check(problem: Problem, observed: Observed) -> None:
    require_constant_conditions(problem.system)
    if not problem.needs_equilibrium:
        raise ModelError(
            f"{problem.system.name} has no positive equilibrium under these priors, so it can be "
            "neither stable nor unstable. Check the equations, the priors and any fixed values."
        )
    if problem.count < FEWEST_SCORED:
        raise DataError(
            f"{observed.data.name} is too short for a verdict: {problem.count} values are left "
            f"after the opening delay, and {FEWEST_SCORED} are needed. Use a longer series, or "
            "allow only shorter delays."
        )


def _shares(roots: Array, min_coherence: float) -> Array:
    regimes = regimes_of(roots, min_coherence)
    counts = np.bincount(regimes[regimes >= 0], minlength=len(REGIMES))
    return counts / max(counts.sum(), 1)


def _obstacle(posterior: Posterior, prior: Array, shares: Array) -> str | None:
    if not posterior.converged:
        return "the sampler did not converge"
    absent = [WORDS[name] for name, share in zip(REGIMES, prior, strict=True) if not share]
    if not prior[:2].all() or (shares[prior == 0] > 0.01).any():
        return (
            "the model with these priors and fixed values leaves next to no room for "
            f"{listing(absent, 'or')}, so the answer would not come from the data"
        )
    return None


def _doubts(observed: Observed, verdict: str, roots: Array, prior: Array) -> list[str]:
    scales, doubts = observed.scales, []
    if verdict != NO_CYCLE and scales.span < FEWEST_CYCLES * scales.period:
        doubts.append(
            f"The record holds only {scales.span / scales.period:.1f} of its apparent cycles. The "
            "default priors follow that uncertain period, so give a prior for the delay if you can."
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
