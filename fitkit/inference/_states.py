"""Every state's path given all the data, as a table."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from fitkit._arrays import Array
from fitkit._errors import SettingError, SolverError
from fitkit._warnings import CodedWarning, warn
from fitkit.density._problem import Problem
from fitkit.likelihoods._kalman import filter_for
from fitkit.likelihoods._observed import Observed
from fitkit.likelihoods._trajectory import Trajectory

_SETS_FOR_FILTER, _SETS_FOR_PATHS = 96, 512  # a path has no spread of its own, so it takes more
_MOST_FAILED = 0.1  # of the sets
_HALVINGS = 40


def sets_for_states(problem: Problem) -> int:
    return _SETS_FOR_PATHS if problem.traits.scores == "path" else _SETS_FOR_FILTER


def state_table(problem: Problem, positions: Array, times: Any, best_first: bool) -> pd.DataFrame:
    """By culture, state and time. The bands are those of the mixture over these positions, and so
    is the median, unless the first is a best fit, whose own path is then given.
    """
    if problem.traits.scores == "measurements" or not problem.system.states:
        raise SettingError(
            "There are no states to estimate: that takes a series, and a model with equations. "
            "Published measurements and Python functions have none."
        )
    tables = []
    for name, part, own in problem.members:
        observed = part.observed
        wanted = _times_within(observed, times)
        with np.errstate(all="ignore"):
            means, variances = _moments(part, part.space.sets(own(positions)), wanted)
        median, lower, upper = (_quantile(means, variances, x) for x in (0.5, 0.025, 0.975))
        if best_first:
            median = means[0]
            lower, upper = np.minimum(lower, median), np.maximum(upper, median)
        for i, state in enumerate(observed.system.states[: means.shape[2]]):
            columns = {"median": median[:, i], "lower": lower[:, i], "upper": upper[:, i]}
            columns = {k: x if state.signed else x.clip(0) for k, x in columns.items()}
            tables.append(pd.DataFrame({"time": wanted, "state": state.name, **columns}))
            if part is not problem:
                tables[-1]["culture"] = name
    return pd.concat(tables, ignore_index=True)


def _times_within(observed: Observed, times: Any) -> Array:
    """Those asked for, or else the record's own, that lie between its start and its last value."""
    first, last = observed.origin, observed.times[-1]
    try:
        wanted = np.unique(np.asarray(times, float)) if times is not None else None
    except (TypeError, ValueError):
        raise SettingError(f"times must be numbers; got {times!r}.") from None
    if wanted is None:
        wanted = np.union1d(observed.data.times, first)
    if not (inside := (wanted >= first) & (wanted <= last)).any():
        raise SettingError(
            f"None of these times lies within {observed.data.name}, which runs from {first:g} to "
            f"{last:g}. For later times, use forecast."
        )
    return wanted[inside]


def _moments(problem: Problem, sets: Array, times: Array) -> tuple[Array, Array]:
    """Means and variances (sets, times, states), for the sets that can be followed."""
    observed = problem.observed
    if isinstance(observed, Trajectory):
        means = observed.state_paths(sets, problem.score_from, times)
        variances = np.zeros_like(means)
    else:
        means, variances = filter_for(observed).smoothed(sets, problem.score_from, times)
    usable = np.isfinite(means + variances).all(axis=(1, 2))
    if not usable.any():
        raise SolverError(
            f"The states cannot be followed along {observed.data.name} at these parameter values. "
            "Fit again with the skewed likelihood."
        )
    if (failed := 1 - usable.mean()) > _MOST_FAILED:
        text = (
            f"The states could not be followed for {failed:.0%} of the parameter sets, so their "
            "bands may be too narrow. Fit again with the skewed likelihood."
        )
        warn(CodedWarning("likelihood-failed", text))
    return means[usable], variances[usable]


def _quantile(means: Array, variances: Array, level: float) -> Array:
    """Of an even mixture of normal distributions, by bisection between their own quantiles."""
    if not variances.any():
        return np.quantile(means, level, axis=0)
    spreads = np.sqrt(variances) + 1e-150
    own = means + special.ndtri(level) * spreads
    low, high = own.min(axis=0), own.max(axis=0)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        short = special.ndtr((middle - means) / spreads).mean(axis=0) < level
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return high
