"""What a template leaves open: a model's sizes, tables and functions, and its records' layouts.

Each is an undefined symbol in the template's code. `_template` defines them for one model, and
LLVM then folds them as it would any constant.
"""

import hashlib
from types import ModuleType
from typing import Any

import numpy as np
from llvmlite import ir as llvm_ir
from numba.core import cgutils, ir, types, typing
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.ir_utils import build_definitions, get_definition, guard
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import models, register_model

TEMPLATE = "_template"  # how the name of a template's package ends
# These decide which steps a loop has at all, so models that differ in them have a template each.
STRUCTURE = "TIME_STEP", "EVENTS", "VARYING", "OBSERVES_PAST", "MANY_STATES"
PREFIX = "fitkit:"
CALLS: dict[str, tuple[str, Any]] = {}  # by symbol: a model's function, and its signature

_TABLE = types.Array(types.int64, 1, "C", readonly=True)


def in_template(state: Any) -> bool:
    return bool(state.func_id.modname.partition(".")[0].endswith(TEMPLATE))


def _address(builder: Any, name: str) -> Any:
    """Every constant is a row of whole numbers."""
    if (row := builder.module.globals.get(PREFIX + name)) is None:
        kind = llvm_ir.ArrayType(cgutils.intp_t, 0)
        row = llvm_ir.GlobalVariable(builder.module, kind, PREFIX + name)
        row.global_constant, row.align = True, 8
    return row.bitcast(cgutils.intp_t.as_pointer())


def _number(builder: Any, name: str, place: int = 0) -> Any:
    return builder.load(builder.gep(_address(builder, name), [cgutils.intp_t(place)]))


def _array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    model = context.data_model_manager[kind]
    strides = [cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    count = shape[0]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
        count = builder.mul(count, length)
    view, place = model.get_value_type()(None), model.get_field_position
    data = builder.bitcast(data, view.type.elements[place("data")])
    for name, value in (("data", data), ("nitems", count), ("itemsize", strides[-1])):
        view = builder.insert_value(view, value, place(name))
    for name, values in (("shape", shape), ("strides", strides)):
        for axis, value in enumerate(values):
            view = builder.insert_value(view, value, [place(name), axis])
    return view


class Symbol(types.Callable, types.Dummy):
    """A function of the model, or a constant, which is read by calling it."""

    def __init__(self, place: str, result: Any) -> None:
        super().__init__(f"symbol({place}, {result})")
        self.place, self.result = place, result

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        return typing.signature(self.result, *map(types.unliteral, args))

    def get_call_signatures(self) -> Any:
        return (), True

    def get_impl_key(self, sig: Any) -> Any:
        return self

    def lower(self, context: Any, builder: Any, kinds: Any, values: list[Any]) -> Any:
        if self.result == types.int64:
            return _number(builder, self.place)
        if self.result == _TABLE:
            length = _number(builder, f"{self.place}.size")
            return _array(context, builder, _TABLE, _address(builder, self.place), [length])
        name = f"{PREFIX}{self.place}.{hashlib.sha256(str(kinds).encode()).hexdigest()[:16]}"
        CALLS[name], convention = (self.place, self.result(*kinds)), context.call_conv
        kind = convention.get_function_type(self.result, kinds)
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        status, value = convention.call_function(builder, function, self.result, kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value


class _Value:
    """A global that numba takes to be of this type."""

    def __init__(self, kind: Symbol) -> None:
        self._numba_type_ = kind


@register_pass(mutates_CFG=False, analysis_only=False)
class LeaveModelOpen(FunctionPass):
    """Any whole number of a module may have been worked out from the model's, so all are open."""

    _name = "fitkit_leave_model_open"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        for block in code.blocks.values():
            lines, block.body = block.body, []
            for line in lines:
                if isinstance(line, ir.Assign) and (symbol := _symbol_for(line.value, code)):
                    line.value = ir.Global(symbol.place, _Value(symbol), line.loc)
                    if symbol.result in (types.int64, _TABLE):
                        reader = block.scope.redefine("$symbol", line.loc)
                        block.append(ir.Assign(line.value, reader, line.loc))
                        line.value = ir.Expr.call(reader, [], (), line.loc)
                block.append(line)
        code._definitions = build_definitions(code.blocks)  # noqa: SLF001
        return True


def _symbol_for(read: Any, code: Any) -> Symbol | None:
    """What takes the place of a global, or of an attribute of another loop's module."""
    package, _, home = code.func_id.modname.partition(".")
    if isinstance(read, ir.Global):
        name, value = read.name, read.value
    elif isinstance(read, ir.Expr) and read.op == "getattr":
        owner = guard(get_definition, code, read.value)
        module = owner.value if isinstance(owner, ir.Global) else None
        if not isinstance(module, ModuleType) or module.__package__ != package:
            return None
        name, value, home = read.attr, getattr(module, read.attr), module.__name__.split(".")[1]
    else:
        return None
    if getattr(value, "__module__", None) == f"{package}.model":
        return Symbol(value.__name__, types.float64 if value.__name__ == "delay" else types.none)
    if isinstance(value, np.ndarray) and value.dtype == np.int64 and value.ndim == 1:
        return Symbol(f"{home}.{name}", _TABLE)
    whole = type(value) is int and name not in STRUCTURE
    return Symbol(f"{home}.{name}", types.int64) if whole else None


class OpenRecord(types.Type):
    """A record of which only the fields' names and types are known.

    The symbol of a field holds its offset, and then its shape if it is an array.
    """

    def __init__(self, place: str, fields: dict[str, Any]) -> None:
        digest = hashlib.sha256(str(fields).encode()).hexdigest()[:16]
        super().__init__(f"record({place}, {digest})")
        self.place, self.fields = place, fields

    def in_lanes(self, lanes: Any) -> "OpenRecord":
        def retyped(kind: Any) -> Any:
            if isinstance(kind, types.Array) and kind.dtype == types.float64:
                return kind.copy(dtype=lanes, ndim=kind.ndim - 1) if kind.ndim > 1 else lanes
            return kind.in_lanes(lanes) if isinstance(kind, OpenRecord) else kind

        return OpenRecord(self.place, {name: retyped(x) for name, x in self.fields.items()})


@register_model(OpenRecord)
class _OpenRecordModel(models.PrimitiveModel):
    """As for numba's records, a value is the address of the data."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, cgutils.voidptr_t)

    def get_data_type(self) -> Any:
        return cgutils.int8_t

    def load_from_data_pointer(self, builder: Any, ptr: Any, align: Any = None) -> Any:
        return ptr


register_model(Symbol)(models.OpaqueModel)


@infer_getattr
class _Fields(AttributeTemplate):
    key = OpenRecord

    def generic_resolve(self, record: OpenRecord, name: str) -> Any:  # type: ignore[override]
        return record.fields.get(name)


def _field(context: Any, builder: Any, record: OpenRecord, start: Any, name: str) -> Any:
    data = builder.gep(start, [_number(builder, f"{record.place}.{name}")])
    kind = record.fields[name]
    if isinstance(kind, types.Array):
        return data
    return builder.bitcast(data, context.get_data_type(kind).as_pointer())


@lower_getattr_generic(OpenRecord)
def _get_field(context: Any, builder: Any, record: OpenRecord, start: Any, name: str) -> Any:
    data, kind = _field(context, builder, record, start, name), record.fields[name]
    if not isinstance(kind, types.Array):
        return context.unpack_value(builder, kind, data)
    shape = [_number(builder, f"{record.place}.{name}", 1 + axis) for axis in range(kind.ndim)]
    return _array(context, builder, kind, data, shape)


@lower_setattr_generic(OpenRecord)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (record, given), (start, value) = signature.args, arguments
    kind = record.fields[name]
    value = context.cast(builder, value, given, kind)
    context.pack_value(builder, kind, value, _field(context, builder, record, start, name))


def opened(kind: Any, place: str, layouts: dict[str, list[int]]) -> Any:
    """This type without the layout of any record in it, which goes into `layouts`."""
    if isinstance(kind, types.Record):
        fields = {}
        for name, field in kind.fields.items():
            layouts[f"{place}.{name}"] = [field.offset, *getattr(field.type, "shape", ())]
            fields[name] = opened(field.type, f"{place}.{name}", layouts)
        return OpenRecord(place, fields)
    if isinstance(kind, types.NestedArray):
        return types.Array(kind.dtype, kind.ndim, "C")
    if isinstance(kind, types.Array) and isinstance(kind.dtype, types.Record):
        # Its strides, unlike its type, tell how long a record is.
        return kind.copy(dtype=opened(kind.dtype, place, layouts), layout="A")
    if hasattr(kind, "instance_class") and hasattr(kind, "fields"):  # a named tuple
        parts = [opened(x, f"{place}.{i}", layouts) for i, x in enumerate(kind)]
        return types.BaseTuple.from_types(parts, kind.instance_class)
    return kind
