"""The extended Kalman filter on the delay line.

Each step linearises the model at the step's midpoint and solves that linear equation exactly, which
is of second order. A lagged value is the mean of the interpolated past over the step's width, so
the likelihood has a continuous derivative in the delay.

Until one delay has passed, the model cannot be run for want of a past. The observed states then
follow a random walk, which lets the first counts fill the line with their own uncertainty.
"""

import math
from typing import Any

import numpy as np

from fitkit._arrays import Array
from fitkit.equations._system import ERRORS
from fitkit.kernels._compile import kernel, step

from . import model
from .line import Line, add_row, at, clear, condition, line_size, slot, store_row
from .model import (
    COVARIATES,
    ERROR_KIND,
    ERROR_NOISE,
    FLOW_NOISE,
    FLOW_SOURCE,
    FLOW_TARGET,
    FLOWS,
    LAG_STATE,
    LAGS,
    OBSERVATIONS,
    POINT,
    STATE_NOISE,
    STATES,
)
from .propagate import LINEAR_STEP, propagate
from .states import feasible, is_population

NEGATIVE_BINOMIAL, POISSON, LOGNORMAL, NORMAL, PROPORTION = range(len(ERRORS))

WORK = np.dtype(
    [
        ("point", "f8", (POINT,)),
        ("present", "f8", (STATES,)),
        ("drift", "f8", (STATES,)),
        ("rates", "f8", (FLOWS,)),
        ("jacobian", "f8", (STATES, STATES + LAGS)),
        ("effect", "f8", (STATES, max(LAGS, 1))),  # of each lagged value on each new state
        ("block", "f8", (STATES, STATES)),
        ("values", "f8", (OBSERVATIONS,)),
        ("gradients", "f8", (OBSERVATIONS, STATES)),
        ("past", "f8", (max(LAGS, 1),)),  # the part of a lagged value that is read from the line
        ("overlap", "f8", (max(LAGS, 1),)),  # the weight left for the step's own midpoint
        ("oldest", "i8", (max(LAGS, 1),)),  # the first node that a lag reads, and how many
        ("reads", "i8", (max(LAGS, 1),)),
        ("linear", LINEAR_STEP),
    ]
)


@kernel
def run(
    grid: Any,
    counts: Any,
    first_scored: int,
    batch: Any,
    space: Any,
    totals: Array,
    predictions: Array,
) -> None:
    """Fill `totals`, and `predictions` unless it is empty. See `kernels._filter` for the rest."""
    work = space.works[0]
    for index in range(len(totals)):
        params, delays = batch.sets[index], batch.delays[index]
        depth = batch.depths[index]
        line = Line(depth, line_size(depth), space.mean, space.covariance, space.rows)
        start_line(line, work, batch.starts[index], batch.spreads[index])
        total, head, row = 0.0, 0, 0
        for node in range(len(grid.times)):
            while row < len(counts.nodes) and counts.nodes[row] == node:
                mean, variance = assimilate(line, work, head, grid, counts, row, params)
                if row >= first_scored:
                    miss = counts.values[row] - mean
                    total -= 0.5 * (math.log(2 * math.pi * variance) + miss * miss / variance)
                if len(predictions):
                    predictions[index, row, 0], predictions[index, row, 1] = mean, variance
                row += 1
            if node + 1 == len(grid.times) or not abs(total) < math.inf:
                break
            for lag in range(LAGS):
                read_past(line, work, head, grid.times, node, lag, delays[lag], space.weights[lag])
            linearise(line, work, head, grid, node, params)
            if grid.times[node] < batch.openings[index]:
                hold_observed_states(work, grid, node, batch.openings[index])
            head = advance(line, work, head, grid.times, node, space.weights)
        totals[index] = total if abs(total) < math.inf else math.nan


@step
def start_line(line: Line, work: Any, starts: Array, spreads: Array) -> None:
    clear(line, line.mean, 1)
    clear(line, line.covariance, line.size)
    for i in range(STATES):
        place = slot(line, i, 0, 0)
        line.mean[place] = starts[i]
        line.covariance[at(line, place, place)] = spreads[i] ** 2
    for lag in range(LAGS):
        work.oldest[lag] = 0


@step
def load_present(line: Line, work: Any, head: int, forcing: Array) -> None:
    for i in range(STATES):
        work.point[i] = work.present[i] = feasible(i, line.mean[slot(line, i, head, 0)])
    for i in range(COVARIATES + 1):
        work.point[STATES + LAGS + i] = forcing[i]


@step
def assimilate(
    line: Line, work: Any, head: int, grid: Any, counts: Any, row: int, params: Array
) -> tuple[float, float]:
    """Condition the line on one observation, and return the mean and variance predicted for it."""
    which = counts.variables[row]
    load_present(line, work, head, grid.forcing[2 * counts.nodes[row]])
    model.observe(work.point, params, work.values)
    model.observe_jacobian(work.point, params, work.gradients)
    clear(line, line.rows, 1)
    for i in range(STATES):
        place = slot(line, i, head, 0)
        line.mean[place] = work.present[i]
        add_row(line, line.rows, 0, work.gradients[which, i], line.covariance, place)
    mean, spread = work.values[which], 0.0
    for i in range(STATES):
        spread += work.gradients[which, i] * line.rows[slot(line, i, head, 0)]
    variance = spread + error_variance(counts, which, params, mean, spread)
    # The error grows with the true size, which the count itself tells better than the prediction.
    innovation = counts.values[row] - mean
    level = mean + innovation * spread / variance
    condition(line, innovation, spread + error_variance(counts, which, params, level, 0.0))
    return mean, variance


@step
def error_variance(counts: Any, which: int, params: Array, mean: float, spread: float) -> float:
    """The variance of the observation error, averaged over a true value of this mean and spread."""
    kind = ERROR_KIND[which]
    square = params[ERROR_NOISE[which]] ** 2 if kind != POISSON else 0.0
    if kind == NORMAL:
        return square
    if kind == PROPORTION:
        return square / (1 + square) * abs(mean * (1 - mean)) + counts.floors[which]
    variance = square * (mean * mean + spread) + counts.floors[which]
    return variance + abs(mean) if counts.whole[which] and kind != LOGNORMAL else variance


@step
def read_past(
    line: Line,
    work: Any,
    head: int,
    times: Array,
    node: int,
    lag: int,
    delay: float,
    weights: Array,
) -> None:
    """The weight of each node in the mean of the past from `delay` before the step to its end."""
    now, width = times[node], times[node + 1] - times[node]
    low, high = now - delay, min(now + width - delay, now)
    oldest = work.oldest[lag]
    while oldest < node and times[oldest + 1] <= low:
        oldest += 1
    weights[0] = max(min(high, times[0]) - low, 0.0)  # before the first node, the past is level
    newest = oldest
    while times[newest] < high:
        left, right = times[newest], times[newest + 1]
        start, end = max(low, left), min(high, right)
        share = (end - start) * (0.5 * (start + end) - left) / (right - left)
        weights[newest - oldest] += end - start - share
        weights[newest - oldest + 1] = share
        newest += 1
    # A delay shorter than the step reaches into the step itself.
    inside = max(1 - delay / width, 0.0)
    weights[newest - oldest] += width * inside * (1 - inside)
    value, state = 0.0, LAG_STATE[lag]
    for k in range(newest - oldest + 1):
        weights[k] *= 1 / width
        value += weights[k] * feasible(state, line.mean[slot(line, state, head, node - oldest - k)])
    work.past[lag], work.overlap[lag] = value, inside * inside
    work.oldest[lag], work.reads[lag] = oldest, newest - oldest + 1


@step
def evaluate(work: Any, params: Array) -> None:
    for lag in range(LAGS):
        work.point[STATES + lag] = work.past[lag] + work.overlap[lag] * work.point[LAG_STATE[lag]]
    model.drift(work.point, params, work.drift)
    model.jacobian(work.point, params, work.jacobian)
    for i in range(STATES):
        for j in range(STATES):
            work.linear.jacobian[i, j] = work.jacobian[i, j]
        for lag in range(LAGS):
            effect = work.overlap[lag] * work.jacobian[i, STATES + lag]
            work.linear.jacobian[i, LAG_STATE[lag]] += effect


@step
def linearise(line: Line, work: Any, head: int, grid: Any, node: int, params: Array) -> None:
    """The drift, its derivatives and the noise at the step's midpoint."""
    half = 0.5 * (grid.times[node + 1] - grid.times[node])
    load_present(line, work, head, grid.forcing[2 * node + 1])
    evaluate(work, params)
    for i in range(STATES):
        damping = 1 - half * min(work.linear.jacobian[i, i], 0.0)
        work.point[i] = feasible(i, work.present[i] + half * work.drift[i] / damping)
    evaluate(work, params)
    model.rates(work.point, params, work.rates)
    add_up_noise(work.linear.diffusion, work.rates, params, grid.demographic)


@step
def add_up_noise(diffusion: Array, rates: Array, params: Array, demographic: bool) -> None:
    for i in range(STATES):
        for j in range(STATES):
            diffusion[i, j] = params[STATE_NOISE[i]] ** 2 if i == j and STATE_NOISE[i] >= 0 else 0.0
    for flow in range(FLOWS):
        source, target = FLOW_SOURCE[flow], FLOW_TARGET[flow]
        variance = (params[FLOW_NOISE[flow]] * rates[flow]) ** 2 if FLOW_NOISE[flow] >= 0 else 0.0
        if demographic and (is_population(source) or is_population(target)):
            variance += abs(rates[flow])
        if source >= 0:
            diffusion[source, source] += variance
        if target >= 0:
            diffusion[target, target] += variance
        if source >= 0 and target >= 0:
            diffusion[source, target] -= variance
            diffusion[target, source] -= variance


@step
def hold_observed_states(work: Any, grid: Any, node: int, opening: float) -> None:
    """Blend the model into the opening random walk, smoothly in the time at which that ends."""
    end = grid.times[node + 1]
    after = min(max((end - opening) / (end - grid.times[node]), 0.0), 1.0)
    live = after * after * (3 - 2 * after)
    for i in range(STATES):
        if grid.wander[node, i] > 0:
            work.drift[i] *= live
            for j in range(STATES):
                work.linear.jacobian[i, j] *= live
                work.linear.diffusion[i, j] *= math.sqrt(live)
                work.linear.diffusion[j, i] *= math.sqrt(live)
            for lag in range(LAGS):
                work.jacobian[i, STATES + lag] *= live
            work.linear.diffusion[i, i] += (1 - live) * grid.wander[node, i]


@step
def advance(line: Line, work: Any, head: int, times: Array, node: int, weights: Array) -> int:
    """Add the next node to the line, over the oldest one, and return its position."""
    linear = work.linear
    propagate(linear, times[node + 1] - times[node])
    clear(line, line.rows, STATES)
    for i in range(STATES):
        for j in range(STATES):
            add_row(
                line, line.rows, i, linear.transition[i, j], line.covariance, slot(line, j, head, 0)
            )
        for lag in range(LAGS):
            effect = 0.0
            for j in range(STATES):
                effect += linear.response[i, j] * work.jacobian[j, STATES + lag]
            work.effect[i, lag] = effect
            for k in range(work.reads[lag]):
                place = slot(line, LAG_STATE[lag], head, node - work.oldest[lag] - k)
                add_row(line, line.rows, i, effect * weights[lag, k], line.covariance, place)
    covariance_of_new_states(line, work, head, node, weights)
    head = head + 1 if head + 1 < line.depth else 0
    for i in range(STATES):
        for j in range(STATES):
            line.rows[at(line, i, slot(line, j, head, 0))] = work.block[max(i, j), min(i, j)]
            work.drift[i] += linear.jacobian[i, j] * (work.present[j] - work.point[j])
    for i in range(STATES):
        mean = work.present[i]
        for j in range(STATES):
            mean += linear.response[i, j] * work.drift[j]
        line.mean[slot(line, i, head, 0)] = mean
        store_row(line, i, slot(line, i, head, 0))
    return head


@step
def covariance_of_new_states(line: Line, work: Any, head: int, node: int, weights: Array) -> None:
    for i in range(STATES):
        for j in range(i + 1):
            total = work.linear.noise[i, j]
            for k in range(STATES):
                total += (
                    work.linear.transition[j, k] * line.rows[at(line, i, slot(line, k, head, 0))]
                )
            for lag in range(LAGS):
                for k in range(work.reads[lag]):
                    place = slot(line, LAG_STATE[lag], head, node - work.oldest[lag] - k)
                    total += work.effect[j, lag] * weights[lag, k] * line.rows[at(line, i, place)]
            work.block[i, j] = total
