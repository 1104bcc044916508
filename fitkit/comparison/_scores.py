"""The scores of one model, or of the baseline, in a comparison."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fitkit._internals import internals
from fitkit.density._problem import Problem, problem_of
from fitkit.inference._posterior import Posterior
from fitkit.inference._sample import sample_problem
from fitkit.likelihoods._baseline import baseline
from fitkit.models._space import Space
from fitkit.optimize._search import refine_modes
from fitkit.runtime._progress import Progress
from fitkit.samplers._evidence import log_evidence
from fitkit.samplers._noisy_maximum import maximise_noisy


def halfway(problem: Problem) -> float | None:
    """The last time before those held out, or None if there can be no predictive score."""
    observed = problem.observed
    if not problem.traits.sequential:
        return None
    times = observed.times[observed.times >= problem.score_from]
    return float(times[(len(times) - 1) // 2])


def model_scores(
    posterior: Posterior, splits: Sequence[float] | None, max_steps: int | None, progress: Progress
) -> dict[str, Any]:
    """A row of the table. `splits` has the last time of the first half for each culture.

    The evidence of all the values over that of the first half is the probability of the second,
    each value given those before it. So no parameter has seen the value that it predicts.
    """
    problem, whole = problem_of(posterior), log_evidence(internals(posterior), progress)
    log_density, converged, score, error = _highest(posterior), posterior.converged, np.nan, np.nan
    if splits is not None:
        last = dict(zip((member.name for member in problem.members), splits, strict=True))
        earlier = problem.changed(lambda old, member: old.until(last[member.name]))
        first = sample_problem(earlier, posterior.seed, max_steps, progress)
        part = log_evidence(internals(first), progress)
        score, error = whole.log - part.log, float(np.hypot(whole.error, part.error))
        converged = converged and first.converged
    size = len(problem.space.names)
    return {
        "log_evidence": whole.log,
        "log_evidence_se": whole.error,
        "aic": 2 * size - 2 * log_density,
        "predictive_score": score,
        "predictive_score_se": error,
        "log_likelihood": log_density,
        "parameters": size,
        "converged": converged,
    }


def baseline_scores(
    beside: Problem,
    splits: Sequence[float] | None,
    seed: int,
    max_steps: int | None,
    progress: Progress,
) -> dict[str, Any]:
    """Each variable of each culture has a baseline of its own, and their scores add."""
    rows = []
    for place, (_, part, _) in enumerate(beside.members):
        observed = part.observed
        for channel in observed.channels:
            rival = baseline(observed, channel)
            first = float(channel.times[observed.scored(channel, part.score_from)][0])
            problem = Problem(rival, Space(rival.system, rival.needs, rival.scales, {}, {}), first)
            posterior = sample_problem(problem, seed, max_steps, progress)
            rows.append(model_scores(posterior, splits and [splits[place]], max_steps, progress))
    total = {key: sum(row[key] for row in rows) for key in rows[0]}
    errors = {
        key: np.hypot.reduce([row[key] for row in rows]) for key in total if key.endswith("_se")
    }
    return total | errors | {"converged": all(row["converged"] for row in rows)}


def _highest(posterior: Posterior) -> float:
    """The greatest log-likelihood, starting from the posterior's modes and its best draw."""
    if importance := internals(posterior).importance:
        return maximise_noisy(importance).mode.log_density
    density, flat = problem_of(posterior).log_likelihood, internals(posterior).chains.flat
    some = flat[:: 1 + len(flat) // 2000]
    starts = [some[density(some).argmax()], *(mode.position for mode in internals(posterior).modes)]
    modes = [
        replace(internals(posterior).modes[0], position=x, log_density=float(density(x[None])[0]))
        for x in starts
    ]
    return refine_modes(density, sorted(modes, key=lambda mode: -mode.log_density))[0].log_density
