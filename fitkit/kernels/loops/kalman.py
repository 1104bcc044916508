"""The extended Kalman filter on the delay line, for several parameter sets at once in lanes.

Each step linearises the model and solves that linear equation exactly, which is of second order.

Until one delay has passed, the model cannot be run for want of a past. The observed states then
follow a random walk, which lets the first counts fill the line with their own uncertainty.

Given space for `shapes`, it is the skewed filter, which also uses `averaging` and `cumulants`. With
None in its place, numba compiles the filter without those parts.
"""

import math
from typing import Any

import numpy as np

from fitkit._arrays import Array
from fitkit.kernels._compile import step, template_kernel
from fitkit.kernels._lanes import WIDTH, Lanes, any_above_zero, in_lanes, rows_in_lanes
from fitkit.kernels._vector_math import log

from . import cumulants, model
from .averaging import average_rates
from .discrete import linearise_step, propagate_step, read_past_step
from .jumps import jump_cumulants, jump_line
from .line import Line, add_row, at, clear, condition, forget, row_start, slot, store_row
from .linearise import (
    hold_observed_states,
    linearise,
    load_present,
    read_past,
    weigh_overlap_as_past,
)
from .model import (
    CLOCK,
    ERROR_KIND,
    ERROR_NOISE,
    EVENTS,
    FLOWS,
    KEPT,
    LAG_STATE,
    LAGS,
    MANY_STATES,
    OBSERVATIONS,
    OBSERVES_PAST,
    PARAMETERS,
    POINT,
    RECALLED,
    STATES,
    TALLIES,
    TIME_STEP,
    VALUES,
    VARYING,
)
from .propagate import LINEAR_STEP, propagate
from .sparse import nonzero, propagate_sparse, sources_of, transition_rows
from .states import feasible
from .weights import BINOMIAL, LOGNORMAL, NORMAL, POISSON, PROPORTION, chance_of

SOME_LAGS = max(LAGS, 1)
SHAPES = {
    "params": (max(PARAMETERS, 1),),
    "delays": (SOME_LAGS,),
    "opening": (),
    "spreads": (STATES,),
    "total": (),
    "predicted": (5,),  # the latest observation's mean, variance, skewness, kurtosis, log density
    "update": (2,),  # the innovation and the variance with which it was used
    "stretched": (STATES,),  # the factor by which it rescaled each state's recent path
    "point": (POINT,),
    "present": (STATES,),
    "drift": (STATES,),
    "rates": (FLOWS,),
    "jacobian": (STATES, STATES + LAGS),
    "effect": (STATES, SOME_LAGS),  # of each lagged value on each new state
    "block": (STATES, STATES),
    "values": (VALUES,),
    "gradients": (OBSERVATIONS, STATES),
    "lag_gradients": (OBSERVATIONS, SOME_LAGS),
    "past": (SOME_LAGS,),  # the part of a lagged value that is read from the line
    "overlap": (SOME_LAGS,),  # the weight left for the step's own midpoint
    "known": (2,),  # the share of a lagged value that a known history gives, and what it adds
}
WORK = np.dtype(
    [
        *((name, "f8", (*shape, WIDTH)) for name, shape in SHAPES.items()),
        ("linear", LINEAR_STEP),
        ("oldest", "i8", (SOME_LAGS,)),  # the first node that a lag reads, and how many
        ("reads", "i8", (SOME_LAGS,)),
    ]
)


@template_kernel
def run(
    grid: Any,
    counts: Any,
    batch: Any,
    space: Any,
    shapes: Array | None,
    totals: Array,
    predictions: Array,
) -> None:
    """Fill `totals`, and `predictions` unless it is empty. See `kernels._filter` for the rest."""
    plain, work = space.works[0], in_lanes(space.works[0])
    mean, covariance = rows_in_lanes(space.mean), rows_in_lanes(space.covariance)
    rows, weights = rows_in_lanes(space.rows), rows_in_lanes(space.weights)
    entry = 0
    for first in range(0, len(totals), WIDTH):
        members = batch.order[first : first + WIDTH]
        depth = batch.depths[members[-1]]
        line = Line(depth, np.uint64(STATES + KEPT * depth), mean, covariance, rows)
        fill_lanes(plain, batch, members)
        start_line(line, work)
        if shapes is not None:
            shape = in_lanes(shapes[0])
            cumulants.start_cumulants(shape)
        head, row, due = 0, 0, 0
        for node in range(len(grid.times)):
            while row < len(counts.nodes) and counts.nodes[row] == node:
                spread = predict(line, work, head, grid, counts, row)
                if shapes is None:
                    log_density = assimilate(line, work, counts, row, spread)
                else:
                    log_density = assimilate_skewed(line, work, shape, head, counts, row, spread)
                if counts.scored[row]:
                    work.total += log_density
                work.predicted[4] = log_density
                for lane in range(len(members) if len(predictions) else 0):
                    for part in range(5):
                        predictions[members[lane], row, part] = plain.predicted[part, lane]
                entry = keep_trace(space, entry)
                row += 1
            if node + 1 == len(grid.times):
                break
            for tally in range(TALLIES):
                if grid.resets[node, tally]:
                    forget(line, slot(line, STATES - TALLIES + tally, head, 0))
                    if shapes is not None:
                        clear(shape.cumulants[STATES - TALLIES + tally], 2)
            while EVENTS and due < len(grid.events) and grid.event_nodes[due] == node:
                event = grid.events[due]
                jump_line(line, work, head, event, grid.event_forcing[due], grid.demographic)
                if shapes is not None:
                    jump_cumulants(work, shape, event, grid.demographic)
                entry = keep_trace(space, entry)
                due += 1
            if VARYING:
                load_varying(plain, batch, members, node, depth)
            for lag in range(LAGS):
                if TIME_STEP:
                    read_past_step(line, work, head, node, lag, weights[lag * depth :])
                else:
                    read_past(line, work, head, grid.times, node, lag, weights[lag * depth :])
                if node < batch.history.shape[1]:
                    load_history(plain, batch, members, node, lag)
                    use_history(line, work, head, node, lag, weights[lag * depth :])
            if TIME_STEP:
                linearise_step(line, work, head, grid, node)
            else:
                linearise(line, work, head, grid, node)
            if shapes is not None:
                average_rates(line, work, shape, head, grid, node, weights)
                cumulants.find_sources(work, shape, grid, node)
            if any_above_zero(work.opening - grid.times[node]):
                hold_observed_states(work, grid, node)
                if shapes is not None:
                    cumulants.hold_cumulants(work, shape, grid, node)
            head = advance(line, work, head, grid.times, node, weights)
            if shapes is not None:
                cumulants.advance_cumulants(work.linear, shape)
            entry = keep_trace(space, entry)
        for lane in range(len(members)):
            total = plain.total[lane]
            totals[members[lane]] = total if abs(total) < math.inf else math.nan


@step
def keep_trace(space: Any, entry: int) -> int:
    """Copy out the rows of the space that a smoother has asked for. A likelihood asks for none."""
    for i in range(len(space.traced)):
        for lane in range(WIDTH):
            space.trace[entry, i, lane] = space.whole[space.traced[i], lane]
    return entry + 1


@step
def fill_lanes(plain: Any, batch: Any, members: Array) -> None:
    """Lanes that are left over repeat the last set."""
    for lane in range(WIDTH):
        index = members[min(lane, len(members) - 1)]
        for i in range(PARAMETERS):
            plain.params[i, lane] = batch.sets[index, i]
        for lag in range(LAGS):
            plain.delays[lag, lane] = batch.delays[index, lag]
        for i in range(STATES):
            plain.present[i, lane] = batch.starts[index, i]
            plain.spreads[i, lane] = batch.spreads[index, i]
        plain.opening[lane], plain.total[lane] = batch.openings[index], 0.0


@step
def load_varying(plain: Any, batch: Any, members: Array, node: int, depth: int) -> None:
    """This step's delays and recalled values. A delay may have grown faster than time passed."""
    for lane in range(WIDTH):
        inputs = batch.varying[members[min(lane, len(members) - 1)], node]
        for lag in range(LAGS):
            plain.delays[lag, lane], plain.oldest[lag] = inputs[lag], max(node - depth + 1, 0)
        for k in range(RECALLED):
            plain.point[CLOCK + 1, lane], plain.point[CLOCK + 2 + k, lane] = 1.0, inputs[LAGS + k]


@step
def load_history(plain: Any, batch: Any, members: Array, node: int, lag: int) -> None:
    for lane in range(WIDTH):
        for part in range(2):
            plain.known[part, lane] = batch.history[
                members[min(lane, len(members) - 1)], node, lag, part
            ]


@step
def use_history(line: Line, work: Any, head: int, node: int, lag: int, weights: Array) -> None:
    """Put a known history in place of the level past that was read from the first node."""
    state = LAG_STATE[lag]
    level = feasible(state, line.mean[slot(line, state, head, node - work.oldest[lag])])
    weights[0] -= work.known[0]
    work.past[lag] += work.known[1] - work.known[0] * level


@step
def start_line(line: Line, work: Any) -> None:
    clear(line.mean, line.size)
    clear(line.covariance, row_start(line.size))
    for i in range(STATES):
        place = slot(line, i, 0, 0)
        line.mean[place] = work.present[i]
        line.covariance[row_start(place) + place] = work.spreads[i] * work.spreads[i]
    for lag in range(LAGS):
        work.oldest[lag] = 0
    work.linear.width = 0.0


@step
def predict(line: Line, work: Any, head: int, grid: Any, counts: Any, row: int) -> Lanes:
    """Fill `work.predicted` for one observation, and return the variance of its true value."""
    which = counts.variables[row]
    load_present(line, work, head, grid.forcing[2 * counts.nodes[row]])
    if OBSERVES_PAST:
        load_past(line, work, head, grid.times, counts.nodes[row])
    model.observe(work.point, work.params, work.values)
    model.observe_jacobian(work.point, work.params, work.gradients)
    clear(line.rows, line.size)
    for i in range(STATES):
        place = slot(line, i, head, 0)
        line.mean[place] = work.present[i]
        if not MANY_STATES or nonzero(work.gradients[which, i]):
            add_row(line, 0, work.gradients[which, i], place)
    mean, spread = work.values[which], 0.0
    if OBSERVES_PAST:
        spread += add_past(line, work, head, grid.times, counts.nodes[row], which)
    for i in range(STATES):
        spread += work.gradients[which, i] * line.rows[slot(line, i, head, 0)]
    work.predicted[0] = mean
    work.predicted[1] = spread + error_variance(counts, which, work, mean, spread)
    return spread


@step
def node_weight(times: Array, node: int, age: int, delay: Lanes) -> Lanes:
    """The share of an earlier node in the value at one instant, which lies between two."""
    time, own = max(times[node] - delay, times[0]), node - age
    weight = 1.0 + 0.0 * time
    if own > 0:
        weight = min(weight, (time - times[own - 1]) * (1 / (times[own] - times[own - 1])))
    if age > 0:
        weight = min(weight, (times[own + 1] - time) * (1 / (times[own + 1] - times[own])))
    return max(weight, 0.0)


@step
def load_past(line: Line, work: Any, head: int, times: Array, node: int) -> None:
    for lag in range(LAGS):
        value, state = 0.0, LAG_STATE[lag]
        for age in range(min(node + 1, line.depth)):
            level = feasible(state, line.mean[slot(line, state, head, age)])
            value += node_weight(times, node, age, work.delays[lag]) * level
        work.point[STATES + lag] = value


@step
def add_past(line: Line, work: Any, head: int, times: Array, node: int, which: int) -> Lanes:
    """Add an observation's past values to the first row, and return its covariance with them."""
    model.observe_lag_jacobian(work.point, work.params, work.lag_gradients)
    spread = 0.0
    for row_is_whole in (False, True):
        for lag in range(LAGS):
            for age in range(min(node + 1, line.depth)):
                weight = node_weight(times, node, age, work.delays[lag])
                place = slot(line, LAG_STATE[lag], head, age)
                if row_is_whole:
                    spread += work.lag_gradients[which, lag] * weight * line.rows[place]
                elif any_above_zero(weight):
                    add_row(line, 0, work.lag_gradients[which, lag] * weight, place)
    return spread


@step
def variance_once_seen(work: Any, counts: Any, row: int, spread: Lanes) -> Lanes:
    """The error grows with the true size, which the count itself tells better than a prediction."""
    mean = work.predicted[0]
    level = mean + (counts.values[row] - mean) * spread / work.predicted[1]
    return spread + error_variance(counts, counts.variables[row], work, level, 0.0)


@step
def assimilate(line: Line, work: Any, counts: Any, row: int, spread: Lanes) -> Lanes:
    """Condition the line on the observation just predicted, and return its log density."""
    innovation, variance = counts.values[row] - work.predicted[0], work.predicted[1]
    work.update[0], work.update[1] = innovation, variance_once_seen(work, counts, row, spread)
    condition(line, innovation, work.update[1])
    work.predicted[2] = work.predicted[3] = 0.0
    return -0.5 * (log(2 * math.pi * variance) + innovation * innovation / variance)


@step
def assimilate_skewed(
    line: Line, work: Any, shape: Any, head: int, counts: Any, row: int, spread: Lanes
) -> Lanes:
    """As `assimilate`. The mean's gain does not depend on the value, which would bias it."""
    which, node = counts.variables[row], counts.nodes[row]
    innovation, variance = counts.values[row] - work.predicted[0], work.predicted[1]
    height, stretch = cumulants.score_value(work, shape, counts, row, spread)
    cumulants.shrink_cumulants(line, shape, head, variance)
    seen = variance_once_seen(work, counts, row, spread)
    if shape.latest[which] >= 0:  # the first prediction is too vague to say how large an error is
        innovation *= seen / variance
    work.update[0], work.update[1] = innovation, seen
    condition(line, innovation, seen)
    cumulants.stretch_path(line, work, shape, head, node - shape.latest[which], stretch)
    shape.latest[which] = node
    return height - 0.5 * log(variance)


@step
def error_variance(counts: Any, which: int, work: Any, mean: Lanes, spread: Lanes) -> Lanes:
    """The variance of the observation error, averaged over a true value of this mean and spread."""
    kind = ERROR_KIND[which]
    if VALUES > OBSERVATIONS and kind == BINOMIAL:
        return abs(mean) * (1 - chance_of(work.values, which)) + counts.floors[which]
    sigma = work.params[ERROR_NOISE[which]] if kind != POISSON else 0.0
    square = sigma * sigma
    if kind == NORMAL:
        return square
    if kind == PROPORTION:
        return square / (1 + square) * abs(mean * (1 - mean)) + counts.floors[which]
    variance = square * (mean * mean + spread) + counts.floors[which]
    return variance + abs(mean) if counts.whole[which] and kind != LOGNORMAL else variance


@step
def advance(line: Line, work: Any, head: int, times: Array, node: int, weights: Array) -> int:
    """Add the next node to the line, over the oldest one, and return its position."""
    linear = work.linear
    if TIME_STEP:
        propagate_step(linear)
    elif MANY_STATES:
        propagate_sparse(linear, times[node + 1] - times[node])
        for lag in range(LAGS):
            weigh_overlap_as_past(work, lag, weights[lag * line.depth :])
    else:
        propagate(linear, times[node + 1] - times[node])
    if MANY_STATES:
        transition_rows(line, linear, head)
    else:
        clear(line.rows, at(line, STATES, np.uint64(0)))
    for i in range(STATES):
        for j in range(0 if MANY_STATES else STATES):
            add_row(line, i, linear.transition[i, j], slot(line, j, head, 0))
        for lag in range(LAGS):
            effect = 0.0
            for j in sources_of(linear, i):
                effect += linear.response[i, j] * work.jacobian[j, STATES + lag]
            work.effect[i, lag] = effect
            for k in range(work.reads[lag]):
                place = slot(line, LAG_STATE[lag], head, node - work.oldest[lag] - k)
                add_row(line, i, effect * weights[lag * line.depth + k], place)
    covariance_of_new_states(line, work, head, node, weights)
    head = head + 1 if head + 1 < line.depth else 0
    for i in range(STATES):
        drift = work.drift[i]
        for j in range(STATES):
            line.rows[at(line, i, slot(line, j, head, 0))] = work.block[max(i, j), min(i, j)]
            drift += linear.jacobian[i, j] * (work.present[j] - work.point[j])
        work.drift[i] = drift
    for i in range(STATES):
        mean = work.present[i]
        for j in sources_of(linear, i):
            mean += linear.response[i, j] * work.drift[j]
        line.mean[slot(line, i, head, 0)] = mean
        store_row(line, i, slot(line, i, head, 0))
    return head


@step
def covariance_of_new_states(line: Line, work: Any, head: int, node: int, weights: Array) -> None:
    linear = work.linear
    for i in range(STATES):
        for j in range(i + 1):
            total = linear.noise[i, j]
            for k in sources_of(linear, j):
                total += linear.transition[j, k] * line.rows[at(line, i, slot(line, k, head, 0))]
            work.block[i, j] = total
        for lag in range(LAGS):
            shared = 0.0  # between the new state and the lagged value
            for k in range(work.reads[lag]):
                place = slot(line, LAG_STATE[lag], head, node - work.oldest[lag] - k)
                shared += weights[lag * line.depth + k] * line.rows[at(line, i, place)]
            for j in range(i + 1):
                work.block[i, j] += work.effect[j, lag] * shared
