"""One step of a linear equation with noise, dx = (J x + c) dt + dW, solved exactly.

Being exact, it stays stable however fast a rate is beside the step, and does not move the stability
boundary as a first-order step would. Power series give a short step, which is then doubled.
"""

from typing import Any

import numpy as np

from fitkit._arrays import Array
from fitkit.kernels._compile import step
from fitkit.kernels._lanes import WIDTH, Lanes, any_above_zero, where

from .model import MANY_STATES, STATES

ORDER = 8
INVERSES = 1 / np.arange(1.0, ORDER + 2)

MATRICES = (
    "jacobian",  # in: J
    "diffusion",  # in: the covariance of dW per unit time
    "transition",  # out: exp(J h)
    "response",  # out: the integral of exp(J s) over the step
    "noise",  # out: the covariance that the step adds
    "first",
    "second",
    # For `sparse`: the J that the transition belongs to, and two more scratch matrices.
    *(("solved", "noisy_transition", "noisy_noise") if MANY_STATES else ()),
)
LINEAR_STEP = np.dtype(
    [
        *((name, "f8", (STATES, STATES, WIDTH)) for name in MATRICES),
        ("columns", "f8", (STATES, 4, WIDTH)),  # the rest is for `sparse` too
        ("width", "f8"),  # that the transition belongs to, or zero if it is out of date
        ("spans", "i8", (STATES, 2)),  # each row of transition and response is zero outside its own
        ("noisy", "i8", (STATES,)),
    ]
)


@step
def multiply(left: Array, right: Array, out: Array) -> None:
    for i in range(STATES):
        for j in range(STATES):
            total = left[i, 0] * right[0, j]
            for k in range(1, STATES):
                total += left[i, k] * right[k, j]
            out[i, j] = total


@step
def propagate(linear: Any, width: float) -> None:
    short, doublings = shorten(linear, width)
    short_step(linear, short)
    for _ in range(doublings):
        double_step(linear, width - short)
        short = 2 * short


@step
def shorten(linear: Any, width: float) -> tuple[Lanes, int]:
    """A step that is short enough for the series, and the most doublings that any lane needs."""
    norm = 0.0
    for i in range(STATES):
        row, column = 0.0, 0.0
        for j in range(STATES):
            row += abs(linear.jacobian[i, j])
            column += abs(linear.jacobian[j, i])
        norm = max(norm, max(row, column))
    # Each lane has its own short step, so that its result never depends on its neighbours.
    short, doublings = width, 0
    while any_above_zero(norm * short - 0.4) and doublings < 60:
        short = where(norm * short - 0.4, 0.5 * short, short)
        doublings += 1
    return short, doublings


@step
def short_step(linear: Any, width: Lanes) -> None:
    """Both series, by Horner's rule."""
    for i in range(STATES):
        for j in range(STATES):
            linear.response[i, j] = width if i == j else 0.0
            linear.noise[i, j] = width * linear.diffusion[i, j]
    for order in range(ORDER, 0, -1):
        factor = width * INVERSES[order]
        multiply(linear.jacobian, linear.response, linear.first)
        multiply(linear.jacobian, linear.noise, linear.second)
        for i in range(STATES):
            for j in range(STATES):
                linear.response[i, j] = (width if i == j else 0.0) + factor * linear.first[i, j]
                spread = linear.second[i, j] + linear.second[j, i]
                linear.noise[i, j] = width * linear.diffusion[i, j] + factor * spread
    multiply(linear.jacobian, linear.response, linear.transition)
    for i in range(STATES):
        linear.transition[i, i] += 1.0


@step
def double_step(linear: Any, wanted: Lanes) -> None:
    """In the lanes where `wanted` is above zero."""
    multiply(linear.transition, linear.noise, linear.first)
    multiply(linear.transition, linear.response, linear.second)
    for i in range(STATES):
        for j in range(STATES):
            linear.response[i, j] += where(wanted, linear.second[i, j], 0.0)
            for k in range(STATES):
                linear.noise[i, j] += where(
                    wanted, linear.first[i, k] * linear.transition[j, k], 0.0
                )
    multiply(linear.transition, linear.transition, linear.first)
    for i in range(STATES):
        for j in range(STATES):
            linear.transition[i, j] = where(wanted, linear.first[i, j], linear.transition[i, j])
