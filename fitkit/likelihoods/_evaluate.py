"""`log_likelihood`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fitkit._arrays import resolve_seed
from fitkit._warnings import CodedWarning, warn_of
from fitkit.data._measurements import Culture
from fitkit.data._series import Series
from fitkit.likelihoods._interface import Choice
from fitkit.likelihoods._observed import Observed
from fitkit.likelihoods._registry import bind
from fitkit.models._catalogue import Fittable, as_system
from fitkit.models._starts import history_values
from fitkit.models._values import as_mapping, one_set


def log_likelihood(
    model: Fittable,
    series: Series | Culture,
    params: Mapping[str, float],
    likelihood: str | None = None,
    score_from: float | None = None,
    *,
    history: float | Mapping[str, float] | None = None,
    step: float | None = None,
    particles: int | None = None,
    statistics: Any = None,
    simulations: int | None = None,
    seed: int | None = 1,
) -> float:
    """The log-likelihood of one parameter set.

    Parameters
    ----------
    likelihood, history, step, statistics
        As for `sample`, but the default likelihood for a series is "kalman".
    score_from
        The first time scored. By default it follows from this set's delay, so give it whenever you
        compare sets whose delays differ.
    particles, simulations
        For the particle likelihood, by default 10,000; for the synthetic one, 1,000.
    seed
        For those two, whose value is an estimate. Try several to see its noise.

    Returns
    -------
    float
        Minus infinity, with a `FitkitWarning`, if the computation fails at these values.
    """
    system = as_system(model)
    choice = Choice(
        likelihood,
        step,
        particles,
        statistics,
        simulations,
        seed=resolve_seed(seed),
        call="log_likelihood",
    )
    params = history_values(system, history) | as_mapping(params, "params")
    bound = bind(choice, system, series, named=params)
    system = bound.system
    needed = [item.name for item in bound.needs]
    sets = one_set(
        system, params, needed, [name for name in needed if name not in system.parameter_names]
    )
    first = bound.first_scored(system.reach(sets), score_from)
    value, found = bound.checked_value(sets[0], first)
    if np.isnan(value):
        failure = "fails at these values, as when a solution blows up. Check them."
        value, found = (
            -np.inf,
            [CodedWarning("likelihood-failed", f"The {bound.name} likelihood {failure}")],
        )
    warn_of([*found, *(bound.timetable_warnings(sets) if isinstance(bound, Observed) else [])])
    return value
