"""A density with a given skewness and kurtosis, in lanes.

It is the normal inverse Gaussian distribution: a normal one whose variance is random, and whose
mean moves with that variance. It covers the whole line, its tails fall exponentially, and it
becomes the normal distribution as the two cumulants vanish.
"""

import math

from fitkit.kernels._compile import step
from fitkit.kernels._lanes import Lanes
from fitkit.kernels._vector_math import log

# Beyond this the kurtosis comes from a far tail, and matching it would pinch the bulk.
MOST_KURTOSIS = 25.0


@step
def attainable(skewness: Lanes, kurtosis: Lanes) -> tuple[Lanes, Lanes]:
    """Smoothly, the nearest pair in the family, whose excess kurtosis is over 5/3 skewness²."""
    least = 1.01 * 5 / 3 * skewness * skewness + 1e-6
    gap = kurtosis - least
    kurtosis = least + 0.5 * (gap + math.sqrt(gap * gap + 0.01 * least * least))
    shrink = 1 / math.sqrt(1 + kurtosis * kurtosis * (1 / MOST_KURTOSIS**2))
    return skewness * math.sqrt(shrink), kurtosis * shrink


@step
def skewed_density(score: Lanes, skewness: Lanes, kurtosis: Lanes) -> tuple[Lanes, Lanes]:
    """The log density of a standardised value, and the random variance given it, over its mean."""
    skewness, kurtosis = attainable(skewness, kurtosis)
    shape = 3 / (kurtosis - 4 / 3 * skewness * skewness)
    lean = skewness * shape * (1 / 3)
    balance = 1 - lean * skewness * (1 / 3)
    offset = (score + lean) / balance
    distance = math.sqrt(shape / balance + offset * offset)
    argument = math.sqrt(shape) * distance
    # 2 x² (exp(x) K1(x))² / π, by a continued fraction that is within 0.03%.
    bessel = argument + 0.75 - 0.09375 / (argument + 1.19544 - 0.21826 / (argument + 0.60253))
    square = distance * distance * balance
    height = 0.5 * log(shape * bessel / (2 * math.pi * balance * square * square))
    # The first factor is K0(x) / K1(x), within 5%.
    stretch = (argument + 0.0743) / (argument + 0.5743) * math.sqrt(square * balance / shape)
    return height + shape + lean * offset - argument, stretch
