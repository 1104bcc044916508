"""Random draws in SIMD lanes.

Each lane has a xoshiro256+ generator (Blackman and Vigna 2021), whose four words are kept as the
bits of floats. Normal variables and logarithms are made a stock at a time, since one alone leaves
the processor waiting on each of its operations. Every draw ends, whatever its arguments, so a
particle that has blown up cannot hang its neighbours.
"""

import math
from typing import Any

import numpy as np
from numpy import uint64

from fitkit._arrays import Array
from fitkit.kernels._bits import between_bits, on_bits
from fitkit.kernels._compile import shared_step, step
from fitkit.kernels._lanes import PARTICLE_WIDTH, Lanes, any_above_zero, local_lanes, where
from fitkit.kernels._vector_math import exp, log1p, quick_log

_SUMMED_BELOW = 12.0  # the mean under which a count's distribution is summed term by term
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8))
_INVERSES, _TERMS_AT_ONCE = 1 / np.arange(1, 81), 8
_STOCK = 32

STREAM = np.dtype(
    [
        ("words", "f8", (4, PARTICLE_WIDTH)),
        *((name, "f8", (_STOCK, PARTICLE_WIDTH)) for name in ("normals", "logs")),
        *((name, "i8") for name in ("normals_left", "logs_left")),
    ]
)

_add, _xor = between_bits("add"), between_bits("xor")
_left_17, _left_45, _right_19 = on_bits(("shl", 17)), on_bits(("shl", 45)), on_bits(("lshr", 19))
_one_to_two = on_bits(("lshr", 12), ("or_", 1023 << 52))


def seed_stream(stream: Array, random: np.random.Generator) -> None:
    """Start a zeroed array of one `STREAM`."""
    stream["words"][0] = random.integers(1, 2**64, (4, PARTICLE_WIDTH), np.uint64).view(np.float64)


@step
def uniform(stream: Any) -> Lanes:
    """Strictly between zero and one."""
    return _advance(stream.words)


@step
def _fill(stream: Any, stock: Array) -> None:
    """With uniform variables. A copy of the words can stay in registers."""
    words = local_lanes(stock, 4)
    for i in range(4):
        words[i] = stream.words[i]
    for i in range(_STOCK):
        stock[i] = _advance(words)
    for i in range(4):
        stream.words[i] = words[i]


@step
def _advance(words: Array) -> Lanes:
    a, b, c, d = words[0], words[1], words[2], words[3]
    value = _one_to_two(_add(a, d)) - (1.0 - 2.0**-53)
    c, d = _xor(c, a), _xor(d, b)
    words[0], words[1], words[2] = _xor(a, d), _xor(b, c), _xor(c, _left_17(b))
    words[3] = _xor(_left_45(d), _right_19(d))
    return value


@step
def normal(stream: Any) -> Lanes:
    if stream.normals_left == 0:
        _restock_normals(stream)
    stream.normals_left -= 1
    return stream.normals[uint64(stream.normals_left)]


@step
def _log_uniform(stream: Any) -> Lanes:
    if stream.logs_left == 0:
        _restock_logs(stream)
    stream.logs_left -= 1
    return stream.logs[uint64(stream.logs_left)]


@shared_step
def _restock_normals(stream: Any) -> None:
    """By Box and Muller's (1958) method, from half the angle, for which the series are short."""
    _fill(stream, stream.normals)
    for i in range(_STOCK // 2):
        stream.normals[i] = math.sqrt(-2.0 * quick_log(stream.normals[i]))
    for i in range(_STOCK // 2):
        x = math.pi * (stream.normals[_STOCK // 2 + i] - 0.5)
        sine, cosine = x * _series(_SINE, x * x), _series(_COSINE, x * x)
        stream.normals[_STOCK // 2 + i] = stream.normals[i] * (cosine * cosine - sine * sine)
        stream.normals[i] *= 2.0 * sine * cosine
    stream.normals_left = _STOCK


@step
def _series(c: Any, z: Lanes) -> Lanes:
    z2 = z * z
    low = (c[0] + z * c[1]) + z2 * (c[2] + z * c[3])
    return low + z2 * z2 * ((c[4] + z * c[5]) + z2 * (c[6] + z * c[7]))


@shared_step
def _restock_logs(stream: Any) -> None:
    _fill(stream, stream.logs)
    for i in range(_STOCK):
        stream.logs[i] = quick_log(stream.logs[i])
    stream.logs_left = _STOCK


@shared_step
def gamma(stream: Any, wanted: Lanes) -> Lanes:
    """Of shape `wanted` and mean one, by Marsaglia and Tsang's (2000) method."""
    shape = where(wanted - 1e-12, min(wanted, 1e12), 1e-12)
    d, scale = where(1.0 - shape, shape + 1.0, shape) - 1 / 3, 1.0 / shape
    c = 1.0 / math.sqrt(9.0 * d)
    if any_above_zero(1.0 - shape):
        scale *= where(1.0 - shape, exp(_log_uniform(stream) * scale), 1.0)
    value, waiting = d, d  # the second is above zero until a draw is accepted
    while True:
        x = normal(stream)
        root = 1.0 + c * x
        v = root * root * root
        margin = (0.5 * x * x - _log_uniform(stream) + d * (1.0 - v)) + 3.0 * d * quick_log(root)
        # The first draw is usually accepted, and what follows need not wait to hear so.
        value, waiting = where(waiting, d * v, value), where(min(margin, root), 0.0, waiting)
        if not any_above_zero(waiting):
            return value * scale


@step
def poisson(stream: Any, mean: Lanes) -> Lanes:
    return _count(stream, mean, 0.0 * mean)


@step
def binomial(stream: Any, trials: Lanes, chance: Lanes) -> Lanes:
    rarer = min(chance, 1.0 - chance)
    drawn = min(_count(stream, trials * rarer, rarer), trials)
    return where(chance - 0.5, trials - drawn, drawn)


@shared_step
def _count(stream: Any, mean: Lanes, chance: Lanes) -> Lanes:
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
    term = exp(mean * where(p, log1p(-p) / p, -1.0) if any_above_zero(p) else -mean)
    left, count, odds = where(small, uniform(stream) - term, 0.0), 0.0 * mean, 1.0 / q
    rate, fall = mean * odds, p * odds
    for first in range(0, len(_INVERSES), _TERMS_AT_ONCE):
        if not any_above_zero(left):
            break
        for k in range(first, first + _TERMS_AT_ONCE):
            count += where(left, 1.0, 0.0)
            term, rate = term * (max(rate, 0.0) * _INVERSES[uint64(k)]), rate - fall
            left = left - term
    return where(small, count, large)
