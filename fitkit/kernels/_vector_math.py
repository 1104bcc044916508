"""Arithmetic that runs in SIMD lanes: exp, log, powers and short rows.

A call into the C library stops LLVM from putting a loop into SIMD lanes; these do not. `exp` and
`log` are good to a few units in the last place.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fitkit.kernels._compile import step

BLOCK = 4

_ONE = 1023 << 52  # the bits of 1.0
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ROUNDER = 1.5 * 2.0**52  # adding this leaves the nearest integer in the lowest bits
_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32  # short, so its multiples are exact
_LN2_LOW = 1.9082149292705877e-10
_EXP = tuple(1 / math.factorial(power) for power in range(14))
_LOG = tuple(2 / (2 * power + 1) for power in range(11))


def _reinterpret(source: Any, target: Any) -> Any:
    @intrinsic
    def convert(_: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return convert


_to_bits = _reinterpret(types.float64, types.int64)
_from_bits = _reinterpret(types.int64, types.float64)


@step
def exp(x: float) -> float:
    """Flushes to zero below -708, and is infinite above 709."""
    shifted = x * (1 / math.log(2)) + _ROUNDER
    twos = shifted - _ROUNDER
    r = (x - twos * _LN2_HIGH) - twos * _LN2_LOW
    c, r2 = _EXP, r * r
    r4 = r2 * r2
    # Estrin's grouping, since the terms can then be computed side by side.
    low = (c[0] + r * c[1]) + r2 * (c[2] + r * c[3])
    middle = (c[4] + r * c[5]) + r2 * (c[6] + r * c[7])
    high = (c[8] + r * c[9]) + r2 * (c[10] + r * c[11]) + r4 * (c[12] + r * c[13])
    value = (low + r4 * (middle + r4 * high)) * _from_bits((_to_bits(shifted) << 52) + _ONE)
    value = 0.0 if x < -708.0 else value
    return math.inf if x > 709.0 else value


@step
def log(x: float) -> float:
    """Treats a subnormal number as zero."""
    twos = (_to_bits(x) - _ROOT_HALF) >> 52
    mantissa = _from_bits(_to_bits(x) - (twos << 52))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    c, z = _LOG, s * s
    z2 = z * z
    z4 = z2 * z2
    low = (c[0] + z * c[1]) + z2 * (c[2] + z * c[3])
    middle = (c[4] + z * c[5]) + z2 * (c[6] + z * c[7])
    high = (c[8] + z * c[9]) + z2 * c[10]
    value = s * (low + z4 * (middle + z4 * high)) + np.int32(twos) * math.log(2)
    value = value if x < math.inf else x
    value = -math.inf if x < 2.3e-308 else value
    return math.nan if x < 0.0 else value


@step
def power(base: float, exponent: float) -> float:
    """As `math.pow`: a negative base needs a whole exponent."""
    size = 1.0 if exponent == 0.0 else exp(exponent * log(abs(base)))
    half = 0.5 * exponent
    sign = 1.0 if np.floor(half) == half else -1.0
    sign = sign if np.floor(exponent) == exponent else math.nan
    return sign * size if base < 0.0 else size


@step
def rough_inverse_fifth_root(x: float) -> float:
    """About x ** -0.2, continuous and falling: a float's bits are nearly its logarithm."""
    return _from_bits(_ONE - ((_to_bits(x) - _ONE) >> 6) * 13)


@intrinsic
def _add_block(_: Any, target: Any, to: Any, factor: Any, source: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        block = ir.VectorType(ir.DoubleType(), BLOCK)

        def address(array: int) -> Any:
            data = context.make_array(signature.args[array])(
                context, builder, arguments[array]
            ).data
            return builder.bitcast(builder.gep(data, [arguments[array + 1]]), block.as_pointer())

        factors = ir.Constant(block, None)
        for i in range(BLOCK):
            factors = builder.insert_element(factors, arguments[2], ir.IntType(32)(i))
        added = builder.fmul(factors, builder.load(address(3), align=8), flags=["contract"])
        total = builder.fadd(builder.load(address(0), align=8), added, flags=["contract"])
        builder.store(total, address(0), align=8)

    return types.void(target, to, types.float64, source, start), generate


@step
def add_scaled(target: Any, to: Any, factor: float, source: Any, start: Any, size: int) -> None:
    """`target[to:to + size] += factor * source[start:start + size]`, for whole blocks.

    LLVM's own SIMD loops spend more on their preamble than a row this short takes.
    """
    for block in range(size // BLOCK):
        offset = np.uint64(block * BLOCK)
        _add_block(target, to + offset, factor, source, start + offset)  # type: ignore
