"""As `propagate`, among many states, of which each depends on only a few.

A chain of stages is linear and has no noise of its own. So the transition is kept for as long as
the Jacobian stays the same, and the noise is worked out only among the states that it reaches.
Neither changes a lane's result, whatever its neighbours hold.
"""

from typing import Any

from numpy import int64, uint64

from fitkit._arrays import Array
from fitkit.kernels._compile import shared_step, step
from fitkit.kernels._lanes import Lanes, any_above_zero, where

from .line import Line, at, covariance_of, slot
from .model import FLOW_SPAN, FLOWS, MANY_STATES, STATES, TIME_STEP
from .propagate import INVERSES, ORDER, shorten

ROUNDING = 1e-11  # steps that differ by less than this share are of one width


@step
def nonzero(value: Lanes) -> bool:
    """In any lane. A NaN counts too."""
    return any_above_zero(where(1e-300 - abs(value), 0.0, 1.0))


@step
def flows_of(state: int) -> range:
    """A range that holds every flow that changes this state."""
    return range(FLOW_SPAN[2 * state], FLOW_SPAN[2 * state + 1]) if MANY_STATES else range(FLOWS)


@step
def sources_of(linear: Any, state: int) -> range:
    """A range that holds every state that affects this one within the step that was solved."""
    if MANY_STATES and not TIME_STEP:
        return range(linear.spans[state, 0], linear.spans[state, 1])
    return range(STATES)


@step
def transition_rows(line: Line, linear: Any, head: int) -> None:
    """Fill the scratch rows with the transition times the states' covariance with every slot.

    Four columns are summed at once, in registers. Those beyond the last repeat it.
    """
    last: Any = int64(line.size) - 1
    columns = linear.columns
    for first in range(0, last + 1, 4):
        for k in range(STATES):
            for j in range(4):
                other = uint64(min(first + j, last))
                columns[k, j] = covariance_of(line, slot(line, k, head, 0), other)
        for i in range(STATES):
            a = b = c = d = 0.0
            for k in sources_of(linear, i):
                share, row = linear.transition[i, uint64(k)], uint64(k)
                a, b = a + share * columns[row, 0], b + share * columns[row, 1]
                c, d = c + share * columns[row, 2], d + share * columns[row, 3]
            line.rows[at(line, i, uint64(first))] = a
            line.rows[at(line, i, uint64(min(first + 1, last)))] = b
            line.rows[at(line, i, uint64(min(first + 2, last)))] = c
            line.rows[at(line, i, uint64(min(first + 3, last)))] = d


@step
def propagate_sparse(linear: Any, width: float) -> None:
    changed = abs(width - linear.width) > ROUNDING * width
    if changed:
        linear.width = width
    for i in range(STATES):
        for j in range(STATES):
            changed |= nonzero(linear.jacobian[i, j] - linear.solved[i, j])
            linear.solved[i, j], linear.noise[i, j] = linear.jacobian[i, j], 0.0
    short, doublings = shorten(linear, linear.width)
    if changed:
        solve_mean(linear, short, doublings)
    solve_noise(linear, short, doublings, find_noisy(linear))


@shared_step
def multiply(left: Array, right: Array, out: Array, count: int) -> None:
    """The first so many rows and columns, summed four at once as in `transition_rows`."""
    last = count - 1
    for i in range(count):
        low, high = 0, count
        while low < high and not nonzero(left[i, low]):
            low += 1
        while low < high and not nonzero(left[i, high - 1]):
            high -= 1
        for first in range(0, count, 4):
            p, q = uint64(first), uint64(min(first + 1, last))
            r, s = uint64(min(first + 2, last)), uint64(min(first + 3, last))
            a = b = c = d = 0.0
            for k in range(uint64(low), uint64(high)):
                factor = left[i, k]
                a, b = a + factor * right[k, p], b + factor * right[k, q]
                c, d = c + factor * right[k, r], d + factor * right[k, s]
            out[i, p], out[i, q], out[i, r], out[i, s] = a, b, c, d


@shared_step
def short_series(
    jacobian: Array, width: Lanes, response: Array, transition: Array, count: int
) -> None:
    for i in range(count):
        for j in range(count):
            response[i, j] = width if i == j else 0.0
    for order in range(ORDER, 0, -1):
        multiply(jacobian, response, transition, count)
        for i in range(count):
            for j in range(count):
                response[i, j] = width * INVERSES[order] * transition[i, j]
            response[i, i] += width
    multiply(jacobian, response, transition, count)
    for i in range(count):
        transition[i, i] += 1.0


@step
def square(transition: Array, wanted: Lanes, scratch: Array, count: int) -> None:
    multiply(transition, transition, scratch, count)
    for i in range(count):
        for j in range(count):
            transition[i, j] = where(wanted, scratch[i, j], transition[i, j])


@step
def solve_mean(linear: Any, short: Lanes, doublings: int) -> None:
    short_series(linear.jacobian, short, linear.response, linear.transition, STATES)
    for _ in range(doublings):
        multiply(linear.transition, linear.response, linear.first, STATES)
        for i in range(STATES):
            for j in range(STATES):
                linear.response[i, j] += where(linear.width - short, linear.first[i, j], 0.0)
        square(linear.transition, linear.width - short, linear.first, STATES)
        short = 2 * short
    for i in range(STATES):
        linear.spans[i, 0], linear.spans[i, 1] = i, i + 1
        for j in range(STATES):
            if nonzero(abs(linear.transition[i, j]) + abs(linear.response[i, j])):
                linear.spans[i, 0] = min(linear.spans[i, 0], j)
                linear.spans[i, 1] = max(linear.spans[i, 1], j + 1)


@step
def find_noisy(linear: Any) -> int:
    """List the states that have noise, or depend on one that is listed, and count them."""
    reached, count = linear.noisy, 0
    for i in range(STATES):
        reached[i] = 0
        for j in range(STATES):
            reached[i] |= nonzero(linear.diffusion[i, j])
    growing = True
    while growing:
        growing = False
        for j in range(STATES):
            if reached[j] == 1:
                reached[j], growing = 2, True
                for i in range(STATES):
                    if not reached[i] and nonzero(linear.jacobian[i, j]):
                        reached[i] = 1
    for i in range(STATES):
        if reached[i]:
            linear.noisy[count] = i
            count += 1
    return count


@step
def solve_noise(linear: Any, short: Lanes, doublings: int, count: int) -> None:
    """In the corner of each scratch matrix, with the noisy states side by side."""
    noisy, first, second = linear.noisy, linear.first, linear.second
    transition, noise = linear.noisy_transition, linear.noisy_noise
    for i in range(count):
        for j in range(count):
            second[i, j] = linear.jacobian[noisy[i], noisy[j]]
            noise[i, j] = short * linear.diffusion[noisy[i], noisy[j]]
    for order in range(ORDER, 0, -1):
        multiply(second, noise, first, count)
        for i in range(count):
            for j in range(count):
                spread = short * INVERSES[order] * (first[i, j] + first[j, i])
                noise[i, j] = short * linear.diffusion[noisy[i], noisy[j]] + spread
    short_series(second, short, first, transition, count)
    for _ in range(doublings):
        multiply(transition, noise, first, count)
        for i in range(count):
            for j in range(i):
                first[i, j], first[j, i] = first[j, i], first[i, j]
        multiply(transition, first, second, count)
        for i in range(count):
            for j in range(count):
                noise[i, j] += where(linear.width - short, second[i, j], 0.0)
        square(transition, linear.width - short, first, count)
        short = 2 * short
    for i in range(count):
        for j in range(count):
            linear.noise[noisy[i], noisy[j]] = noise[i, j]
