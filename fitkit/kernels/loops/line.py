"""The delay line: a joint Gaussian over the present states and the recent past.

A state that is read with a delay has a ring of slots, one for each recent node of the time grid;
any other state has one slot. A step writes one new row of the covariance for each state, so it
costs the length of the line. Only an observation costs its square.

Positions are unsigned, so that indexing needs no test for being negative.
"""

from typing import Any, NamedTuple

from numpy import uint64

from fitkit._arrays import Array
from fitkit.kernels._compile import step
from fitkit.kernels._lanes import Lanes

from .model import KEPT, KEPT_AS, STATES

ONE = uint64(1)


class Line(NamedTuple):
    depth: int
    size: Any
    mean: Array
    covariance: Array  # its lower triangle, row after row
    rows: Array  # flat scratch space, a row for each state


@step
def slot(line: Line, state: int, head: int, age: int) -> Any:
    """Where a state's value of `age` nodes ago is kept, when the newest node is at `head`."""
    if KEPT_AS[state] < 0:
        return uint64(state)
    position = head - age if head >= age else head - age + line.depth
    return uint64(STATES + KEPT * position + KEPT_AS[state])


@step
def at(line: Line, row: int, column: Any) -> Any:
    """A position in the scratch rows."""
    return uint64(row) * line.size + column


@step
def row_start(place: Any) -> Any:
    """Where a slot's row of the covariance begins."""
    return place * (place + ONE) >> ONE


@step
def covariance_of(line: Line, one: Any, other: Any) -> Lanes:
    return line.covariance[row_start(max(one, other)) + min(one, other)]


@step
def clear(values: Array, count: Any) -> None:
    for i in range(uint64(count)):
        values[i] = 0.0


@step
def add_row(line: Line, row: int, factor: Lanes, place: Any) -> None:
    """Add a multiple of a slot's covariance with every slot to a scratch row."""
    first = row_start(place)
    for j in range(place):
        line.rows[at(line, row, j)] += factor * line.covariance[first + j]
    below = first + place
    for j in range(place, line.size):
        line.rows[at(line, row, j)] += factor * line.covariance[below]
        below += j + ONE


@step
def store_row(line: Line, row: int, place: Any) -> None:
    """Make a scratch row a slot's covariance with every slot."""
    first = row_start(place)
    for j in range(place):
        line.covariance[first + j] = line.rows[at(line, row, j)]
    below = first + place
    for j in range(place, line.size):
        line.covariance[below] = line.rows[at(line, row, j)]
        below += j + ONE


@step
def scale_slot(line: Line, place: Any, factor: Lanes) -> None:
    """Multiply a slot's departure from its mean."""
    first = row_start(place)
    for j in range(place + ONE):
        line.covariance[first + j] *= factor
    below = first + place
    for j in range(place, line.size):
        line.covariance[below] *= factor
        below += j + ONE


@step
def forget(line: Line, place: Any) -> None:
    """Make a slot exactly zero."""
    line.mean[place] = 0.0
    clear(line.rows, line.size)
    store_row(line, 0, place)


@step
def condition(line: Line, innovation: Lanes, variance: Lanes) -> None:
    """Condition on an observation whose covariance with every slot is in the first scratch row."""
    precision = 1 / variance
    for i in range(line.size):
        gain, first = line.rows[i] * precision, row_start(i)
        line.mean[i] += gain * innovation
        for j in range(i + ONE):
            line.covariance[first + j] -= gain * line.rows[j]
