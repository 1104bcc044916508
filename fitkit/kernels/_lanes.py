"""A number type for kernels that holds several floats, one for each parameter set.

Arithmetic on it is one SIMD instruction, so code that reads as if it handled one set handles
eight or more. The lanes cannot branch apart: choose between values with `where`. LLVM splits the
vector where the processor's registers are narrower.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from fitkit._arrays import Array
from fitkit.kernels._symbols import OpenRecord

WIDTH = 8
# A particle's step is one long chain of operations, so the processor can run two side by side.
PARTICLE_WIDTH = 16
_ALIGNMENT = 512  # in bytes: the widest vector is a row of the flexible filter

Lanes = Any  # in annotations: a float or a vector of them

intrinsic: Any = extending.intrinsic  # its own annotation keeps the argument that numba supplies


class _LanesType(types.Type):
    """Any plain number becomes one, by being copied to every lane."""

    def __init__(self, width: int) -> None:
        super().__init__(f"lanes{width}")
        self.bitwidth, self.vector = 64 * width, ir.VectorType(ir.DoubleType(), width)

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number) else None


class _LanesRecord(types.Record):
    """A record whose fields hold lanes. NumPy has no such type, so its dtype is only a size."""

    @property
    def dtype(self) -> Any:
        return np.dtype((np.void, self.size))


register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))
register_model(_LanesRecord)(models.RecordModel)


def empty_lanes(count: int) -> Array:
    """An array (count, WIDTH), aligned as the instructions that move a whole vector require."""
    array = np.empty(count * WIDTH + _ALIGNMENT // 8)
    first = -array.ctypes.data % _ALIGNMENT // 8
    return array[first : first + count * WIDTH].reshape(count, WIDTH)


def lane_array(count: int) -> Array:
    """The same, of zeros."""
    array = empty_lanes(count)
    array.fill(0.0)
    return array


def lane_record(dtype: np.dtype[Any]) -> Array:
    """An aligned array of one record. Its fields that have no lanes must come last."""
    space = lane_array(1 + dtype.itemsize // (8 * WIDTH))
    return space.reshape(-1).view(np.uint8)[: dtype.itemsize].view(dtype)


def _retyped(kind: Any) -> Any:
    if isinstance(kind, OpenRecord):
        return kind.in_lanes(_LanesType(WIDTH))
    if isinstance(kind, types.Record):
        fields: list[Any] = [
            (name, {"type": _retyped(field.type), "offset": field.offset})
            for name, field in kind.fields.items()
        ]
        return _LanesRecord(fields, kind.size, True)
    if isinstance(kind, types.NestedArray) and kind.dtype == types.float64:
        lanes = _LanesType(kind.shape[-1])
        return types.NestedArray(lanes, kind.shape[:-1]) if kind.ndim > 1 else lanes
    return kind


@intrinsic
def in_lanes(_: Any, record: Any) -> Any:
    """The same record from `lane_record`, with the last axis of each float field as lanes."""
    return _retyped(record)(record), lambda context, builder, signature, arguments: arguments[0]


def _check_room(context: Any, builder: Any, needed: Any, length: Any) -> None:
    """NUMBA_BOUNDSCHECK sees only indexing, so what goes by pointer must check for itself."""
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, needed, builder.add(length, length.type(1)))


def _row(context: Any, builder: Any, kind: Any, data: Any, count: Any) -> Any:
    view, size = (
        context.make_array(kind)(context, builder),
        cgutils.intp_t(kind.dtype.bitwidth // 8),
    )
    data = builder.bitcast(data, view.data.type)
    context.populate_array(
        view, data=data, shape=[count], strides=[size], itemsize=size, meminfo=None
    )
    return view._getvalue()  # noqa: SLF001


@intrinsic
def rows_in_lanes(_: Any, array: Any) -> Any:
    """The same `lane_array`, with each row as one element."""
    kind = types.Array(_LanesType(WIDTH), 1, "C")

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        rows = context.make_array(array)(context, builder, arguments[0])
        _check_room(context, builder, cgutils.intp_t(WIDTH), builder.extract_value(rows.shape, 1))
        return _row(context, builder, kind, rows.data, builder.extract_value(rows.shape, 0))

    return (kind(array), generate) if (array.ndim, array.layout) == (2, "C") else None


@intrinsic(prefer_literal=True)
def local_lanes(_: Any, like: Any, count: Any) -> Any:
    """A constant number of lanes `like` those of an array, unset, which can stay in registers."""
    kind = types.Array(like.dtype, 1, "C")

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        space = ir.ArrayType(like.dtype.vector, max(count.literal_value, 1))
        data = cgutils.alloca_once(builder, space)
        return _row(context, builder, kind, data, cgutils.intp_t(count.literal_value))

    return (kind(like, count), generate) if isinstance(count, types.IntegerLiteral) else None


def _common(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _LanesType)), types.float64)


@intrinsic
def where(_: Any, test: Any, yes: Any, no: Any) -> Any:
    """`yes` where `test` is above zero, and `no` elsewhere, NaN included."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        above = builder.fcmp_ordered(">", arguments[0], ir.Constant(arguments[0].type, 0.0))
        return builder.select(above, *arguments[1:])

    kind = _common(test, yes, no)
    return kind(kind, kind, kind), generate


@intrinsic
def clip(_: Any, value: Any, low: Any, high: Any) -> Any:
    """A NaN stays one, which numba's own `min` and `max` of floats do not promise."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        raised = _keep_first_unless(">")(context, builder, *arguments[:2])
        return _keep_first_unless("<")(context, builder, raised, arguments[2])

    kind = _common(value)
    return kind(kind, kind, kind), generate


@intrinsic
def copy_row(_: Any, target: Any, source: Any) -> Any:
    """Between contiguous floats that do not overlap. A short loop takes several times as long."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        to, given = (context.make_array(target)(context, builder, x) for x in arguments)
        _check_room(context, builder, to.nitems, given.nitems)
        cgutils.raw_memcpy(builder, to.data, given.data, to.nitems, 8)

    return (types.none(target, source), generate) if target.layout == source.layout == "C" else None


@intrinsic
def any_above_zero(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        above = builder.fcmp_ordered(">", arguments[0], ir.Constant(value.vector, 0.0))
        bits = builder.bitcast(above, ir.IntType(value.vector.count))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(value), generate


def _vector(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(ir.DoubleType(), len(values)), None)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, cgutils.int32_t(lane))
    return vector


@lower_cast(types.Number, _LanesType)
@lower_cast(types.IntegerLiteral, _LanesType)
def _copy_to_lanes(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return _vector(
        builder, [context.cast(builder, value, source, types.float64)] * target.vector.count
    )


def _define(function: Any, count: int, generate: Callable[..., Any]) -> None:
    """Give a function of one or two arguments its meaning where any of them is lanes."""

    def one(value: Any) -> Any:
        return value(value) if isinstance(value, _LanesType) else None

    def two(left: Any, right: Any) -> Any:
        kind = _common(left, right)
        return kind(kind, kind) if isinstance(kind, _LanesType) else None

    type_callable(function)(lambda context: one if count == 1 else two)
    lower_builtin(function, *[_LanesType] * count)(
        lambda context, builder, signature, arguments: generate(context, builder, *arguments)
    )


def _instruction(name: str) -> Callable[..., Any]:
    return lambda _, builder, *values: getattr(builder, name)(*values, flags=["contract"])


def _builtin(name: str) -> Callable[..., Any]:
    def generate(_: Any, builder: Any, value: Any) -> Any:
        kind, full_name = (
            ir.FunctionType(value.type, [value.type]),
            f"llvm.{name}.v{value.type.count}f64",
        )
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, full_name), [value]
        )

    return generate


def _lane_by_lane(function: Any) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, value: Any) -> Any:
        call = context.get_function(function, types.float64(types.float64))
        parts = (
            builder.extract_element(value, cgutils.int32_t(lane))
            for lane in range(value.type.count)
        )
        return _vector(builder, [call(builder, [part]) for part in parts])

    return generate


def _keep_first_unless(comparison: str) -> Callable[..., Any]:
    """As Python's min and max, which keep a NaN that comes first."""
    return lambda _, builder, a, b: builder.select(builder.fcmp_ordered(comparison, b, a), b, a)


for _name in ("add", "sub", "mul", "truediv"):
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), 2, _instruction("f" + _name[-3:]))
for _function, _name in ((abs, "fabs"), (math.sqrt, "sqrt"), (np.floor, "floor")):
    _define(_function, 1, _builtin(_name))
_define(math.tanh, 1, _lane_by_lane(math.tanh))
_define(operator.neg, 1, _instruction("fneg"))
_define(min, 2, _keep_first_unless("<"))
_define(max, 2, _keep_first_unless(">"))
