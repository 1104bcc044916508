"""Integer instructions on the bits of a float, or of lanes of them."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir

from fitkit.kernels._lanes import Lanes, intrinsic


def _bits(builder: Any, value: Any) -> Any:
    whole = ir.IntType(64)
    wide = isinstance(value.type, ir.VectorType)
    return builder.bitcast(value, ir.VectorType(whole, value.type.count) if wide else whole)


def on_bits(*operations: tuple[str, int]) -> Callable[[Lanes], Lanes]:
    """A function that applies these instructions in turn, each with its constant."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = _bits(builder, arguments[0])
        for name, constant in operations:
            bits = getattr(builder, name)(bits, ir.Constant(bits.type, constant))
        return builder.bitcast(bits, arguments[0].type)

    function: Callable[[Lanes], Lanes] = intrinsic(lambda _, value: (value(value), generate))
    return function


def between_bits(name: str) -> Callable[[Lanes, Lanes], Lanes]:
    """A function that applies this instruction to two values."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = getattr(builder, name)(*(_bits(builder, value) for value in arguments))
        return builder.bitcast(bits, arguments[0].type)

    function: Callable[[Lanes, Lanes], Lanes] = intrinsic(lambda _, a, b: (a(a, b), generate))
    return function
