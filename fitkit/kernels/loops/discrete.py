"""One step of the filter for a model in discrete time, in lanes.

The rates are read at the step's start. A delay between two steps interpolates between them.
"""

from typing import Any

from fitkit._arrays import Array
from fitkit.kernels._compile import step
from fitkit.kernels._lanes import Lanes, any_above_zero, where
from fitkit.kernels._vector_math import exp, log

from . import model
from .line import Line, slot
from .linearise import add_flow_variance, add_state_noise, evaluate, flow_variance, load_present
from .model import (
    FLOW_NOISE,
    FLOW_SOURCE,
    FLOW_TARGET,
    FLOWS,
    LAG_STATE,
    STATES,
    TIME_STEP,
    TOTAL_OF,
)
from .states import feasible, is_population


@step
def read_past_step(line: Line, work: Any, head: int, node: int, lag: int, weights: Array) -> None:
    """As `read_past`, for the value at one instant. Before the first node, the past is level."""
    wanted = max(node - work.delays[lag] / TIME_STEP, 0.0)
    oldest = work.oldest[lag]
    while oldest < node and not any_above_zero(oldest + 1 - wanted):
        oldest += 1
    newest = oldest
    while newest < node and any_above_zero(wanted - newest):
        newest += 1
    value, state = 0.0, LAG_STATE[lag]
    for k in range(newest - oldest + 1):
        weights[k] = max(1 - abs(wanted - (oldest + k)), 0.0)
        value += weights[k] * feasible(state, line.mean[slot(line, state, head, node - oldest - k)])
    work.past[lag], work.overlap[lag] = value, 0.0
    work.oldest[lag], work.reads[lag] = oldest, newest - oldest + 1


@step
def linearise_step(line: Line, work: Any, head: int, grid: Any, node: int) -> None:
    """The drift, its derivatives and the noise, all per unit time."""
    load_present(line, work, head, grid.forcing[2 * node])
    evaluate(work)
    model.rates(work.point, work.params, work.rates)
    add_state_noise(work.linear.diffusion, work.params)
    for flow in range(FLOWS):
        if is_population(FLOW_SOURCE[flow]):
            variance = leave_by_hazard(work, flow, grid.demographic)
        else:
            variance = flow_variance(work, flow, grid.demographic)
        add_flow_variance(work.linear.diffusion, flow, variance)


@step
def leave_by_hazard(work: Any, flow: int, demographic: bool) -> Lanes:
    """An outflow's variance. Noise in its hazard also lowers its mean, which is corrected here."""
    source, target = FLOW_SOURCE[flow], FLOW_TARGET[flow]
    pool = work.point[source]
    stay = max(1 - where(pool, work.rates[flow] * TIME_STEP / pool, 0.0), 0.0)
    mean, square = stay, stay * stay  # of the share that stays
    if FLOW_NOISE[flow] >= 0:
        sigma = work.params[FLOW_NOISE[flow]]
        dispersion, hazard = sigma * sigma / TIME_STEP, -log(stay)
        mean = where(dispersion - 1e-9, exp(-log(1 + hazard * dispersion) / dispersion), mean)
        square = where(
            dispersion - 1e-9, exp(-log(1 + 2 * hazard * dispersion) / dispersion), square
        )
        spared = (mean - stay) / TIME_STEP
        work.drift[source] += spared * pool
        work.linear.jacobian[source, source] += spared
        for gainer in range(STATES):
            if gainer == target or TOTAL_OF[gainer] == flow:
                work.drift[gainer] -= spared * pool
                work.linear.jacobian[gainer, source] -= spared
    variance = pool * pool * max(square - mean * mean, 0.0)
    return (variance + pool * (mean - square) if demographic else variance) / TIME_STEP


@step
def propagate_step(linear: Any) -> None:
    for i in range(STATES):
        for j in range(STATES):
            linear.transition[i, j] = (1.0 if i == j else 0.0) + TIME_STEP * linear.jacobian[i, j]
            linear.response[i, j] = TIME_STEP if i == j else 0.0
            linear.noise[i, j] = TIME_STEP * linear.diffusion[i, j]
