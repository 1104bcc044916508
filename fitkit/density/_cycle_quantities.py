"""What each parameter set implies for the cycle, from its equilibrium and its dominant root."""

import numpy as np

from fitkit._arrays import Array
from fitkit.density._problem import Problem
from fitkit.density._seasons import under_mean_rates
from fitkit.dynamics._roots import coherence_of, period_of
from fitkit.likelihoods._observed import Observed

CYCLE_QUANTITIES = "period", "equilibrium", "damping_rate", "coherence_number"


def cycle_quantities(problem: Problem, sets: Array) -> dict[str, Array]:
    """Empty for a model with no equilibrium. `equilibrium` is that of the first state observed.

    The period is that of a small departure, and is NaN where that does not ring. The damping rate
    is negative, and the coherence number infinite, where it grows.
    """
    observed, steady = problem.likelihood, problem.system.steady
    if not (isinstance(observed, Observed) and problem.needs_equilibrium):
        return {}
    rest, roots = under_mean_rates(observed, sets)
    state = next((x for x in observed.direct if x in steady.active_states), steady.active_states[0])
    columns = period_of(roots), rest.states[:, state], -np.real(roots), coherence_of(roots)
    return dict(zip(CYCLE_QUANTITIES, columns, strict=True))
