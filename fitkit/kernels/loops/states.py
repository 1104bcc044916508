"""The kinds of state."""

from fitkit._arrays import Array
from fitkit.kernels._compile import step
from fitkit.kernels._lanes import Lanes, where

from .model import FLOW_SOURCE, FLOW_TARGET, HELPER, SIGNED, STATES, TALLIES, TOTAL_OF


@step
def is_population(state: int) -> bool:
    """Whether this is an amount of something, as against a signed state, a helper or none (-1)."""
    return state >= 0 and not (SIGNED[state] or HELPER[state])


@step
def has_individuals(flow: int, demographic: bool) -> bool:
    """Whether a flow has demographic noise."""
    return demographic and (is_population(FLOW_SOURCE[flow]) or is_population(FLOW_TARGET[flow]))


@step
def flow_sign(flow: int, state: int) -> float:
    """What a unit of the flow adds to the state."""
    gains = FLOW_TARGET[flow] == state or TOTAL_OF[state] == flow
    return (1.0 if gains else 0.0) - (1.0 if FLOW_SOURCE[flow] == state else 0.0)


@step
def feasible(state: int, value: Lanes) -> Lanes:
    """The value, or zero if a linear step has taken it below zero and the state has no sign."""
    return value if SIGNED[state] else where(-value, 0.0, value)


@step
def add_to_tallies(values: Array, flow: int, amount: Lanes) -> None:
    for tally in range(STATES - TALLIES, STATES):
        if TOTAL_OF[tally] == flow:
            values[tally] += amount
