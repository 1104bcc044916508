"""The delay line: a joint Gaussian over the present states and the recent past.

A state that is read with a delay has a ring of slots, one for each recent node of the time grid;
any other state has one slot. A step writes one new row and column of the covariance for each
state, so it costs the length of the line. Only an observation costs its square.
"""

from typing import Any, NamedTuple

import numpy as np

from fitkit._arrays import Array
from fitkit.kernels._compile import step
from fitkit.kernels._vector_math import BLOCK, add_scaled

from .model import KEPT, KEPT_AS, STATES


class Line(NamedTuple):
    depth: int
    size: int
    mean: Array
    covariance: Array  # flat, with rows of `size`
    rows: Array  # flat scratch space, a row for each state


@step
def line_size(depth: int) -> int:
    return (STATES + KEPT * depth + BLOCK - 1) // BLOCK * BLOCK


@step
def slot(line: Line, state: int, head: int, age: int) -> Any:
    """Where a state's value of `age` nodes ago is kept, when the newest node is at `head`."""
    if KEPT_AS[state] < 0:
        return np.uint64(state)
    position = head - age if head >= age else head - age + line.depth
    return np.uint64(STATES + KEPT * position + KEPT_AS[state])


@step
def at(line: Line, row: Any, column: Any) -> Any:
    """A flat position. It is unsigned, so that indexing needs no test for being negative."""
    return np.uint64(row) * np.uint64(line.size) + np.uint64(column)


@step
def clear(line: Line, values: Array, rows: int) -> None:
    for i in range(rows * line.size):
        values[i] = 0.0


@step
def add_row(line: Line, target: Array, row: Any, factor: float, source: Array, other: Any) -> None:
    """Add a multiple of a row of `source` to a row of `target`."""
    add_scaled(target, at(line, row, 0), factor, source, at(line, other, 0), line.size)


@step
def condition(line: Line, innovation: float, variance: float) -> None:
    """Condition on an observation whose covariance with every slot is in the first scratch row."""
    precision = 1 / variance
    add_row(line, line.mean, 0, innovation * precision, line.rows, 0)
    for i in range(line.size):
        add_row(line, line.covariance, i, -line.rows[i] * precision, line.rows, 0)


@step
def store_row(line: Line, state: int, target: Any) -> None:
    """Copy a state's scratch row into a row and a column of the covariance."""
    for j in range(line.size):
        value = line.rows[at(line, state, j)]
        line.covariance[at(line, target, j)] = value
        line.covariance[at(line, j, target)] = value
