"""One long noisy step, for a particle in each lane.

The noise is that of `noise.py`: gamma and Poisson inflows, beta and binomial outflows. That
simulator shortens its steps to suit each path, which lanes cannot do. So here a state is taken to
relax exponentially within the step. The rates are read at its mean level, part of an inflow arrives
in time to be exposed to the outflows, and each noise is scaled to leave the variance that it would
if it were spread over the step. With one state and linear losses, the mean and that variance are
right at any width.
"""

import math
from typing import Any

import numpy as np

from fitkit.kernels._compile import shared_step, step
from fitkit.kernels._draws import binomial, normal, poisson, uniform
from fitkit.kernels._lanes import Lanes, where
from fitkit.kernels._vector_math import exp, log1p

from . import model
from .guide import close_gaps, guided_normal, led_gamma, pull_on
from .model import (
    FLOW_NOISE,
    FLOW_SOURCE,
    FLOW_TARGET,
    FLOWS,
    HELPER,
    LAG_STATE,
    LAGS,
    SIGNED,
    STATE_NOISE,
    STATES,
    TALLIES,
    TIME_STEP,
)
from .states import add_to_tallies, feasible, is_population
from .tilt import tilted_gamma

_NEARLY_ALL = 0.98

# Inflows, then transfers, then losses, so that what arrives early is there to leave.
POPULATION = np.append(1 - (SIGNED | HELPER), 0)
ORDER = np.argsort(POPULATION[FLOW_SOURCE] * (2 - POPULATION[FLOW_TARGET]), kind="stable")

BY_STATE = (
    "state",
    "start",
    "expected",  # what the state would be, had each flow so far moved its mean
    "late",  # arrivals that wait for the step's end
    "early",  # the share of arrivals that do not
    "drift",
    "slope",  # of its drift, against itself
    "response",  # the share of a steady push that remains at the step's end
    "damping",  # the same for variance
    "survival",  # the share of arrivals that the outflows leave
)


@step
def prepare(work: Any, width: float) -> None:
    """Find the step's rates. The state, lags, covariates and time are already in `work`."""
    for i in range(STATES):
        work.point[i] = work.start[i] = work.expected[i] = work.state[i]
        work.late[i] = work.early[i] = 0.0
        work.damping[i] = work.survival[i] = 1.0
    read_rates(work)
    if not TIME_STEP:
        move_to_mean_level(work, width)
        read_rates(work)
        time_arrivals(work, width)
    for flow in range(FLOWS):
        work.variances[flow] = 0.0
        if FLOW_NOISE[flow] >= 0:
            mean, end = work.rates[flow] * width, max(FLOW_SOURCE[flow], FLOW_TARGET[flow])
            work.variances[flow] = mean * mean * dispersion(work, flow, width)
            if end >= 0:
                work.variances[flow] *= work.damping[end]


@step
def leap(work: Any, width: float, whole: bool, guided: bool) -> None:
    """Move `work.state` on, once it is prepared, and if `guided` also aimed."""
    for place in range(FLOWS):
        move(work, ORDER[place], width, whole, guided)
    for i in range(STATES - TALLIES):
        work.state[i] += work.late[i]
        if not (TIME_STEP or is_population(i)):
            # Exact for a linear state, however fast: a delay's stages can far outpace a step.
            moved = work.expected[i] - work.start[i]
            push = moved + width * work.slope[i] * (work.start[i] - work.point[i])
            work.state[i] += work.response[i] * push - moved
        if STATE_NOISE[i] >= 0:
            spread = work.params[STATE_NOISE[i]] * math.sqrt(width * work.damping[i])
            noise = guided_normal(work, i, spread) if guided else spread * normal(work.stream)
            work.state[i] += noise
        work.state[i] = feasible(i, work.state[i])


@step
def read_rates(work: Any) -> None:
    for lag in range(LAGS):
        i = LAG_STATE[lag]
        work.point[STATES + lag] = work.past[lag] + work.overlap[lag] * (
            work.point[i] - work.start[i]
        )
    model.rates(work.point, work.params, work.rates)


@shared_step
def relax(z: Lanes) -> tuple[Lanes, Lanes]:
    """(exp(z) - 1) / z, and (exp(z) - 1 - z) / z^2."""
    second = where(abs(z) - 1e-3, (exp(z) - 1.0 - z) / (z * z), 0.5 + z * (1 / 6 + z * (1 / 24)))
    return 1.0 + z * second, second


@step
def move_to_mean_level(work: Any, width: float) -> None:
    model.drift(work.point, work.params, work.drift)
    model.jacobian(work.point, work.params, work.jacobian)
    for i in range(STATES - TALLIES):
        slope = work.jacobian[i, i]
        for lag in range(LAGS):
            if LAG_STATE[lag] == i:
                slope += work.overlap[lag] * work.jacobian[i, STATES + lag]
        # A rate such as sqrt(N) has no finite slope at zero.
        z = where(1e6 - abs(width * slope), min(width * slope, 2.0), 0.0)
        response, mean = relax(z)
        work.slope[i], work.response[i] = z * (1 / width), response
        work.damping[i] = response * (1.0 + 0.5 * z * response)
        work.point[i] = feasible(i, work.start[i] + width * mean * work.drift[i])


@step
def time_arrivals(work: Any, width: float) -> None:
    for i in range(STATES - TALLIES):
        if is_population(i):
            loss = 0.0
            for flow in range(FLOWS):
                if FLOW_SOURCE[flow] == i:
                    loss += max(work.rates[flow], 0.0)
            survival, mean = relax(
                where(work.point[i], max(-width * loss / work.point[i], -1e6), 0.0)
            )
            work.survival[i], work.early[i] = survival, mean / survival


@step
def move(work: Any, flow: int, width: float, whole: bool, guided: bool) -> None:
    """Carry out one flow. One whose rate is negative runs backwards with no environmental noise."""
    source, target, mean = FLOW_SOURCE[flow], FLOW_TARGET[flow], work.rates[flow] * width
    wanted, precision = mean, 0.0 * mean  # the amount that would meet the coming values
    if guided and FLOW_NOISE[flow] >= 0:
        pull, precision = pull_on(work, flow)
        wanted = mean + pull / precision
    if is_population(source):
        mean, present = min(mean, work.expected[source]), work.state[source]
        share = where(mean, mean / work.expected[source], 0.0)
        if FLOW_NOISE[flow] >= 0:
            share = draw_share(
                work, flow, share, width, wanted / present, precision * present * present
            )
        amount = binomial(work.stream, present, share) if whole else present * share
    else:
        amount = max(mean, 0.0)
        if FLOW_NOISE[flow] >= 0:
            end, spread = max(source, 0) if target < 0 else target, dispersion(work, flow, width)
            if max(source, target) >= 0:
                spread *= work.damping[end] / (work.survival[end] * work.survival[end])
            factor = led_gamma(work, 2 * flow, 1.0 / spread, wanted / mean, precision * mean * mean)
            amount *= where(spread, factor, 1.0)
        if whole and is_population(target):
            amount = poisson(work.stream, amount)
    counted, chance = (
        whole and (is_population(source) or is_population(target)),
        uniform(work.stream),
    )
    amount = where(-mean, np.floor(mean + chance) if counted else mean, amount)
    add_to_tallies(work.state, flow, amount)
    if guided:
        close_gaps(work, flow, amount - work.rates[flow] * width)
    if source >= 0:
        work.state[source] -= amount
        work.expected[source] -= mean
    if target >= 0:
        early = max(amount, 0.0) * work.early[target]
        early = np.floor(early + chance) if counted else early
        work.state[target] += early
        work.late[target] += amount - early
        work.expected[target] += (
            max(mean, 0.0) * work.early[target] if is_population(target) else mean
        )


@step
def dispersion(work: Any, flow: int, width: float) -> Lanes:
    """The variance of the amount over its squared mean."""
    return work.params[FLOW_NOISE[flow]] * work.params[FLOW_NOISE[flow]] * (1 / width)


@step
def draw_share(
    work: Any, flow: int, mean: Lanes, width: float, wanted: Lanes, precision: Lanes
) -> Lanes:
    """The share of a population that leaves, of which this `mean` share is due to."""
    spread = dispersion(work, flow, width) * work.damping[FLOW_SOURCE[flow]]
    near = min(max(wanted, 0.0), _NEARLY_ALL)  # where the share is linearised in the draw
    if TIME_STEP:
        shape, scale = 1.0 / spread, -log1p(-mean)
        level, slope = -log1p(-near) / scale, scale * (1.0 - near)
    else:
        concentration = min(max((1.0 - mean) / (spread * mean) - 1.0, 0.05), 1e15)
        staying = (1.0 - mean) * tilted_gamma(work, 2 * flow + 1, concentration * (1.0 - mean))
        shape, scale = concentration * mean, mean / staying
        level, slope = near / (scale * (1.0 - near)), scale * (1.0 - near) * (1.0 - near)
    level += min(wanted - near, 0.0) / slope
    drawn = led_gamma(work, 2 * flow, shape, level, precision * slope * slope)
    if TIME_STEP:
        share = 1.0 - exp(-scale * drawn)
    else:
        share = where(mean * drawn + staying, mean * drawn / (mean * drawn + staying), mean)
    return where(spread * mean * (1.0 - mean), share, mean)
