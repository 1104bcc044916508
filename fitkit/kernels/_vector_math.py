"""exp, log, powers and sinusoids that run in SIMD lanes.

A call into the C library stops LLVM from putting a loop into lanes; these do not, and they also
accept the type of `_lanes`. `exp` and `log` are good to a few units in the last place.
"""

import math

import numpy as np

from fitkit.kernels._bits import on_bits
from fitkit.kernels._compile import step
from fitkit.kernels._lanes import Lanes, clip, where

_ONE = 1023 << 52  # the bits of 1.0
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ROUNDER = 1.5 * 2.0**52  # adding this leaves the nearest integer in the lowest bits
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32  # short, so its multiples are exact
_LN2_LOW = 1.9082149292705877e-10
_EXP = tuple(1 / math.factorial(power) for power in range(14))
_LOG = tuple(2 / (2 * power + 1) for power in range(11))
_PI_HIGH = math.floor(math.pi * 2**24) / 2**24  # short, as for the logarithm of two
_PI_MIDDLE, _PI_LOW = math.pi - _PI_HIGH, math.sin(math.pi)
_COS, _SIN = (
    tuple((-1) ** power / math.factorial(2 * power + odd) for power in range(11)) for odd in (0, 1)
)


_two_to_the_rounded = on_bits(("shl", 52), ("add", _ONE))
# A float is a mantissa, between the roots of a half and of two, times two to an exponent.
_mantissa = on_bits(("sub", _ROOT_HALF), ("and_", 2**52 - 1), ("add", _ROOT_HALF))
_exponent_plus_rounder = on_bits(("sub", _ROOT_HALF), ("ashr", 52), ("add", _ROUNDER_BITS))
# About x ** -0.2, continuous and falling: a float's bits are nearly its logarithm.
rough_inverse_fifth_root = on_bits(("sub", _ONE), ("ashr", 6), ("mul", -13), ("add", _ONE))


@step
def exp(x: Lanes) -> Lanes:
    """Flushes to zero below -708.8, and is infinite above 709.4."""
    x = clip(x, -709.1, 709.9)  # where the power of two is exactly zero, or infinite
    shifted = x * (1 / math.log(2)) + _ROUNDER
    twos = shifted - _ROUNDER
    r = (x - twos * _LN2_HIGH) - twos * _LN2_LOW
    c, r2 = _EXP, r * r
    r4 = r2 * r2
    # Estrin's grouping, since the terms can then be computed side by side.
    low = (c[0] + r * c[1]) + r2 * (c[2] + r * c[3])
    middle = (c[4] + r * c[5]) + r2 * (c[6] + r * c[7])
    high = (c[8] + r * c[9]) + r2 * (c[10] + r * c[11]) + r4 * (c[12] + r * c[13])
    return (low + r4 * (middle + r4 * high)) * _two_to_the_rounded(shifted)


@step
def log(x: Lanes) -> Lanes:
    """Treats a subnormal number as zero."""
    mantissa = _mantissa(x)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    c, z = _LOG, s * s
    z2 = z * z
    z4 = z2 * z2
    low = (c[0] + z * c[1]) + z2 * (c[2] + z * c[3])
    middle = (c[4] + z * c[5]) + z2 * (c[6] + z * c[7])
    high = (c[8] + z * c[9]) + z2 * c[10]
    twos = _exponent_plus_rounder(x) - _ROUNDER
    value = where(math.inf - x, s * (low + z4 * (middle + z4 * high)) + twos * math.log(2), x)
    return where(-x, math.nan, where(2.3e-308 - x, -math.inf, value))


@step
def quick_log(x: Lanes) -> Lanes:
    """Within 2e-12, for a positive and finite number only."""
    mantissa = _mantissa(x)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    c, z = _LOG, s * s
    z2 = z * z
    series = ((c[0] + z * c[1]) + z2 * (c[2] + z * c[3])) + z2 * z2 * (
        (c[4] + z * c[5]) + z2 * c[6]
    )
    return s * series + (_exponent_plus_rounder(x) - _ROUNDER) * math.log(2)


@step
def cos(x: Lanes) -> Lanes:
    """Within 5e-16, or within the rounding of x itself if that is more. So is `sin`."""
    r, sign = _less_half_turns(x)
    return clip(sign * _even_series(_COS, r), -1.0, 1.0)


@step
def sin(x: Lanes) -> Lanes:
    r, sign = _less_half_turns(x)
    return clip(sign * r * _even_series(_SIN, r), -1.0, 1.0)


@step
def _less_half_turns(x: Lanes) -> tuple[Lanes, Lanes]:
    """What is left after the nearest multiple of pi, and -1 if that multiple is odd."""
    count = np.floor(x * (1 / math.pi) + 0.5)
    r = ((x - count * _PI_HIGH) - count * _PI_MIDDLE) - count * _PI_LOW
    return r, 1.0 - 2.0 * (count - 2.0 * np.floor(0.5 * count))


@step
def _even_series(c: tuple[float, ...], r: Lanes) -> Lanes:
    z = r * r
    z2 = z * z
    z4 = z2 * z2
    low = (c[0] + z * c[1]) + z2 * (c[2] + z * c[3])
    middle = (c[4] + z * c[5]) + z2 * (c[6] + z * c[7])
    high = (c[8] + z * c[9]) + z2 * c[10]
    return low + z4 * (middle + z4 * high)


@step
def power(base: Lanes, exponent: Lanes) -> Lanes:
    """As `math.pow`: a negative base needs a whole exponent."""
    size = exp(exponent * log(where(abs(exponent), abs(base), 1.0)))
    sign = where(0.5 * exponent - np.floor(0.5 * exponent), -1.0, 1.0)
    return where(-base, where(exponent - np.floor(exponent), math.nan, sign * size), size)


@step
def whole_power(base: Lanes, exponent: int) -> Lanes:
    """For a constant exponent of one or more, so that the loop unrolls."""
    value = base
    for _ in range(exponent - 1):
        value = value * base
    return value


@step
def log1p(x: Lanes) -> Lanes:
    """Dividing by the rounded step cancels the rounding in 1 + x."""
    moved = (1.0 + x) - 1.0
    return where(abs(moved), log(1.0 + x) * (x / moved), x)
