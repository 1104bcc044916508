"""An event in the filters: a jump in the newest node, which takes no time.

Where a delay will read the jump, the grid has a node just before it that keeps the old values.
"""

from typing import Any

import numpy as np

from fitkit._arrays import Array
from fitkit.kernels._compile import step
from fitkit.kernels._lanes import Lanes, where

from . import model
from .line import Line, add_row, at, clear, slot, store_row
from .linearise import load_present
from .model import STATES, THINS
from .states import feasible, is_population


@step
def is_thinned(event: int, state: int, demographic: bool) -> bool:
    return demographic and is_population(state) and THINS[event * STATES + state] > 0


@step
def thinning_variance(work: Any, state: int) -> Lanes:
    share = work.linear.transition[state, state]
    return work.present[state] * max(share * (1 - share), 0.0)


@step
def jump_line(line: Line, work: Any, head: int, event: int, forcing: Array, whole: bool) -> None:
    """Carry the line through the linearised event, whose slopes are left in `work.linear`."""
    slopes, work.linear.width = work.linear.transition, 0.0
    load_present(line, work, head, forcing)
    model.change(event, work.point, work.params, work.drift)
    model.change_jacobian(event, work.point, work.params, slopes)
    clear(line.rows, at(line, STATES, np.uint64(0)))
    for i in range(STATES):
        emptied = feasible(i, work.drift[i]) - work.drift[i]
        for j in range(STATES):
            slopes[i, j] = where(emptied, 0.0, slopes[i, j])
            add_row(line, i, slopes[i, j], slot(line, j, head, 0))
    for i in range(STATES):
        for j in range(i + 1):
            work.block[i, j] = 0.0
            for k in range(STATES):
                work.block[i, j] += slopes[j, k] * line.rows[at(line, i, slot(line, k, head, 0))]
        if is_thinned(event, i, whole):
            work.block[i, i] += thinning_variance(work, i)
    for i in range(STATES):
        for j in range(STATES):
            line.rows[at(line, i, slot(line, j, head, 0))] = work.block[max(i, j), min(i, j)]
        line.mean[slot(line, i, head, 0)] = feasible(i, work.drift[i])
        store_row(line, i, slot(line, i, head, 0))


@step
def jump_cumulants(work: Any, shape: Any, event: int, whole: bool) -> None:
    """After `jump_line`. Thinning adds the cumulants of a binomial distribution."""
    for i in range(STATES):
        shape.sources[i, 0] = shape.sources[i, 1] = 0.0
        if is_thinned(event, i, whole):
            share, variance = work.linear.transition[i, i], thinning_variance(work, i)
            shape.sources[i, 0] = variance * (1 - 2 * share)
            shape.sources[i, 1] = variance * (1 - 6 * share * (1 - share))
        for j in range(STATES):
            slope = work.linear.transition[i, j]
            shape.sources[i, 0] += slope * slope * slope * shape.cumulants[j, 0]
            shape.sources[i, 1] += slope * slope * slope * slope * shape.cumulants[j, 1]
    for i in range(STATES):
        shape.cumulants[i, 0], shape.cumulants[i, 1] = shape.sources[i, 0], shape.sources[i, 1]
