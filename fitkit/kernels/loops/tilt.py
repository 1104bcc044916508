"""Leading particles towards an observation that few would reach by chance.

All environmental noise is made of gamma variables: one for an inflow, and two for the share that
leaves. Most draws of each are multiplied by a tilt, and the particle's weight makes up for that
exactly. The rest are left alone, which bounds the weights: a leap may come from one extreme draw
among ordinary ones. The tilts of a leg are found by the cross-entropy method (Rubinstein 1999) from
pilot particles. Those are then thrown away, so the likelihood's estimate stays unbiased.
"""

import math
from typing import Any

from fitkit._arrays import Array
from fitkit.kernels._compile import shared_step, step
from fitkit.kernels._draws import gamma, uniform
from fitkit.kernels._lanes import Lanes, any_above_zero, where
from fitkit.kernels._vector_math import exp, log

from .model import FLOWS

TILTS = 2 * FLOWS
EASY = 0.15  # with this share of a pilot effective, its tilts are left alone
UNLED = 0.15  # the share of draws that are left alone
_RIGID = 1e3  # a gamma variable of greater shape is too near constant to tilt


@step
def tilted_gamma(work: Any, which: int, shape: Lanes) -> Lanes:
    value, shape = gamma(work.stream, shape), loose(shape)
    if any_above_zero(abs(work.tilts[which] - 1.0)):
        value, ratio = lead(work.stream, value, shape, where(shape, work.tilts[which], 1.0))
        account(work, which, shape, value, ratio)
    else:
        work.shapes[which] += shape
        work.drawn[which] += shape * value
    return value


@step
def loose(shape: Lanes) -> Lanes:
    """The shape, or zero if the variable is not to be tilted."""
    return where(shape - 1e-12, where(_RIGID - shape, shape, 0.0), 0.0)


@step
def account(work: Any, which: int, shape: Lanes, value: Lanes, ratio: Lanes) -> None:
    """Weigh a draw that may have been led, and note it for `improve` by the chance that it was."""
    work.score += log_weight(ratio)
    credit = shape * ratio / (UNLED + (1 - UNLED) * ratio)
    work.shapes[which] += credit
    work.drawn[which] += credit * value


@step
def log_weight(ratio: Lanes) -> Lanes:
    """Of a draw that may have been led, from its density if led over its true one."""
    return -log(UNLED + (1 - UNLED) * ratio)


@shared_step
def lead(stream: Any, plain: Lanes, shape: Lanes, tilt: Lanes) -> tuple[Lanes, Lanes]:
    """The value, perhaps tilted, and its tilted density over its true one."""
    value = plain * where(uniform(stream) - UNLED, tilt, 1.0)
    return value, exp(min(shape * (value * (1.0 - 1.0 / tilt) - log(tilt)), 600.0))


@shared_step
def weigh(logs: Array, power: float, shares: Array) -> tuple[float, float]:
    """Shares from a power of the weights. Return its log mean, and their effective number."""
    top, total, squares = -math.inf, 0.0, 0.0
    for value in logs:
        top = value if top < value < math.inf else top
    for i in range(len(logs)):
        weight = exp(power * (logs[i] - top))
        shares[i] = weight if weight < 2.0 else 0.0  # a particle that has blown up has no weight
    for i in range(len(logs)):
        total, squares = total + shares[i], squares + shares[i] * shares[i]
    for i in range(len(logs)):
        shares[i] *= 1 / total
    return power * top + math.log(total / len(logs)), total * total / squares


@shared_step
def improve(tilts: Array, logs: Array, shares: Array, sums: Array) -> bool:
    """Move the tilts towards what the best of a pilot drew, and say whether to try another pilot.

    `sums` is (particles, 2, tilts): the shapes of each one's draws, and their values times those.
    """
    power, effective = 1.0, weigh(logs, 1.0, shares)[1]
    if not effective < EASY * len(logs):
        return False
    while effective < EASY * len(logs) and power > 1e-9:
        power *= 0.5
        effective = weigh(logs, power, shares)[1]
    distance = 0.0
    for which in range(TILTS):
        shape, drawn = 0.0, 0.0
        for i in range(len(logs)):
            if shares[i] > 0:
                shape, drawn = (
                    shape + shares[i] * sums[i, 0, which],
                    drawn + shares[i] * sums[i, 1, which],
                )
        if shape > 0:
            # Two draws' worth of the old tilt keeps a variable of small shape from a wild guess.
            anchor = 2 / effective
            change = (drawn / tilts[which] + anchor) / (shape + anchor)
            tilts[which] *= change
            distance += shape * math.log(change) * math.log(change)
    return distance > 0.4
