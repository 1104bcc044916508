"""Random draws in SIMD lanes.

Each lane has a xoshiro256+ generator (Blackman and Vigna 2021), whose four words are kept as the
bits of floats. A `stream` is those four. Every draw ends, whatever its arguments, so a particle
that has blown up cannot hang its neighbours.
"""

import math

import numpy as np

from fitkit._arrays import Array
from fitkit.kernels._bits import between_bits, on_bits
from fitkit.kernels._compile import shared_step, step
from fitkit.kernels._lanes import WIDTH, Lanes, any_above_zero, where
from fitkit.kernels._vector_math import exp, log, log1p

_SUMMED_BELOW = 12.0  # the mean under which a count's distribution is summed term by term
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8))

_add, _xor = between_bits("add"), between_bits("xor")
_left_17, _left_45, _right_19 = on_bits(("shl", 17)), on_bits(("shl", 45)), on_bits(("lshr", 19))
_one_to_two = on_bits(("lshr", 12), ("or_", 1023 << 52))


def new_stream(random: np.random.Generator) -> Array:
    """Words (4, WIDTH), to be copied as they are into a kernel's record."""
    return random.integers(1, 2**64, (4, WIDTH), np.uint64).view(np.float64)


@step
def uniform(stream: Array) -> Lanes:
    """Strictly between zero and one."""
    a, b, c, d = stream[0], stream[1], stream[2], stream[3]
    value = _one_to_two(_add(a, d)) - (1.0 - 2.0**-53)
    c, d = _xor(c, a), _xor(d, b)
    stream[0], stream[1], stream[2] = _xor(a, d), _xor(b, c), _xor(c, _left_17(b))
    stream[3] = _xor(_left_45(d), _right_19(d))
    return value


@shared_step
def normal(stream: Array) -> Lanes:
    """By Box and Muller's (1958) method, on the half circle where the sine's series is short."""
    radius = math.sqrt(-2.0 * log(uniform(stream)))
    x = math.pi * (uniform(stream) - 0.5)
    c, z = _SINE, x * x
    z2 = z * z
    low, high = (
        (c[0] + z * c[1]) + z2 * (c[2] + z * c[3]),
        (c[4] + z * c[5]) + z2 * (c[6] + z * c[7]),
    )
    return radius * x * (low + z2 * z2 * high)


@shared_step
def gamma(stream: Array, wanted: Lanes) -> Lanes:
    """Of shape `wanted` and mean one, by Marsaglia and Tsang's (2000) method."""
    shape = where(wanted - 1e-12, min(wanted, 1e12), 1e-12)
    d = where(1.0 - shape, shape + 1.0, shape) - 1 / 3
    c = 1.0 / math.sqrt(9.0 * d)
    value = -d  # below zero until a draw is accepted
    while any_above_zero(-value):
        x = normal(stream)
        v = (1.0 + c * x) * (1.0 + c * x) * (1.0 + c * x)
        margin = 0.5 * x * x + d * (1.0 - v + log(v)) - log(uniform(stream))
        value = where(value, value, where(margin, d * v, value))
    if any_above_zero(1.0 - shape):
        value = value * where(1.0 - shape, exp(log(uniform(stream)) / shape), 1.0)
    return value / shape


@step
def poisson(stream: Array, mean: Lanes) -> Lanes:
    return _count(stream, mean, 0.0 * mean)


@step
def binomial(stream: Array, trials: Lanes, chance: Lanes) -> Lanes:
    rarer = min(chance, 1.0 - chance)
    drawn = min(_count(stream, trials * rarer, rarer), trials)
    return where(chance - 0.5, trials - drawn, drawn)


@shared_step
def _count(stream: Array, mean: Lanes, chance: Lanes) -> Lanes:
    """A binomial count with a chance of at most a half, or with a chance of zero a Poisson one.

    A large one comes from the Cornish-Fisher series of its quantile, which needs no branch.
    """
    p, q, w = chance, 1.0 - chance, normal(stream)
    spread = math.sqrt(mean * q)
    skew = (2.0 + 2.0 * p + (q - p) * w * w) * (1 / 6)
    tails = w * (14.0 * p * q - 2.0 - (1.0 + 2.0 * p * q) * w * w) / (72.0 * spread)
    large = max(np.floor(mean + spread * w + skew + tails), 0.0)
    small = _SUMMED_BELOW - mean
    if not any_above_zero(small):
        return large
    term = exp(mean * where(p, log1p(-p) / p, -1.0))
    left, count, odds = where(small, uniform(stream) - term, 0.0), 0.0 * mean, 1.0 / q
    for k in range(80):
        if not any_above_zero(left):
            break
        count += where(left, 1.0, 0.0)
        term = term * (max(mean - k * p, 0.0) * odds * (1 / (k + 1)))
        left = left - term
    return where(small, count, large)
