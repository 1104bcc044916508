"""The largest Lyapunov exponent of a path."""

import numpy as np

from fitkit._arrays import Array
from fitkit.equations._system import System
from fitkit.kernels._load import load


def lyapunov_exponent(
    system: System, params: Array, covariates: Array, path: Array, spacing: float
) -> float:
    """Per unit time, from a path (samples, states) that is sampled finely and spans many delays."""
    if system.has_state_delays:
        return np.nan  # a departure also moves the delays, which the loop leaves out
    loop = load(system, "tangent")
    lags = system.frozen_delays(params[None], path[:1], covariates)[0] / spacing
    first = int(lags.max(initial=0.0)) + 2
    moving = np.array([float(not state.passive) for state in system.states])
    departure, growth = np.zeros(path.shape), np.empty(len(path) - first)
    departure[:first] = moving * np.linspace(0.3, 1, first * len(moving)).reshape(first, -1)
    works = np.zeros(1, loop.WORK)
    works["point"][0, len(moving) + len(lags) : loop.model.CLOCK] = covariates
    loop.grow(
        np.array(path, order="C"), spacing, np.array(params), lags, moving, works, departure, growth
    )
    # The first tenth turns the departure to its fastest direction. A slope averages out the phase.
    kept = growth[len(growth) // 10 :]
    if not np.isfinite(kept).all():
        return np.nan
    return float(np.polyfit(spacing * np.arange(len(kept)), kept, 1)[0])
