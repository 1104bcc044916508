"""Steering each particle's last step towards the values that it is about to meet.

A precise count leaves few unguided particles near it. So each noise of that step is drawn from
about its distribution given the count, with the observation linearised and the noises still to come
taken as normal. The weight makes up for this exactly, so a poor guess costs only precision. Some
draws are left alone, which bounds the weights.

For each observation, `gaps` is the value less its forecast, `pending` is the variance that the
noises still to be drawn will add, and `blur` is the variance that no guide can remove.
"""

import math
from typing import Any

from fitkit._arrays import Array
from fitkit.kernels._compile import shared_step, step
from fitkit.kernels._draws import gamma, normal, uniform
from fitkit.kernels._lanes import Lanes, any_above_zero, where
from fitkit.kernels._vector_math import exp, log, quick_log

from . import model
from .model import (
    FLOW_SOURCE,
    FLOW_TARGET,
    FLOWS,
    OBSERVATIONS,
    POINT,
    STATE_NOISE,
    STATES,
    TALLIES,
    TOTAL_OF,
)
from .states import add_to_tallies
from .tilt import UNLED, account, log_weight, loose, tilted_gamma
from .weights import error_variance

_CAUTION = 1.3  # a guide that is too wide costs less than one that is too narrow


@step
def aim(work: Any, counts: Any, row: int, after: int, params: Array, width: float) -> None:
    """Forecast these rows of the counts from the flows' rates and their `variances`."""
    for i in range(POINT):
        work.ahead[i] = work.start[i] if i < STATES else work.point[i]
    for flow in range(FLOWS):
        mean = work.rates[flow] * width
        add_to_tallies(work.ahead, flow, mean)
        if FLOW_SOURCE[flow] >= 0:
            work.ahead[FLOW_SOURCE[flow]] -= mean
        if FLOW_TARGET[flow] >= 0:
            work.ahead[FLOW_TARGET[flow]] += mean
    model.observe(work.ahead, work.params, work.values)
    model.observe_jacobian(work.ahead, work.params, work.slopes)
    for j in range(OBSERVATIONS):
        work.gaps[j], work.pending[j], work.blur[j] = 0.0, 0.0, math.inf
    for seen in range(row, after):
        j = counts.variables[seen]
        work.gaps[j] = counts.values[seen] - work.values[j]
        work.blur[j] = error_variance(counts, seen, params, work.gaps[j])
        for flow in range(FLOWS):
            slope = effect(work, j, flow, 1.0)
            work.pending[j] += slope * slope * work.variances[flow]
            work.blur[j] += slope * slope * abs(work.rates[flow]) * (width * counts.whole[j])
        for i in range(STATES):
            if STATE_NOISE[i] >= 0:
                slope = work.slopes[j, i] * work.params[STATE_NOISE[i]]
                work.pending[j] += slope * slope * width * work.damping[i]


@step
def effect(work: Any, j: int, flow: int, survival: Lanes) -> Lanes:
    """Of one more unit of a flow on an observation, if this share of it stays where it arrives."""
    slope = 0.0 * work.gaps[j]
    if FLOW_SOURCE[flow] >= 0:
        slope -= work.slopes[j, FLOW_SOURCE[flow]]
    if FLOW_TARGET[flow] >= 0:
        slope += work.slopes[j, FLOW_TARGET[flow]] * survival
    for tally in range(STATES - TALLIES, STATES):
        if TOTAL_OF[tally] == flow:
            slope += work.slopes[j, tally]
    return slope


@step
def pull_on(work: Any, flow: int) -> tuple[Lanes, Lanes]:
    """The slope and curvature of the log density of the values, in this flow's departure."""
    pull, stiffness = 0.0 * work.score, 0.0 * work.score
    for j in range(OBSERVATIONS):
        slope = effect(work, j, flow, 1.0)
        work.pending[j] = max(work.pending[j] - slope * slope * work.variances[flow], 0.0)
        slope = effect(work, j, flow, work.survival[max(FLOW_TARGET[flow], 0)])
        ratio = slope / (_CAUTION * (work.blur[j] + work.pending[j]))
        pull, stiffness = pull + ratio * work.gaps[j], stiffness + ratio * slope
    return pull, stiffness


@step
def close_gaps(work: Any, flow: int, departure: Lanes) -> None:
    for j in range(OBSERVATIONS):
        work.gaps[j] -= effect(work, j, flow, 1.0) * departure


@step
def led_gamma(work: Any, which: int, shape: Lanes, wanted: Lanes, precision: Lanes) -> Lanes:
    """A gamma variable of mean one, guided to about `wanted`, or with no precision tilted."""
    if not any_above_zero(precision):
        return tilted_gamma(work, which, shape)
    value, ratio, mean = guided_gamma(work.stream, shape, work.tilts[which], wanted, precision)
    # The tilt learns only what the guide leaves undone.
    account(work, which, loose(shape), value * work.tilts[which] / mean, ratio)
    return value


@shared_step
def guided_gamma(
    stream: Any, own: Lanes, tilt: Lanes, wanted: Lanes, precision: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """The value, its density under the guide over its true one, and the guide's mean.

    The guide is the gamma whose logarithm has the conditional density's mode and curvature.
    """
    slope = own / where(loose(own), tilt, 1.0) - precision * wanted
    root = math.sqrt(slope * slope + 4.0 * precision * own)
    mean = where(slope, 2.0 * own / (root + slope), (root - slope) / (2.0 * precision))
    sound = where(own - 1e-12, where(1e7 - own, where(mean - 1e-30, 1e30 - mean, 0.0), 0.0), 0.0)
    # A slight gain in shape is dropped, since the ratio would then hang on values that underflow.
    gain = min(precision * mean * mean, 1e7)
    mean, gain = where(sound, mean, 1.0), where(sound, where(gain - 0.1, gain, 0.0), 0.0)
    shape, led = own + gain, uniform(stream) - UNLED
    ratio = log_height_ratio(shape, mean, own)
    value = gamma(stream, where(led, shape, own)) * where(led, mean, 1.0)
    ratio += (gain + value * (own - shape / mean)) + gain * quick_log(max(value, 1e-300))
    return value, where(sound, exp(min(ratio, 600.0)), 1.0), mean


@step
def log_height_ratio(shape: Lanes, mean: Lanes, own: Lanes) -> Lanes:
    """The log of (shape / mean)^shape e^-shape / Gamma(shape), less the same for `own` and a mean
    of one. It is within 3e-7, by Stirling's series for each shape plus three.
    """
    a, b = 1.0 / (shape + 3.0), 1.0 / (own + 3.0)
    rest = shape * (shape + 1.0) * (shape + 2.0) * a * a / (own * (own + 1.0) * (own + 2.0) * b * b)
    powers = shape * log(shape * a / mean) - own * log(own * b)
    return powers + 0.5 * quick_log(rest * rest * a * (own + 3.0)) - stirling(a) + stirling(b)


@step
def stirling(inverse: Lanes) -> Lanes:
    return inverse * (1 / 12 - inverse * inverse * (1 / 360 - inverse * inverse * (1 / 1260)))


@shared_step
def guided_normal(work: Any, state: int, spread: Lanes) -> Lanes:
    """A state's additive noise."""
    pull, stiffness = 0.0 * spread, 0.0 * spread
    for j in range(OBSERVATIONS):
        slope = work.slopes[j, state] * spread
        work.pending[j] = max(work.pending[j] - slope * slope, 0.0)
        ratio = slope / (_CAUTION * (work.blur[j] + work.pending[j]))
        pull, stiffness = pull + ratio * work.gaps[j], stiffness + ratio * slope
    sound = 1e30 - abs(pull) - stiffness
    mean, narrowing = where(sound, pull / (1.0 + stiffness), 0.0), where(sound, stiffness, 0.0)
    narrowing, value = math.sqrt(1.0 + narrowing), normal(work.stream)
    value = where(uniform(work.stream) - UNLED, mean + value / narrowing, value)
    score = (value - mean) * narrowing
    work.score += log_weight(narrowing * exp(min(0.5 * (value * value - score * score), 600.0)))
    for j in range(OBSERVATIONS):
        work.gaps[j] -= work.slopes[j, state] * spread * value
    return spread * value
