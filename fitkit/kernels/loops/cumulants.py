"""The third and fourth cumulants of each state, which the skewed filter carries beside the line.

A flow's noise is taken to be gamma, and Poisson on top if it moves individuals; so is the error of
an observation. Since that noise grows with the rate, an uncertain rate adds to both cumulants. Only
each state's own cumulants are kept, not those that states share.
"""

import math
from typing import Any

import numpy as np

from fitkit.kernels._compile import step
from fitkit.kernels._lanes import WIDTH, Lanes
from fitkit.kernels._skewed_density import attainable, skewed_density

from .averaging import TINY, carried, survivors
from .line import Line, covariance_of, scale_slot, slot
from .linearise import share_after_opening
from .model import (
    ERROR_KIND,
    ERROR_NOISE,
    FLOW_NOISE,
    FLOW_SOURCE,
    FLOWS,
    KEPT_AS,
    OBSERVATIONS,
    STATES,
    TIME_STEP,
)
from .sparse import flows_of, sources_of
from .states import flow_sign, has_individuals, is_population
from .weights import LOGNORMAL, POISSON

SHAPES = {
    "cumulants": (STATES, 2),
    "sources": (STATES, 2),  # what the step adds to them, per unit time
    "explained": (STATES,),  # the share of its variance that the latest observation removed
    "mean": (FLOWS,),
    "variance": (FLOWS,),
    "slopes": (FLOWS, STATES),
    "shared": (FLOWS, STATES),  # the covariance of a rate with a state that it changes
    "bent": (FLOWS, STATES),  # a rate's curvature in each lag, times the squared covariance
    "above": (FLOWS,),  # scratch space
    "below": (FLOWS,),
}
SHAPE = np.dtype(
    [
        *((name, "f8", (*shape, WIDTH)) for name, shape in SHAPES.items()),
        ("latest", "i8", (OBSERVATIONS,)),  # the node at which each was last seen, or -1
    ]
)


@step
def start_cumulants(shape: Any) -> None:
    for i in range(STATES):
        shape.cumulants[i, 0] = shape.cumulants[i, 1] = 0.0
    for which in range(OBSERVATIONS):
        shape.latest[which] = -1


@step
def noise_cumulants(
    rate: tuple[Lanes, Lanes], noise: tuple[Lanes, float, Lanes], sign: float, shared: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """What noise of variance `a r² + whole r` adds to the two cumulants of x, and a factor.

    `rate` holds the mean and variance of r, and `noise` holds a, whole, and the share of its source
    that a typical burst would take. `sign` is that of r's effect on x, and `shared` is their
    covariance. The fourth cumulant also gains the factor times the joint cumulant (x, x, r).
    """
    (mean, variance), (a, whole, share) = rate, noise
    second = mean * mean + variance
    # The higher moments of r, as if it were gamma-distributed too.
    size = mean * min(2 * second / (mean * mean + TINY) - 1, 15.0)
    third, growth = second * size, 2 * a * mean + whole
    # No burst takes more than the whole source, which makes a beta distribution of the gamma.
    burst = a * a / (1 + share)
    skew = sign * (2 * burst * third + whole * (3 * a * second + mean))
    tail = 6 * burst * third * (a * size / (1 + 2 * share) + 2 * whole)
    tail += whole * (7 * a * second + mean) + 12 * a * shared * shared
    tail += 4 * sign * shared * (6 * burst * second + whole * (6 * a * mean + 1))
    return skew + 3 * growth * shared, tail, 6 * growth


@step
def find_sources(work: Any, shape: Any, grid: Any, node: int) -> None:
    width = 0.0 if TIME_STEP else grid.times[node + 1] - grid.times[node]
    for i in range(STATES):
        own = shape.cumulants[i, 0]
        third = fourth = feed = 0.0 * own
        for flow in flows_of(i):
            sign, source = flow_sign(flow, i), FLOW_SOURCE[flow]
            if sign == 0:
                continue
            sigma = work.params[FLOW_NOISE[flow]] if FLOW_NOISE[flow] >= 0 else 0.0 * own
            a, slope, left = sigma * sigma, shape.slopes[flow, i], survivors(work, flow)
            share = 0.0 * own
            if is_population(source):
                share = a * abs(work.rates[flow]) / (work.point[source] + TINY)
            whole = 1.0 if has_individuals(flow, grid.demographic) else 0.0
            rate = shape.mean[flow], shape.variance[flow]
            added = noise_cumulants(rate, (a, whole, share), sign, shape.shared[flow, i])
            cube = left * left * left
            third += (
                cube * (added[0] + 3 * a * slope * slope * own) + 3 * sign * shape.bent[flow, i]
            )
            fourth += cube * left * added[1]
            feed += cube * left * added[2] * slope
        halfway = (own + 0.5 * width * third) * carried(work, i, 3 * width)
        shape.sources[i, 0], shape.sources[i, 1] = third, fourth + feed * halfway


@step
def hold_cumulants(work: Any, shape: Any, grid: Any, node: int) -> None:
    """The opening random walk is Gaussian."""
    live = share_after_opening(work, grid, node)
    for i in range(STATES):
        if grid.wander[node, i] != 0:
            shape.sources[i, 0] *= live
            shape.sources[i, 1] *= live


@step
def advance_cumulants(linear: Any, shape: Any) -> None:
    """Through the step that `linear` has solved."""
    for i in range(STATES):
        third, fourth, kept = linear.response[i, i], linear.response[i, i], linear.transition[i, i]
        if not TIME_STEP:  # the integrals of the third and fourth powers of an exponential
            third *= (1 + kept + kept * kept) * (1 / 3)
            fourth *= (1 + kept) * (1 + kept * kept) * 0.25
        third, fourth = third * shape.sources[i, 0], fourth * shape.sources[i, 1]
        for j in sources_of(linear, i):
            share = linear.transition[i, j]
            third += share * share * share * shape.cumulants[j, 0]
            fourth += share * share * share * share * shape.cumulants[j, 1]
        shape.sources[i, 0], shape.sources[i, 1] = third, fourth
    for i in range(STATES):
        shape.cumulants[i, 0], shape.cumulants[i, 1] = shape.sources[i, 0], shape.sources[i, 1]


@step
def score_value(work: Any, shape: Any, counts: Any, row: int, spread: Lanes) -> tuple[Lanes, Lanes]:
    """As `skewed_density`, for an observation whose true value has this variance."""
    which, mean, variance = counts.variables[row], work.predicted[0], work.predicted[1]
    kind, third, fourth = ERROR_KIND[which], 0.0 * mean, 0.0 * mean
    for i in range(STATES):
        slope = work.gradients[which, i]
        third += slope * slope * slope * shape.cumulants[i, 0]
        fourth += slope * slope * slope * slope * shape.cumulants[i, 1]
    if kind <= LOGNORMAL:
        sigma = work.params[ERROR_NOISE[which]] if kind != POISSON else 0.0 * mean
        whole = 1.0 if counts.whole[which] and kind != LOGNORMAL else 0.0
        a = sigma * sigma
        added = noise_cumulants((abs(mean), spread), (a, whole, 0.0 * mean), 1.0, spread)
        third, fourth = third + added[0] + 3 * a * third, fourth + added[1] + added[2] * third
    inverse = 1 / math.sqrt(variance)
    square = inverse * inverse
    score = (counts.values[row] - mean) * inverse
    skewness, kurtosis = third * square * inverse, fourth * square * square
    work.predicted[2], work.predicted[3] = attainable(skewness, kurtosis)
    return skewed_density(score, skewness, kurtosis)


@step
def shrink_cumulants(line: Line, shape: Any, head: int, variance: Lanes) -> None:
    """By the share of each state's variance that an observation explains, before it is used."""
    for i in range(STATES):
        place = slot(line, i, head, 0)
        square = line.rows[place] * line.rows[place]
        shape.explained[i] = min(square / (covariance_of(line, place, place) * variance + TINY), 1)
        left = 1 - shape.explained[i]
        shape.cumulants[i, 0] *= left * left * left
        shape.cumulants[i, 1] *= left * left * left * left


@step
def stretch_path(line: Line, work: Any, shape: Any, head: int, steps: int, stretch: Lanes) -> None:
    """Rescale the variance of the path since the last observation, so many steps ago.

    A surprise is mostly one burst at an unknown moment, so it leaves that path less certain.
    """
    for i in range(STATES):
        if KEPT_AS[i] >= 0:
            work.stretched[i] = factor = math.sqrt(1 + shape.explained[i] * (stretch - 1))
            for age in range(1, min(steps, line.depth)):
                scale_slot(line, slot(line, i, head, age), factor)
