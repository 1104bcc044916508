"""The particle filter (Gordon, Salmond and Smith 1993), for one parameter set.

A particle is a row of a swarm: its states, and then a ring of the recent values of those that are
read with a delay. Between one time of observation and the next, each particle is copied from its
parent and moved on, several at once in lanes. Their number may differ from one such leg to the
next. With nothing weighed or resampled, the same loop gives independent simulations.
"""

import math
from typing import Any

import numpy as np
from numpy import uint32, uint64

from fitkit._arrays import Array
from fitkit.kernels._compile import kernel, step
from fitkit.kernels._draws import STREAM, binomial, normal, uniform
from fitkit.kernels._lanes import PARTICLE_WIDTH, copy_row, in_lanes, where

from . import model
from .guide import aim
from .jumps import is_thinned
from .leap import BY_STATE, leap, prepare
from .model import (
    CLOCK,
    COVARIATES,
    EVENTS,
    FLOWS,
    KEPT,
    KEPT_AS,
    LAG_STATE,
    LAGS,
    OBSERVATIONS,
    PARAMETERS,
    POINT,
    RECALLED,
    SIGNED,
    STATES,
    TALLIES,
    TIME_STEP,
    VALUES,
)
from .states import feasible, is_population
from .tilt import TILTS, improve, weigh
from .weights import add_own_part, shared_part

MOST_PILOTS, FIRST_PILOT, LATER_PILOT = 10, 32, 96

SHAPES = dict.fromkeys(BY_STATE, (STATES,)) | {
    "params": (max(PARAMETERS, 1),),
    **dict.fromkeys(("point", "ahead"), (POINT,)),
    **dict.fromkeys(("rates", "variances"), (FLOWS,)),
    "jacobian": (STATES, STATES + LAGS),
    "past": (max(LAGS, 1),),
    "overlap": (max(LAGS, 1),),  # how far a short delay reaches towards the step's midpoint
    "values": (VALUES,),
    **dict.fromkeys(("gaps", "pending", "blur"), (OBSERVATIONS,)),
    "slopes": (OBSERVATIONS, STATES),
    "chance": (),
    "score": (),
    **dict.fromkeys(("tilts", "shapes", "drawn"), (TILTS,)),
}
WORK = np.dtype(
    [
        *((name, "f8", (*shape, PARTICLE_WIDTH)) for name, shape in SHAPES.items()),
        ("stream", STREAM),
    ]
)


@kernel
def run(grid: Any, counts: Any, trial: Any, space: Any, outcome: Any) -> None:
    """Fill `outcome.paths` if it has rows, and else the rest. See `kernels._particles`."""
    plain, work = space.works[0], in_lanes(space.works[0])
    old, new, free = space.swarms[0], space.swarms[1], len(outcome.paths) > 0
    for i in range(PARAMETERS):
        work.params[i] = trial.params[i]
    node, row = trial.start, np.searchsorted(counts.nodes, trial.start + 1 - trial.is_experiment)
    populate(plain, work, grid.demographic, trial, old, space.parents[: trial.sizes[row]])
    while row < len(counts.nodes):
        stop, wanted = counts.nodes[row], trial.sizes[row]
        after, pilots = np.searchsorted(counts.nodes, stop + 1), 0 if free else MOST_PILOTS
        for which in range(TILTS):
            space.tilts[which] = 1.0
        while True:
            size = pilot_size(wanted, pilots) if pilots else wanted
            for first in range(0, size, PARTICLE_WIDTH):
                block = new[first : first + PARTICLE_WIDTH]
                inherit(plain, work, old, space, block, first, wanted / size)
                for present in range(node, stop):
                    width = grid.times[present + 1] - grid.times[present]
                    if EVENTS:
                        jump(work, grid, present)
                        remember(plain, trial, block, present)
                    read_past(plain, work, grid, trial, block, present)
                    prepare(work, width)
                    if guided := present + 1 == stop and not free:
                        aim(work, counts, row, after, trial.params, width)
                    leap(work, width, grid.demographic, guided)
                    remember(plain, trial, block, present + 1)
                observe(plain, work, grid.forcing[2 * stop], block)
                if free:
                    record(plain, counts, row, after, outcome.paths[first:])
                else:
                    score(plain, work, counts, row, after, trial.params, space, first)
            if not pilots:
                break
            again = improve(space.tilts, space.logs[:size], space.shares, space.sums)
            pilots = pilots - 1 if again else 0
        if not free:
            outcome.terms[row], outcome.effective[row] = weigh(
                space.logs[:wanted], 1.0, space.shares
            )
            if not outcome.effective[row] > 0:
                outcome.terms[row] = math.nan
                return
            for seen in range(row, after):
                outcome.terms[row] += shared_part(counts, seen, trial.params)
            work.chance = uniform(work.stream)
            following = trial.sizes[min(after, len(trial.sizes) - 1)]
            resample(space.shares[:wanted], plain.chance[0], space.parents[:following])
        node, row, old, new = stop, after, new, old


@step
def pilot_size(wanted: int, pilots_left: int) -> int:
    """The first pilot only has to show that the leg is easy."""
    least, share = (FIRST_PILOT, 64) if pilots_left == MOST_PILOTS else (LATER_PILOT, 16)
    return max(least, wanted // (share * PARTICLE_WIDTH) * PARTICLE_WIDTH)


@step
def place(trial: Any, state: int, node: int) -> Any:
    """Where in a particle's row a state's value at this node is kept."""
    return uint64(
        STATES + KEPT * int(uint32(node + trial.depth) % uint32(trial.depth)) + KEPT_AS[state]
    )


@step
def populate(plain: Any, work: Any, whole: bool, trial: Any, swarm: Array, parents: Array) -> None:
    """All share the history, which each shifts by its own draw where a state is hidden."""
    for index in range(len(parents)):
        parents[index], lane = index, index % PARTICLE_WIDTH
        for i in range(STATES):
            if lane == 0:
                work.state[i] = trial.spreads[i] * normal(work.stream)
            if lane == 0 and trial.is_experiment:
                work.late[i] = uniform(work.stream)
            shift = plain.state[i, lane]
            factor, offset = (1.0, shift) if SIGNED[i] else (math.exp(shift), 0.0)
            level = factor * trial.history[trial.start, i] + offset
            # Rounding a fitted start at random keeps the likelihood continuous in it.
            count = np.floor(level + plain.late[i, lane]) if trial.is_experiment else np.rint(level)
            swarm[index, i] = count if whole and is_population(i) else level
            for node in range(trial.start + 1 - trial.depth, trial.start + 1):
                if KEPT_AS[i] >= 0:
                    level = factor * trial.history[max(node, 0), i] + offset
                    swarm[index, place(trial, i, node)] = level


@step
def inherit(
    plain: Any, work: Any, swarm: Array, space: Any, block: Array, first: int, stride: float
) -> None:
    for lane in range(PARTICLE_WIDTH):
        parent, child = swarm[space.parents[int((first + lane) * stride)]], block[lane]
        copy_row(child, parent)
        for i in range(STATES):
            plain.state[i, lane] = parent[i]
    work.score = 0.0
    for which in range(TILTS):
        work.tilts[which], work.shapes[which], work.drawn[which] = space.tilts[which], 0.0, 0.0


@step
def jump(work: Any, grid: Any, node: int) -> None:
    """Carry out the events at this node."""
    due = np.searchsorted(grid.event_nodes, node)
    while due < len(grid.events) and grid.event_nodes[due] == node:
        for i in range(STATES):
            work.point[i] = work.state[i]
        for i in range(COVARIATES + 1):
            work.point[STATES + LAGS + i] = grid.event_forcing[due, i]
        model.change(grid.events[due], work.point, work.params, work.state)
        chance = uniform(work.stream)
        for i in range(STATES):
            old, new = work.point[i], feasible(i, work.state[i])
            work.state[i] = new
            if grid.demographic and is_population(i):
                # One chance for all, so that what one state loses another gains.
                size = np.floor(abs(new - old) + chance)
                work.state[i] = max(old + where(new - old, size, -size), 0.0)
            if is_thinned(grid.events[due], i, grid.demographic):
                kept = binomial(work.stream, old, where(old - new, new / old, 0.0))
                work.state[i] = where(old - new, kept, work.state[i])
        due += 1


@step
def read_past(plain: Any, work: Any, grid: Any, trial: Any, block: Array, node: int) -> None:
    """Gather the inputs of the step that starts at this node."""
    for lag in range(LAGS):
        # A position counts in nodes. One beyond this node lies within the step.
        position = trial.positions[node, lag]
        left, i = min(int(position), node), LAG_STATE[lag]
        before, behind = place(trial, i, left), place(trial, i, min(left + 1, node))
        for lane in range(PARTICLE_WIDTH):
            value = block[lane, before]
            plain.past[lag, lane] = value + (position - left) * (block[lane, behind] - value)
        if node < len(trial.known):
            share, added = trial.known[node, lag, 0], trial.known[node, lag, 1]
            work.past[lag] = (1 - share) * work.past[lag] + added
        work.overlap[lag] = 2 * max(position - node, 0.0)
    for i in range(COVARIATES + 1):
        work.point[STATES + LAGS + i] = grid.forcing[2 * node + (not TIME_STEP), i]
    if RECALLED:
        work.point[CLOCK + 1] = 1.0
        for k in range(RECALLED):
            work.point[CLOCK + 2 + k] = trial.recalled[node, k]
    for tally in range(TALLIES):
        if grid.resets[node, tally]:
            work.state[STATES - TALLIES + tally] = 0.0


@step
def remember(plain: Any, trial: Any, block: Array, node: int) -> None:
    for i in range(STATES):
        if KEPT_AS[i] >= 0:
            newest = place(trial, i, node)
            for lane in range(PARTICLE_WIDTH):
                block[lane, newest] = plain.state[i, lane]


@step
def observe(plain: Any, work: Any, forcing: Array, block: Array) -> None:
    for i in range(STATES):
        work.point[i] = work.state[i]
        for lane in range(PARTICLE_WIDTH):
            block[lane, i] = plain.state[i, lane]
    for i in range(COVARIATES + 1):
        work.point[STATES + LAGS + i] = forcing[i]
    model.observe(work.point, work.params, work.values)


@step
def record(plain: Any, counts: Any, row: int, after: int, paths: Array) -> None:
    for lane in range(PARTICLE_WIDTH):
        for seen in range(row, after):
            paths[lane, seen] = plain.values[counts.variables[seen], lane]


@step
def score(
    plain: Any, work: Any, counts: Any, row: int, after: int, params: Array, space: Any, first: int
) -> None:
    for seen in range(row, after):
        add_own_part(plain, work, counts, seen, params)
    for lane in range(PARTICLE_WIDTH):
        space.logs[first + lane] = plain.score[lane]
        for which in range(TILTS):
            space.sums[first + lane, 0, which] = plain.shapes[which, lane]
            space.sums[first + lane, 1, which] = plain.drawn[which, lane]


@step
def resample(shares: Array, offset: float, parents: Array) -> None:
    """Systematic resampling: evenly spaced points on the cumulative shares."""
    # Without a branch that depends on the shares, which the processor could not predict.
    for child in range(len(parents)):
        parents[uint64(child)] = 0
    reach = -offset
    for parent in range(len(shares) - 1):
        reach += shares[uint64(parent)] * len(parents)
        if reach < len(parents) - 1:
            parents[uint64(min(int(reach + 1), len(parents) - 1))] = parent + 1
    latest = 0
    for child in range(len(parents)):
        parents[uint64(child)] = latest = max(latest, parents[uint64(child)])
