"""Leading particles towards an observation that few would reach by chance.

All environmental noise is made of gamma variables: one for an inflow, and two for the share that
leaves. Each is multiplied by a tilt, and the particle's weight makes up for that exactly. The tilts
of a leg are found by the cross-entropy method (Rubinstein 1999) from pilot particles. Those are
then thrown away, so the likelihood's estimate stays unbiased.
"""

import math
from typing import Any

from fitkit._arrays import Array
from fitkit.kernels._compile import shared_step, step
from fitkit.kernels._draws import gamma
from fitkit.kernels._lanes import Lanes, where
from fitkit.kernels._vector_math import exp

from .model import FLOW_NOISE, FLOWS

TILTS = 2 * FLOWS
EASY = 0.15  # with this share of a pilot effective, its tilts are left alone
_RIGID = 1e3  # a gamma variable of greater shape is too near constant to tilt


@step
def tilted_gamma(work: Any, which: int, shape: Lanes) -> Lanes:
    loose = where(shape - 1e-12, _RIGID - shape, 0.0)
    value = gamma(work.stream, shape) * where(loose, work.tilts[which], 1.0)
    work.shapes[which] += where(loose, shape, 0.0)
    work.drawn[which] += where(loose, shape * value, 0.0)
    return value


@step
def log_correction(work: Any, tilts: Array) -> Lanes:
    """The log of the draws' true density over the density that they came from."""
    total = 0.0 * work.tilts[0]
    for which in range(TILTS):
        if FLOW_NOISE[which // 2] >= 0 and tilts[which] != 1:
            total += work.shapes[which] * math.log(tilts[which])
            total -= work.drawn[which] * (1 - 1 / tilts[which])
    return total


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
