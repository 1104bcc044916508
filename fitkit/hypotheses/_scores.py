"""The scores of one model, or of the baseline, in a comparison."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fitkit.inference._evidence import log_evidence
from fitkit.inference._posterior import Posterior
from fitkit.inference._problem import Problem
from fitkit.inference._progress import Progress
from fitkit.inference._sample import sample_problem
from fitkit.inference._search import finish_climbs
from fitkit.inference._summit import find_summit
from fitkit.likelihoods._baseline import baseline
from fitkit.likelihoods._observed import Observed
from fitkit.likelihoods._synthetic import Synthetic
from fitkit.likelihoods._whittle import Whittle
from fitkit.models._priors import Space


def observed_in(problem: Problem) -> Observed:
    assert isinstance(problem.likelihood, Observed)
    return problem.likelihood


def halfway(problem: Problem) -> float | None:
    """The last time before those held out, or None if there can be no predictive score."""
    observed = observed_in(problem)
    if isinstance(observed, Synthetic | Whittle):  # neither scores one value after another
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
    problem, whole = posterior._problem, log_evidence(posterior, progress)
    height, converged, score, error = _highest(posterior), posterior.converged, np.nan, np.nan
    if splits is not None:
        last = dict(zip((member.name for member in problem.members), splits, strict=True))
        earlier = problem.changed(lambda old, member: old.until(last[member.name]))
        first = sample_problem(earlier, posterior.seed, max_steps, progress)
        part = log_evidence(first, progress)
        score, error = whole.log - part.log, float(np.hypot(whole.error, part.error))
        converged = converged and first.converged
    size = len(problem.space.names)
    return {
        "log_evidence": whole.log,
        "log_evidence_se": whole.error,
        "aic": 2 * size - 2 * height,
        "predictive_score": score,
        "predictive_score_se": error,
        "log_likelihood": height,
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
        observed = observed_in(part)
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
    """The greatest log-likelihood, climbing from the posterior's modes and its best draw."""
    if posterior._cloud:
        return find_summit(posterior._cloud).mode.height
    density, flat = posterior._problem.log_likelihood, posterior._chains.flat
    some = flat[:: 1 + len(flat) // 2000]
    starts = [some[density(some).argmax()], *(mode.position for mode in posterior._modes)]
    modes = [
        replace(posterior._modes[0], position=x, height=float(density(x[None])[0])) for x in starts
    ]
    return finish_climbs(density, sorted(modes, key=lambda mode: -mode.height))[0].height
