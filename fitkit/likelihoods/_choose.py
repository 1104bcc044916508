"""Likelihoods by name."""

from collections.abc import Collection, Mapping

import numpy as np

from fitkit._errors import DataError, SettingError, choices, warn
from fitkit.data._measurements import Culture, Measurements
from fitkit.data._series import Series, as_series
from fitkit.dynamics._stability import MIN_COHERENCE
from fitkit.equations._system import System
from fitkit.likelihoods._interface import Likelihood
from fitkit.likelihoods._kalman import Kalman
from fitkit.likelihoods._measurements import Summaries
from fitkit.likelihoods._trajectory import Trajectory
from fitkit.models._catalogue import ModelLike, as_model
from fitkit.models._values import as_mapping, one_set

NAMES = (Kalman.name, Trajectory.name, Summaries.name)


def bind(
    name: str | None,
    system: System,
    data: Series | Culture,
    *,
    named: Collection[str] = (),
    step: float | None = None,
    hypothesis: str | None = None,
    min_coherence: float = MIN_COHERENCE,
) -> Likelihood:
    """The likelihood of this name, by default the usual one for the kind of data."""
    if isinstance(data, Measurements):
        raise DataError(
            f"{data.name} holds several cultures. Choose one, as in data[{next(iter(data))!r}] "
            "or with --culture."
        )
    summaries = isinstance(data, Culture)
    name = name or (Summaries.name if summaries else Kalman.name)
    if name not in NAMES:
        raise SettingError(f"Unknown likelihood {name!r}. {choices(name, NAMES)}")
    if summaries != (name == Summaries.name):
        wanted = "published measurements" if name == Summaries.name else "a series"
        raise SettingError(
            f"The {name} likelihood needs {wanted}. Leave likelihood out, to get the usual one."
        )
    if step is not None and name != Kalman.name:
        raise SettingError("step applies only to the kalman likelihood. Drop it.")
    if isinstance(data, Culture):
        return Summaries(system, data, hypothesis, min_coherence)
    if hypothesis is not None:
        raise SettingError("hypothesis applies only to published measurements. Drop it.")
    if name == Trajectory.name:
        return Trajectory(system, as_series(data), named)
    return Kalman(system, as_series(data), step)


def log_likelihood(
    model: ModelLike,
    series: Series | Culture,
    params: Mapping[str, float],
    likelihood: str | None = None,
    score_from: float | None = None,
    *,
    step: float | None = None,
) -> float:
    """The log-likelihood of one parameter set.

    Parameters
    ----------
    likelihood
        "kalman", the default for a series; "trajectory"; or "measurements", the default for a
        culture.
    score_from
        The first time scored. By default it follows from this set's delay, so give it whenever you
        compare sets whose delays differ.
    step
        The Kalman filter's longest time step.

    Returns
    -------
    float
        Minus infinity, with a `FitkitWarning`, if the computation fails at these values.
    """
    system = as_model(model)._system
    bound = bind(likelihood, system, series, named=as_mapping(params, "params"), step=step)
    needed = [item.name for item in bound.needs]
    sets = one_set(
        system, params, needed, [name for name in needed if name not in system.parameter_names]
    )
    first = bound.first_scored(float(system.delays(sets).max(initial=0.0)), score_from)
    value = float(bound(sets, first)[0])
    if np.isnan(value):
        warn(
            f"The {bound.name} likelihood fails at these values, as when a solution blows up. "
            "Check them."
        )
        return -np.inf
    return value
