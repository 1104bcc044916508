"""The kinds of state."""

from fitkit._arrays import Array
from fitkit.kernels._compile import step
from fitkit.kernels._lanes import Lanes, where

from .model import HELPER, SIGNED, STATES, TALLIES, TOTAL_OF


@step
def is_population(state: int) -> bool:
    """Whether this is an amount of something, as against a signed state, a helper or none (-1)."""
    return state >= 0 and not (SIGNED[state] or HELPER[state])


@step
def feasible(state: int, value: Lanes) -> Lanes:
    """The value, or zero if a linear step has taken it below zero and the state has no sign."""
    return value if SIGNED[state] else where(-value, 0.0, value)


@step
def add_to_tallies(values: Array, flow: int, amount: Lanes) -> None:
    for tally in range(STATES - TALLIES, STATES):
        if TOTAL_OF[tally] == flow:
            values[tally] += amount
