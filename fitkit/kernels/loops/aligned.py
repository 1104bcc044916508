"""The solver for one delay, with a fixed step that divides it.

Every stage then needs the same stage of the step one delay earlier, which keeps the method's order
with no interpolation (Bellman's method of steps), and all lanes read the same place in the ring.
Nothing is left to do lane by lane but the output, which is written after each delay from a log of
its steps. The history is level; times count from the start.

Each set climbs a ladder of step counts until two solutions agree. It climbs by its own error alone,
so its neighbours never affect its result.
"""

import math
from typing import Any, NamedTuple

from numpy import uint64

from fitkit._arrays import Array
from fitkit.kernels._compile import kernel, shared_step, step
from fitkit.kernels._lanes import WIDTH, local_lanes, rows_in_lanes
from fitkit.kernels._runge_kutta import DENSE_WEIGHTS, STAGES, WEIGHTS

from . import model
from .model import LAG_STATE, LAGS, PARAMETERS, POINT, STATES

# Rows of the space: what the lanes start from, and for each step its part of the ring and the log.
_STARTS, _LEVELS, _WIDTH = PARAMETERS, PARAMETERS + STATES, PARAMETERS + 2 * STATES
HEAD = _WIDTH + 1
RING, LOG = (STAGES - 1) * LAGS, (STAGES + 1) * STATES
_SLOPES = STAGES * STATES


class Work(NamedTuple):
    """Small enough to stay in registers, provided that every index is a constant."""

    params: Array
    state: Array
    point: Array
    slope: Array
    slopes: Array


@kernel
def solve(job: Any, space: Array, out: Array, solved: Array) -> None:
    """Fill `out` (sets, times, shown states) and `solved` for a `kernels._aligned.Job`."""
    for rung in range(len(job.ladder)):
        count = 0
        for place in range(len(job.rows)):
            if job.wanted[place] == rung:
                job.group[count] = place
                count += 1
            if count == WIDTH or (count and place == len(job.rows) - 1):
                sweep(job, job.group[:count], job.ladder[rung], space, out)
                for lane in range(count):
                    judge(job, lane, rung, solved)
                count = 0


@step
def judge(job: Any, lane: int, rung: int, solved: Array) -> None:
    place = job.group[lane]
    before, job.done[place] = job.done[place], rung
    if before < 0:
        job.wanted[place] = rung + 2
        return
    error = 0.0
    for i in range(job.changes.shape[1]):
        change = job.changes[lane, i] / (job.peaks[lane, i] + 1e-300)
        error = max(error, change if change < math.inf else math.inf)
    # Richardson's estimate, for an order of two and a half where the method has five: the coarser
    # solution can be better than its step suggests, when its errors happen to cancel.
    ratio = job.ladder[rung] / job.ladder[before]
    excess = error / ((ratio * ratio * math.sqrt(ratio) - 1) * job.rtol)
    solved[job.rows[place]] = excess <= 1
    if not excess <= 1:
        job.wanted[place] = rung + math.ceil(0.4 * math.log2(min(excess, 1e6)))


@step
def sweep(job: Any, group: Array, steps: int, space: Array, out: Array) -> None:
    """Solve up to a set in each lane, with so many steps in a delay."""
    for lane in range(WIDTH):
        row = job.rows[group[min(lane, len(group) - 1)]]
        for i in range(PARAMETERS):
            space[i, lane] = job.sets[row, i]
        for i in range(STATES):
            space[_STARTS + i, lane] = job.starts[row, i]
            space[_LEVELS + i, lane] = job.levels[row % len(job.levels), i]
        space[_WIDTH, lane], job.written[lane] = job.delays[row] / steps, 0
        for i in range(out.shape[2]):
            job.changes[lane, i] = job.peaks[lane, i] = 0.0
    rows = rows_in_lanes(space)
    for slot in range(steps * (STAGES - 1)):
        for lag in range(LAGS):
            rows[HEAD + slot * LAGS + lag] = rows[_LEVELS + LAG_STATE[lag]]
    running, taken = True, 0
    while running:
        cross_delay(space, steps, out.shape[2])
        running, taken = False, taken + steps
        for lane in range(len(group)):
            write_outputs(job, space, lane, taken, steps, out[job.rows[group[lane]]])
            running |= job.written[lane] < len(job.times)


@shared_step
def cross_delay(space: Array, steps: int, shown: int) -> None:
    """The hot loop. The starts and levels in the space move on by one delay."""
    rows = rows_in_lanes(space)
    work = Work(
        local_lanes(PARAMETERS),
        local_lanes(STATES),
        local_lanes(POINT),
        local_lanes(STATES),
        local_lanes(_SLOPES),
    )
    for i in range(PARAMETERS):
        work.params[i] = rows[i]
    # The first slope is the last of the step before, except here, where a lagged value may jump.
    for lag in range(LAGS):
        work.point[STATES + lag] = rows[_LEVELS + LAG_STATE[lag]]
    for i in range(STATES):
        work.point[i] = work.state[i] = rows[_LEVELS + i] = rows[_STARTS + i]
    model.drift(work.point, work.params, work.slopes)
    width = rows[_WIDTH]
    for count in range(steps):
        ring, log = HEAD + count * RING, HEAD + steps * RING + count * shown * (STAGES + 1)
        evaluate_stage(work, rows, ring, width, 1)
        evaluate_stage(work, rows, ring, width, 2)
        evaluate_stage(work, rows, ring, width, 3)
        evaluate_stage(work, rows, ring, width, 4)
        evaluate_stage(work, rows, ring, width, 5)
        evaluate_stage(work, rows, ring, width, 6)
        for i in range(STATES):
            if i < shown:
                rows[uint64(log + i * (STAGES + 1) + STAGES)] = work.state[i]
                for stage in range(STAGES):
                    rows[uint64(log + i * (STAGES + 1) + stage)] = work.slopes[stage * STATES + i]
            work.state[i], work.slopes[i] = work.point[i], work.slope[i]
    for i in range(STATES):
        rows[_STARTS + i] = work.state[i]


@step
def evaluate_stage(work: Work, rows: Array, ring: int, width: Any, stage: int) -> None:
    """One stage, which takes its lagged values from the ring and leaves its own there."""
    for i in range(STATES):
        # The newest slope comes last, so that the rest need not wait for it.
        value = work.state[i]
        for earlier in range(STAGES - 1):
            if WEIGHTS[stage, earlier] != 0:
                value += (WEIGHTS[stage, earlier] * width) * work.slopes[earlier * STATES + i]
        work.point[i] = value
    for lag in range(LAGS):
        slot = uint64(ring + (stage - 1) * LAGS + lag)
        work.point[STATES + lag], rows[slot] = rows[slot], work.point[LAG_STATE[lag]]
    model.drift(work.point, work.params, work.slope)
    for i in range(STATES):
        work.slopes[stage * STATES + i] = work.slope[i]


@step
def write_outputs(job: Any, space: Array, lane: int, taken: int, steps: int, out: Array) -> None:
    """Replace the outputs that fall in the latest delay, noting by how much they change."""
    row, width, shown = uint64(job.written[lane]), space[_WIDTH, lane], out.shape[1]
    pace = 1 / width
    while row < len(out) and job.times[row] * pace <= taken:
        due = job.times[row] * pace - (taken - steps)
        count = min(int(due), steps - 1)
        for i in range(shown):
            log = HEAD + steps * RING + (count * shown + i) * (STAGES + 1)
            slope = 0.0
            for term in range(DENSE_WEIGHTS.shape[1] - 1, -1, -1):
                weighted = -0.0
                for stage in range(STAGES):
                    if DENSE_WEIGHTS[stage, term] != 0:
                        weighted += DENSE_WEIGHTS[stage, term] * space[uint64(log + stage), lane]
                slope = (slope + weighted) * (due - count)
            value = space[uint64(log + STAGES), lane] + width * slope
            change, out[row, i] = abs(value - out[row, i]), value
            job.changes[lane, i] = max(
                job.changes[lane, i], change if change < math.inf else math.inf
            )
            job.peaks[lane, i] = max(job.peaks[lane, i], abs(value))
        row += uint64(1)
    job.written[lane] = row
