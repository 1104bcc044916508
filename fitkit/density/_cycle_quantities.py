"""What each parameter set implies for the cycle, from its equilibrium and its dominant root."""

import numpy as np

from fitkit._arrays import Array
from fitkit.density._joint_space import by_own_names
from fitkit.density._problem import Problem
from fitkit.density._seasons import under_mean_rates
from fitkit.dynamics._roots import CYCLE_QUANTITIES, coherence_of, neutral, period_of
from fitkit.likelihoods._observed import Observed

CYCLE_MEANINGS = {
    "period": "of a small departure from the equilibrium",
    "equilibrium": "steady level of the state that is observed",
    "damping_rate": "rate at which a departure dies away; negative if it grows",
    "coherence_number": "cycles in which a departure falls to 37%",
}


def cycle_quantities(problem: Problem, sets: Array) -> dict[str, Array]:
    """Empty for a model with no equilibrium. `equilibrium` is that of the first state observed.

    The period is that of a small departure, and is NaN where that does not ring. The damping rate
    is negative, and the coherence number infinite, where it grows.
    """
    observed, steady = problem.likelihood, problem.system.steady
    if not (isinstance(observed, Observed) and problem.needs_equilibrium):
        return {}
    rest, roots = under_mean_rates(observed, sets)
    roots = np.where(neutral(roots), 1j * roots.imag, roots)
    state = next((x for x in observed.direct if x in steady.active_states), steady.active_states[0])
    columns = period_of(roots), rest.states[:, state], -np.real(roots), coherence_of(roots)
    return dict(zip(CYCLE_QUANTITIES, columns, strict=True))


def cycle_by_name(problem: Problem, positions: Array) -> dict[str, Array]:
    """For each culture, by the names that a summary gives them. A departure that does not ring has
    an infinite period here, which keeps its draws in their place among the others.
    """
    each = {}
    for name, part, own in problem.members:
        distinct, which = np.unique(own(positions).clip(0, 1), axis=0, return_inverse=True)
        with np.errstate(all="ignore"):
            found = cycle_quantities(part, part.space.sets(distinct))
        if found:
            found["period"][np.isnan(found["period"]) & ~np.isnan(found["damping_rate"])] = np.inf
        each[name] = {k: x[which.ravel()] for k, x in found.items() if is_cycle_quantity(part, k)}
    return by_own_names(each)


def is_cycle_quantity(problem: Problem, name: str) -> bool:
    """Not so if the model has something of its own by that name."""
    plain, system = name.partition("[")[0], problem.system
    taken = *system.parameter_names, *(item.name for item in system.derived)
    return plain in CYCLE_QUANTITIES and plain not in taken
