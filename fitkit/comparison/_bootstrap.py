"""A parametric bootstrap: a test's statistic in series simulated from its null's best fit."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from fitkit._arrays import Array, generator, whole_number
from fitkit._errors import DataError, SolverError
from fitkit._warnings import CodedWarning
from fitkit.density._problem import Member, Problem
from fitkit.likelihoods._interface import Choice, Likelihood
from fitkit.likelihoods._registry import bind
from fitkit.runtime._evaluation_cache import current_cache
from fitkit.runtime._executors import Workers, run_tasks
from fitkit.runtime._progress import Progress

LEVEL = 0.05
REPLICATES = 199
Replicate = list[dict[str, Array]]  # for each culture, the values of each column


def check_replicates(replicates: Any) -> int:
    """Fewer than 19 could never reject at 5%."""
    return whole_number(replicates, "replicates", 19, 10**6)


def simulate(problem: Problem, sets: Sequence[Array], count: int, seed: int) -> list[Replicate]:
    """`sets` has for each culture one whole parameter set, or one for each replicate."""
    random, cultures = generator(seed, "bootstrap"), []
    for member, own in zip(problem.members, sets, strict=True):
        observed, start = member.problem.observed, member.problem.score_from
        series = observed.replicates(
            np.tile(own, (count // len(np.atleast_2d(own)), 1)), start, random
        )
        cultures.append({c.column: x for c, x in zip(observed.channels, series, strict=True)})
    return [[{k: x[row] for k, x in own.items()} for own in cultures] for row in range(count)]


def refit(
    statistic: Callable[..., float],
    problems: Sequence[Problem],
    replicates: Sequence[Replicate],
    executor: Workers,
    progress: Progress,
) -> Array:
    """`statistic(*problems)` with each replicate in place of the data; NaN where that fails.

    A checkpoint holds each replicate's statistic, and not the evaluations that led to it.
    """
    cache, found, rest = current_cache.get(), np.empty(len(replicates)), {}
    keys = [np.concatenate([x for own in one for x in own.values()]) for one in replicates]
    for row, key in enumerate(keys):
        if cache and (kept := cache.recall(b"replicate", key)) is not None:
            found[row] = kept[0]
        else:
            rest[row] = replicates[row]
    progress.begin("Refitting replicates", len(rest))
    for row, outcome in run_tasks(partial(_refit_one, statistic, problems), rest, executor):
        if outcome.error is not None:
            raise SolverError(f"A replicate of the bootstrap was lost. {outcome.error}")
        found[row] = outcome.value
        if cache:
            cache.note(b"replicate", keys[row], found[[row]])
        progress.advance()
    return found


def _refit_one(
    statistic: Callable[..., float], problems: Sequence[Problem], replicate: Replicate
) -> float:
    if not all(np.isfinite(x).all() for own in replicate for x in own.values()):
        return np.nan
    try:
        return statistic(*(_with_values(problem, replicate) for problem in problems))
    except (DataError, SolverError):
        return np.nan


def _with_values(problem: Problem, replicate: Replicate) -> Problem:
    columns = {x.name: own for x, own in zip(problem.members, replicate, strict=True)}

    def rebound(old: Any, member: Member) -> Likelihood:
        series = old.with_values([columns[member.name][c.column] for c in old.channels])
        return bind(Choice(old.name, **old.chosen()), member.problem.system, series)

    return problem.changed(rebound)


def tail_probability(statistic: float, simulated: Array) -> tuple[float, list[CodedWarning]]:
    """The data count as one more replicate, and a replicate that failed counts for the null."""
    count, failed = len(simulated), ~np.isfinite(simulated)
    p_value = (1 + int((failed | (simulated >= statistic)).sum())) / (1 + count)
    told = (
        f"{failed.sum()} of {count} replicates blew up or could not be fitted. They count for "
        "the null, so the p-value is too large."
    )
    return p_value, [CodedWarning("some-failed", told)] if failed.any() else []


def source_text(p_value: float, count: int) -> str:
    least = ", the least that so many replicates can give" if p_value == 1 / (1 + count) else ""
    return f"from {count} replicates{least}"
