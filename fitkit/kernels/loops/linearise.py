"""The model as a linear equation over one step of the filter, in lanes.

It is linearised at the step's midpoint. A lagged value is the mean of the interpolated past over
the step's width, so the likelihood has a continuous derivative in the delay.
"""

import math
from typing import Any

from fitkit._arrays import Array
from fitkit.kernels._compile import step
from fitkit.kernels._lanes import Lanes, any_above_zero

from . import model
from .line import Line, slot
from .model import (
    COVARIATES,
    FLOW_NOISE,
    FLOW_SOURCE,
    FLOW_TARGET,
    FLOWS,
    LAG_STATE,
    LAGS,
    MANY_STATES,
    STATE_NOISE,
    STATES,
    TALLIES,
    TOTAL_OF,
)
from .states import add_to_tallies, feasible, has_individuals


@step
def load_present(line: Line, work: Any, head: int, forcing: Array) -> None:
    for i in range(STATES):
        work.point[i] = work.present[i] = feasible(i, line.mean[slot(line, i, head, 0)])
    for i in range(COVARIATES + 1):
        work.point[STATES + LAGS + i] = forcing[i]


@step
def read_past(
    line: Line, work: Any, head: int, times: Array, node: int, lag: int, weights: Array
) -> None:
    """The weight of each node in the mean of the past, from one delay before the step to its end.

    All lanes read the same nodes, with a weight of zero on those that only another lane needs.
    """
    now, width, delay = times[node], times[node + 1] - times[node], work.delays[lag]
    low, high = now - delay, min(now + width - delay, now)
    oldest = work.oldest[lag]
    while oldest < node and not any_above_zero(times[oldest + 1] - low):
        oldest += 1
    weights[0] = max(min(high, times[0]) - low, 0.0)  # before the first node, the past is level
    newest = oldest
    while any_above_zero(high - times[newest]):
        left, right = times[newest], times[newest + 1]
        start, end = min(max(low, left), right), min(max(high, left), right)
        share = (end - start) * (0.5 * (start + end) - left) * (1 / (right - left))
        weights[newest - oldest] += end - start - share
        weights[newest - oldest + 1] = share
        newest += 1
    # A delay shorter than the step reaches into the step itself.
    inside = max(width - delay, 0.0) * (1 / width)
    weights[newest - oldest] += width * inside * (1 - inside)
    value, state = 0.0, LAG_STATE[lag]
    for k in range(newest - oldest + 1):
        weights[k] *= 1 / width
        value += weights[k] * feasible(state, line.mean[slot(line, state, head, node - oldest - k)])
    work.past[lag], work.overlap[lag] = value, inside * inside
    work.oldest[lag], work.reads[lag] = oldest, newest - oldest + 1


@step
def evaluate(work: Any) -> None:
    for lag in range(LAGS):
        work.point[STATES + lag] = work.past[lag] + work.overlap[lag] * work.point[LAG_STATE[lag]]
    model.drift(work.point, work.params, work.drift)
    model.jacobian(work.point, work.params, work.jacobian)
    for i in range(STATES):
        for j in range(STATES):
            work.linear.jacobian[i, j] = work.jacobian[i, j]
        for lag in range(0 if MANY_STATES else LAGS):  # see `weigh_overlap_as_past`
            effect = work.overlap[lag] * work.jacobian[i, STATES + lag]
            work.linear.jacobian[i, LAG_STATE[lag]] += effect


@step
def weigh_overlap_as_past(work: Any, lag: int, weights: Array) -> None:
    """Let the present node stand for the midpoint in the covariance, though not in the mean.

    This is for many states. A delay shorter than the step would otherwise enter their Jacobian,
    and the transition would have to be found anew at each step, at ten times the cost.
    """
    weights[work.reads[lag] - 1] += work.overlap[lag]


@step
def linearise(line: Line, work: Any, head: int, grid: Any, node: int) -> None:
    """The drift, its derivatives and the noise at the step's midpoint."""
    half = 0.5 * (grid.times[node + 1] - grid.times[node])
    load_present(line, work, head, grid.forcing[2 * node + 1])
    evaluate(work)
    for i in range(STATES):
        damping = 1 - half * min(work.linear.jacobian[i, i], 0.0)
        work.point[i] = feasible(i, work.present[i] + half * work.drift[i] / damping)
    evaluate(work)
    model.rates(work.point, work.params, work.rates)
    add_state_noise(work.linear.diffusion, work.params)
    for flow in range(FLOWS):
        add_flow_variance(work.linear.diffusion, flow, flow_variance(work, flow, grid.demographic))


@step
def add_state_noise(diffusion: Array, params: Array) -> None:
    """Start the diffusion matrix afresh, with the additive noise of the signed states."""
    for i in range(STATES):
        for j in range(STATES):
            diffusion[i, j] = 0.0
        if STATE_NOISE[i] >= 0:
            diffusion[i, i] = params[STATE_NOISE[i]] * params[STATE_NOISE[i]]


@step
def flow_variance(work: Any, flow: int, demographic: bool) -> Lanes:
    spread = work.params[FLOW_NOISE[flow]] * work.rates[flow] if FLOW_NOISE[flow] >= 0 else 0.0
    variance = spread * spread
    if has_individuals(flow, demographic):
        variance += abs(work.rates[flow])
    return variance


@step
def add_flow_variance(diffusion: Array, flow: int, variance: Lanes) -> None:
    source, target = FLOW_SOURCE[flow], FLOW_TARGET[flow]
    if source >= 0:
        diffusion[source, source] += variance
    if target >= 0:
        diffusion[target, target] += variance
    if source >= 0 and target >= 0:
        diffusion[source, target] -= variance
        diffusion[target, source] -= variance
    for tally in range(STATES - TALLIES, STATES):
        if TOTAL_OF[tally] == flow:
            add_to_tallies(diffusion[tally], flow, variance)
            for end, sign in ((source, -1.0), (target, 1.0)):
                if end >= 0:
                    diffusion[tally, end] += sign * variance
                    diffusion[end, tally] += sign * variance


@step
def share_after_opening(work: Any, grid: Any, node: int) -> Lanes:
    """How much of this step the model runs, smoothly in the time at which the opening ends."""
    end = grid.times[node + 1]
    after = min(max((end - work.opening) / (end - grid.times[node]), 0.0), 1.0)
    return after * after * (3 - 2 * after)


@step
def hold_observed_states(work: Any, grid: Any, node: int) -> None:
    """Blend the model into the opening random walk.

    A `wander` below zero is that of a hidden state, in units of the variance of its start.
    """
    live = share_after_opening(work, grid, node)
    for i in range(STATES):
        if grid.wander[node, i] != 0:
            work.drift[i] *= live
            for j in range(STATES):
                work.linear.jacobian[i, j] *= live
                work.linear.diffusion[i, j] *= math.sqrt(live)
                work.linear.diffusion[j, i] *= math.sqrt(live)
            for lag in range(LAGS):
                work.jacobian[i, STATES + lag] *= live
            own, relative = max(grid.wander[node, i], 0.0), max(-grid.wander[node, i], 0.0)
            variance = own + relative * work.spreads[i] * work.spreads[i]
            work.linear.diffusion[i, i] += (1 - live) * variance
