"""Each flow's rate, averaged over what the filter does not know of the states and their past.

A curved rate such as `N exp(-N / N0)` is on average not its value at the mean of N. So each lagged
value is tried at three points, which have the first four moments of a gamma distribution, or for a
signed state of a normal one. Each unknown is varied alone, and the present states only linearly.
"""

import math
from typing import Any

from fitkit._arrays import Array
from fitkit.kernels._compile import step
from fitkit.kernels._lanes import Lanes

from . import model
from .line import Line, covariance_of, slot
from .linearise import add_flow_variance
from .model import FLOW_NOISE, FLOWS, LAG_STATE, LAGS, MANY_STATES, SIGNED, STATES, TIME_STEP
from .sparse import flows_of, nonzero
from .states import feasible, flow_sign, has_individuals

TINY = 1e-100


@step
def average_rates(
    line: Line, work: Any, shape: Any, head: int, grid: Any, node: int, weights: Array
) -> None:
    """Correct the step's drift, slopes and noise, and leave the rates' moments in `shape`."""
    width = grid.times[node + 1] - grid.times[node]
    model.rate_jacobian(work.point, work.params, shape.slopes)
    for flow in range(FLOWS):
        shape.mean[flow], shape.variance[flow] = work.rates[flow], 0.0
    for i in range(STATES):
        vary_state(line, work, shape, head, i, width)
    for lag in range(LAGS):
        vary_lag(line, work, shape, head, node, lag, weights[lag * line.depth :], width)
    for flow in range(FLOWS):
        mean, plain = shape.mean[flow], work.rates[flow]
        extra = abs(mean) - abs(plain) if has_individuals(flow, grid.demographic) else 0.0
        if FLOW_NOISE[flow] >= 0:
            sigma = work.params[FLOW_NOISE[flow]]
            extra += sigma * sigma * (mean * mean - plain * plain + shape.variance[flow])
        add_flow_variance(work.linear.diffusion, flow, extra * survivors(work, flow))
    for i in range(STATES):
        for flow in flows_of(i):
            if flow_sign(flow, i):
                work.drift[i] += flow_sign(flow, i) * (shape.mean[flow] - work.rates[flow])


@step
def survivors(work: Any, flow: int) -> Lanes:
    """In discrete time, the share of its source that a flow leaves, which limits its noise."""
    for i in range(STATES):
        if TIME_STEP and flow_sign(flow, i) < 0 and not SIGNED[i]:
            return max(1 - work.rates[flow] * TIME_STEP / (work.point[i] + TINY), 0.0)
    return 1.0


@step
def carried(work: Any, state: int, width: float) -> Lanes:
    """How much of a departure at the step's start is left when the step's noise acts on it."""
    own = work.linear.jacobian[state, state]
    return 1 + width * own if TIME_STEP else 1 / (1 - 0.5 * width * min(own, 0.0))


@step
def vary_state(line: Line, work: Any, shape: Any, head: int, state: int, width: float) -> None:
    place = slot(line, state, head, 0)
    variance = covariance_of(line, place, place)
    if TIME_STEP:
        shared = variance * carried(work, state, width)
    else:
        variance += 0.5 * width * work.linear.diffusion[state, state]
        shared = variance = variance * carried(work, state, 2 * width)
    for flow in flows_of(state):
        shape.shared[flow, state] = shape.bent[flow, state] = 0.0
    for flow in range(FLOWS):
        if MANY_STATES and not nonzero(shape.slopes[flow, state]):
            continue
        slope, square = shape.slopes[flow, state], work.rates[flow] * work.rates[flow]
        # Held under the rate's square, or noise that grows with the state could feed on itself.
        limit = square / (square + slope * slope * variance + TINY)
        shape.variance[flow] += slope * slope * variance * limit
        shape.shared[flow, state] = slope * shared * limit


@step
def lag_variance(line: Line, work: Any, head: int, node: int, lag: int, weights: Array) -> Lanes:
    """Of the lagged value at one moment of the step: its uncertainty, and its trend."""
    state, centre, total = LAG_STATE[lag], work.point[STATES + lag], 0.0
    for k in range(work.reads[lag]):
        place = slot(line, state, head, node - work.oldest[lag] - k)
        total += weights[k] * covariance_of(line, place, place)
        if not TIME_STEP:
            # The nodes that are read spread three times as widely as the step's own moments.
            gap = feasible(state, line.mean[place]) - centre
            total += weights[k] * gap * gap * (1 / 3)
    return max(total, 0.0) + TINY


@step
def vary_lag(
    line: Line, work: Any, shape: Any, head: int, node: int, lag: int, weights: Array, width: float
) -> None:
    """Add one lagged value's part, and replace the drift's slope in it by the regression on it."""
    centre, lean = work.point[STATES + lag], 0.0
    variance = lag_variance(line, work, head, node, lag, weights)
    if not SIGNED[LAG_STATE[lag]]:
        # The lowest point stays above zero if the variance is under half the centre's square.
        relative = variance / (centre * centre + TINY)
        relative = 1 / math.sqrt(4 + 1 / (relative * relative))
        variance, lean = relative * centre * centre + TINY, math.sqrt(relative)
    spread, reach = math.sqrt(variance), math.sqrt(3 + 3 * lean * lean)
    up, down = reach + lean, reach - lean
    work.point[STATES + lag] = centre + spread * up
    model.rates(work.point, work.params, shape.above)
    work.point[STATES + lag] = feasible(LAG_STATE[lag], centre - spread * down)
    model.rates(work.point, work.params, shape.below)
    work.point[STATES + lag] = centre
    # One division gives the outer weights, 1 / (2 reach up) and 1 / (2 reach down), and 1 / spread.
    scale = 0.5 / (reach * up * down * spread)
    upper, lower = scale * spread * down, scale * spread * up
    inverse = 2 * scale * reach * up * down
    for flow in range(FLOWS):
        rise, fall = shape.above[flow] - work.rates[flow], shape.below[flow] - work.rates[flow]
        shift, slope = upper * rise + lower * fall, (rise - fall) * scale * up * down
        shape.mean[flow] += shift
        shape.variance[flow] += upper * rise * rise + lower * fall * fall - shift * shift
        shape.above[flow], shape.below[flow] = slope, 2 * shift * inverse * inverse
    for i in range(STATES):
        work.jacobian[i, STATES + lag] = 0.0
        for flow in flows_of(i):
            if flow_sign(flow, i):
                work.jacobian[i, STATES + lag] += flow_sign(flow, i) * shape.above[flow]
        shared, present = 0.0, slot(line, i, head, 0)
        for k in range(work.reads[lag]):
            place = slot(line, LAG_STATE[lag], head, node - work.oldest[lag] - k)
            shared += weights[k] * covariance_of(line, present, place)
        shared += (width if TIME_STEP else 0.5 * width) * work.jacobian[i, STATES + lag] * variance
        shared *= carried(work, i, width)
        for flow in flows_of(i):
            slope, curvature = shape.above[flow], shape.below[flow]
            shape.shared[flow, i] += slope * shared
            shape.bent[flow, i] += curvature * shared * shared
