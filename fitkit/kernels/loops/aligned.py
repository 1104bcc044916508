"""The solver for one delay, with a fixed step that divides it.

Every stage then needs the same stage of the step one delay earlier, which keeps the method's order
with no interpolation (Bellman's method of steps), and all lanes read the same place in the ring.
Nothing is left to do lane by lane but the output. The history is level; times count from the start.
"""

from typing import Any

import numpy as np

from fitkit._arrays import Array
from fitkit.kernels._compile import kernel, step

from . import model
from .model import LAG_STATE, LAGS, PARAMETERS, STATES
from .past import polynomial
from .runge_kutta import LANE_FIELDS, LANES, STAGES, fit_polynomial, place_stage

WORK = np.dtype([*LANE_FIELDS, ("due", "f8", (LANES,))])  # the step in which the next output falls
STEP = np.dtype([("stages", "f8", (STAGES, max(LAGS, 1), LANES))])


@kernel
def solve(
    sets: Array,
    delays: Array,
    levels: Array,
    starts: Array,
    times: Array,
    works: Array,
    ring: Array,
    out: Array,
) -> None:
    """Fill `out` (sets, times, states), taking as many steps in a delay as `ring` is long."""
    work = works[0]
    for first in range(0, len(sets), LANES):
        lanes = min(LANES, len(sets) - first)
        for lane in range(lanes):
            index = first + lane
            begin(work, lane, sets[index], starts[index], delays[index] / len(ring))
            fill_history(ring, lane, levels[index])
        running, count, position = lanes, 0, 0
        while running:
            # The first slope is the last of the step before, except where the lagged value jumps.
            for stage in range(0 if count == 0 or count == len(ring) else 1, STAGES):
                evaluate_stage(work, ring[position], lanes, stage)
            for lane in range(lanes):
                if work.due[lane] <= count + 1:
                    running -= write_outputs(work, lane, count, times, out[first + lane])
            accept(work, lanes)
            count += 1
            position = position + 1 if position + 1 < len(ring) else 0


@step
def begin(work: Any, lane: int, params: Array, start: Array, width: float) -> None:
    for i in range(PARAMETERS):
        work.params[i, lane] = params[i]
    for i in range(STATES):
        work.state[i, lane] = start[i]
    work.width[lane], work.due[lane], work.output[lane] = width, 0.0, 0


@step
def fill_history(ring: Array, lane: int, levels: Array) -> None:
    for position in range(len(ring)):
        for stage in range(STAGES):
            for lag in range(LAGS):
                ring[position].stages[stage, lag, lane] = levels[LAG_STATE[lag]]


@step
def evaluate_stage(work: Any, earlier: Any, lanes: int, stage: int) -> None:
    """One stage, which takes its lagged values from `earlier` and leaves its own there."""
    place_stage(work, lanes, stage)
    for lag in range(LAGS):
        for lane in range(lanes):
            work.point[STATES + lag, lane] = earlier.stages[stage, lag, lane]
            earlier.stages[stage, lag, lane] = work.point[LAG_STATE[lag], lane]
    for lane in range(lanes):
        model.drift(work.point[:, lane], work.params[:, lane], work.slope[:, lane])
    for i in range(STATES):
        for lane in range(lanes):
            work.slopes[stage, i, lane] = work.slope[i, lane]


@step
def write_outputs(work: Any, lane: int, count: int, times: Array, out: Array) -> bool:
    """Write the outputs that fall in this step, and say whether they were the last."""
    for i in range(STATES):
        fit_polynomial(work, lane, i)
    row, due = work.output[lane], work.due[lane]
    while due <= count + 1:
        for i in range(STATES):
            out[row, i] = polynomial(work.terms[i, :, lane], due - count)
        row += 1
        due = times[row] / work.width[lane] if row < len(times) else np.inf
    work.output[lane], work.due[lane] = row, due
    return row == len(times)


@step
def accept(work: Any, lanes: int) -> None:
    for i in range(STATES):
        for lane in range(lanes):
            work.state[i, lane] = work.point[i, lane]
            work.slopes[0, i, lane] = work.slopes[STAGES - 1, i, lane]
