"""numba's compiler, without the work that the loops have no use for.

Most of a compilation is Python that types a step and writes it out for LLVM. So an element of an
array is reached in few instructions, and only a kernel is turned into machine code.
"""

import gc
from typing import Any, ClassVar

import llvmlite.binding as llvm
from numba import _dynfunc  # type: ignore[attr-defined]
from numba.core import (
    cgutils,
    codegen,
    compiler,
    ir,
    lowering,
    typed_passes,
    types,
    untyped_passes,
)
from numba.core.compiler_machinery import register_pass
from numba.np.arrayobj import load_item, store_item

from fitkit.kernels import _symbols

_UNUSED = (
    untyped_passes.WithLifting,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.RewriteDynamicRaises,
    typed_passes.NopythonRewrites,
    typed_passes.AnnotateTypes,
    typed_passes.DumpParforDiagnostics,
)


class StepLibrary(codegen.JITCodeLibrary):
    """Code that is only ever linked into a kernel."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout  # noqa: SLF001
        for function in (x for x in module.functions if not x.is_declaration):
            passes, builder = self._codegen._function_pass_manager()  # noqa: SLF001
            passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()  # noqa: SLF001
        passes.run(self._final_module, builder)

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class TemplateLibrary(StepLibrary):
    """Its loops are left as they are, until a model gives their lengths."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout  # noqa: SLF001

    def _optimize_final_module(self) -> None:
        passes = llvm.create_new_module_pass_manager()
        passes.add_always_inliner_pass()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.add_global_dead_code_eliminate_pass()
        passes.run(self._final_module, self._codegen._pass_builder())  # noqa: SLF001


class _Remembering:
    """A typing context that answers each question once.

    numba types every line anew until nothing changes, and tries every known meaning of an operator.
    Other functions are compiled as they are typed, so their answers last only for one step.
    """

    _operators: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context, self._calls = context, dict[Any, Any]()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        known = self._calls if isinstance(function, types.Type) else self._operators
        key = function, *args, *dict(kws).items()
        if known.get(key) is None:
            known[key] = self._context.resolve_function_type(function, args, kws)
        return known[key]


@register_pass(mutates_CFG=True, analysis_only=False)
class _Typing(typed_passes.NopythonTypeInference):
    _name = "fitkit_typing"

    def run_pass(self, state: Any) -> bool:
        context, state.typingctx = state.typingctx, _Remembering(state.typingctx)
        try:
            return bool(super().run_pass(state))
        finally:
            state.typingctx = context


class _Lower(lowering.Lower):
    def lower_inst(self, inst: Any) -> None:
        if isinstance(inst, ir.SetItem | ir.StaticSetItem):
            index = inst.index if isinstance(inst, ir.SetItem) else inst.index_var
            if (place := self._element(inst.target, index)) is not None:
                kind = self.typeof(inst.target.name)
                value = self._cast(inst.value, kind.dtype)
                store_item(self.context, self.builder, kind, value, place)
                return
        super().lower_inst(inst)

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op in ("getitem", "static_getitem"):
            index = expr.index if expr.op == "getitem" else expr.index_var
            if (place := self._element(expr.value, index)) is not None:
                kind = self.typeof(expr.value.name)
                value = load_item(self.context, self.builder, kind, place)
                return self.context.cast(self.builder, value, kind.dtype, resty)
        if expr.op == "call" and isinstance(kind := self.typeof(expr.func.name), _symbols.Symbol):
            kinds = self.fndesc.calltypes[expr].args
            values = [self._cast(*pair) for pair in zip(expr.args, kinds, strict=True)]
            value = kind.lower(self.context, self.builder, kinds, values)
            return self.context.cast(self.builder, value, kind.result, resty)
        return super().lower_expr(resty, expr)

    def _cast(self, variable: Any, kind: Any) -> Any:
        value = self.loadvar(variable.name)
        return self.context.cast(self.builder, value, self.typeof(variable.name), kind)

    def _element(self, array: Any, index: Any) -> Any:
        """The address of one number in a contiguous array. None leaves the case to numba."""
        kind, builder, context = self.typeof(array.name), self.builder, self.context
        if context.enable_boundscheck or index is None or not isinstance(kind, types.Array):
            return None
        given = self.typeof(index.name)
        kinds = getattr(given, "types", [given])  # of a tuple, if it is one
        whole = len(kinds) == kind.ndim and all(isinstance(x, types.Integer) for x in kinds)
        if not whole or kind.layout != "C" or not hasattr(kind.dtype, "bitwidth"):
            return None
        model, view = context.data_model_manager[kind], self.loadvar(array.name)
        packed, offset = self.loadvar(index.name), None
        for axis, own in enumerate(kinds):
            value = packed if own is given else builder.extract_value(packed, axis)
            value = context.cast(builder, value, own, types.intp)
            if own.signed or axis:
                length = builder.extract_value(view, [model.get_field_position("shape"), axis])
            if own.signed:
                negative = builder.icmp_signed("<", value, cgutils.intp_t(0))
                value = builder.select(negative, builder.add(value, length), value)
            offset = builder.add(builder.mul(offset, length), value) if axis else value
        return builder.gep(model.get(builder, view, "data"), [offset])


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "fitkit_lowering"

    @property
    def lowering_class(self) -> Any:
        return _Lower

    def run_pass(self, state: Any) -> bool:
        template = _symbols.in_template(state)
        if not template and not state.flags.no_cpython_wrapper:
            return bool(super().run_pass(state))
        kind = TemplateLibrary if template else StepLibrary
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.flags.no_compile = True
        super().run_pass(state)
        state.library.finalize()
        # Its callers find it by a function that has no address, as for any step without a wrapper.
        module, name = state.cr.fndesc.lookup_module(), state.func_id.func_name
        entry = _dynfunc.make_function(module, name, "", 0, state.cr.env, ())
        state.cr = state.cr._replace(cfunc=entry)
        state.targetctx.insert_user_function(state.cr.cfunc, state.cr.fndesc, [state.library])
        return True


class Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        own = {typed_passes.NopythonTypeInference: _Typing, typed_passes.NativeLowering: _Lowering}
        manager.passes = [(own.get(x, x), about) for x, about in manager.passes if x not in _UNUSED]
        if _symbols.in_template(self.state):
            manager.add_pass_after(_symbols.LeaveModelOpen, untyped_passes.IRProcessing)
        manager.finalize()
        return [manager]

    def compile_extra(self, func: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()  # it would go over the compiler's many small objects again and again
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()
