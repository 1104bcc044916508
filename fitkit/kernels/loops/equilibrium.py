"""Equilibria by Newton's method, and the Jacobian there.

A population is solved for in logarithms, with its growth rate per head as the residual. That keeps
it positive and hides the equilibrium at zero, which a start at exactly zero asks for instead.
"""

from typing import Any

import numpy as np

from fitkit._arrays import Array
from fitkit.kernels._compile import step, template_kernel
from fitkit.kernels._vector_math import exp

from . import model
from .model import LAG_STATE, LAGS, MANY_STATES, POINT, STATES
from .states import is_population

ITERATIONS = 80

WORK = np.dtype(
    [
        ("point", "f8", (POINT,)),
        ("drift", "f8", (STATES,)),
        ("jacobian", "f8", (STATES, STATES + LAGS)),
        ("matrix", "f8", (STATES, STATES + 1)),
        ("move", "f8", (STATES,)),
        ("previous", "f8", (STATES,)),
    ]
)


@template_kernel
def search(
    sets: Array, forcing: Array, starts: Array, works: Array, found: Array, jacobians: Array
) -> None:
    """Try the starts in turn for each set, until its rows of `found` and `jacobians` are full."""
    work = works[0]
    for i in range(len(forcing)):  # the covariates, and perhaps a frozen time
        work.point[STATES + LAGS + i] = forcing[i]
    for index in range(len(sets)):
        count = 0
        for start in range(len(starts)):
            if count < found.shape[1] and newton(work, sets[index], starts[start]):
                for i in range(STATES):
                    found[index, count, i] = work.point[i]
                    for j in range(STATES + LAGS):
                        jacobians[index, count, i, j] = work.jacobian[i, j]
                count += 1


@step
def newton(work: Any, params: Array, start: Array) -> bool:
    for i in range(STATES):
        work.point[i], work.previous[i] = start[i], 0.0
    limit, settled = 2.0, False
    for _ in range(ITERATIONS):
        linearise(work, params)
        if settled:
            return absent_states_stay_absent(work, start)
        set_up_equations(work, start)
        eliminate(work.matrix, work.move)
        largest, turn, settled = 0.0, 0.0, True
        for i in range(STATES):
            move = work.move[i]
            if not abs(move) < 1e300:
                return False
            size = 1.0 if is_population(i) else abs(work.point[i]) + 1e-6 * abs(start[i])
            settled &= abs(move) <= (1e-8 if is_population(i) else 1e-11) * size
            if is_population(i):
                largest, turn = max(largest, abs(move)), turn + move * work.previous[i]
                work.previous[i] = move
        if turn < 0 and largest > limit:  # it is jumping to and fro across the root
            limit *= 0.5
        take_step(work, min(1.0, limit / largest))
    return False


@step
def linearise(work: Any, params: Array) -> None:
    for lag in range(LAGS):
        work.point[STATES + lag] = work.point[LAG_STATE[lag]]
    model.drift(work.point, params, work.drift)
    model.jacobian(work.point, params, work.jacobian)


@step
def set_up_equations(work: Any, start: Array) -> None:
    for i in range(STATES):
        row = work.matrix[i]
        for j in range(STATES):
            row[j] = work.jacobian[i, j]
        for lag in range(LAGS):
            row[LAG_STATE[lag]] += work.jacobian[i, STATES + lag]
        row[STATES] = -work.drift[i]
        for j in range(STATES):
            if is_population(j):
                row[j] = row[j] * work.point[j] if start[j] else 0.0
        if is_population(i):
            row[i] -= work.drift[i]
            if start[i] == 0:
                for j in range(STATES + 1):
                    row[j] = 1.0 if j == i else 0.0


@step
def eliminate(matrix: Array, solution: Array) -> None:
    """Gauss-Jordan elimination with pivoting. The last column is the right-hand side."""
    for column in range(STATES):
        pivot = column
        for row in range(column + 1, STATES):
            if abs(matrix[row, column]) > abs(matrix[pivot, column]):
                pivot = row
        for j in range(0 if MANY_STATES and pivot == column else STATES + 1):
            matrix[column, j], matrix[pivot, j] = matrix[pivot, j], matrix[column, j]
        for row in range(STATES):
            if row != column and (not MANY_STATES or matrix[row, column] != 0):
                factor = matrix[row, column] / matrix[column, column]
                for j in range(column if MANY_STATES else 0, STATES + 1):
                    matrix[row, j] -= factor * matrix[column, j]
    for i in range(STATES):
        solution[i] = matrix[i, STATES] / matrix[i, i]


@step
def take_step(work: Any, fraction: float) -> None:
    for i in range(STATES):
        if is_population(i):
            work.point[i] *= exp(fraction * work.move[i])
        else:
            work.point[i] += fraction * work.move[i]


@step
def absent_states_stay_absent(work: Any, start: Array) -> bool:
    stay = True
    for i in range(STATES):
        if is_population(i) and start[i] == 0:
            stay &= work.drift[i] == 0
    return stay
