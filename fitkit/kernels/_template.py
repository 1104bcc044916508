"""A kernel that numba compiles once for all models, to be linked with each one's own code.

The template is LLVM's code for the kernel, with the symbols of `_symbols` undefined. For a new
model, numba has only the model's expressions left to compile. The whole is optimised after linking,
so it runs as fast as if it had been compiled for that model alone.
"""

import copy
import functools
import importlib
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numba.core import cgutils, codegen, compiler, config, typing
from numba.core.environment import Environment

from fitkit.kernels._symbols import CALLS, PREFIX, opened


class Template(NamedTuple):
    bitcode: bytes
    descriptor: Any  # numba's, which has the names of the entry point
    calls: dict[str, tuple[str, Any]]  # as in `CALLS`


def open_signature(kinds: Any) -> tuple[tuple[Any, ...], dict[str, list[int]]]:
    """The types of a template's arguments, and the layouts that they leave out."""
    layouts: dict[str, list[int]] = {}
    return tuple(opened(x, f"argument{i}", layouts) for i, x in enumerate(kinds)), layouts


def make_template(kernel: Any, kinds: tuple[Any, ...]) -> Template:
    """From a kernel in a template's package."""
    kernel.compile(kinds)
    built = kernel.overloads[kinds]
    if built.library.has_dynamic_globals or built.environment.consts:
        raise TypeError(f"{kernel.__name__} holds objects of this process, so it has no template.")
    module, descriptor = built.library._final_module.clone(), copy.copy(built.fndesc)  # noqa: SLF001
    descriptor.typemap = descriptor.calltypes = None
    calls = {x.name: CALLS[x.name] for x in module.functions if x.name in CALLS}
    return Template(module.as_bitcode(), descriptor, calls)


class _LinkedLibrary(codegen.JITCodeLibrary):
    exported: tuple[str, ...] = ()
    unroll = True

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        module = self._final_module
        for item in (*module.functions, *module.global_variables):
            if not item.is_declaration and item.name not in self.exported:
                item.linkage = "internal"
        settings: Any = config
        tuning = llvm.create_pipeline_tuning_options(speed_level=int(settings.OPT))
        tuning.loop_vectorization = bool(settings.LOOP_VECTORIZE)
        tuning.slp_vectorization = bool(settings.SLP_VECTORIZE)
        tuning.loop_unrolling = self.unroll
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)  # noqa: SLF001
        builder.getModulePassManager().run(module, builder)


def link(template: Template, kernel: Any, kinds: tuple[Any, ...]) -> Any:
    """numba's record of a compilation, for this kernel of one model's package."""
    package, context = kernel.__module__.partition(".")[0], kernel.targetctx
    model = importlib.import_module(f"{package}.model")
    module = llvm.parse_bitcode(template.bitcode)
    library = _LinkedLibrary(context.codegen(), kernel.__name__)
    library.enable_object_caching()
    library.unroll = not model.MANY_STATES

    for symbol, (name, signature) in template.calls.items():
        function = getattr(model, name)
        function.compile(signature)
        built = function.overloads[signature.args]
        module.get_function(symbol).name = built.fndesc.mangled_name
        library.add_linking_library(built.library)

    # The process has one table of names for all its machine code.
    old, descriptor = template.descriptor, copy.copy(template.descriptor)
    descriptor.modname = kernel.__module__
    descriptor.mangled_name = old.mangled_name + package
    descriptor.env_name = old.env_name + package
    module.get_function(old.mangled_name).name = descriptor.mangled_name
    module.get_function(old.llvm_cpython_wrapper_name).name = descriptor.llvm_cpython_wrapper_name
    module.get_global_variable(old.env_name).name = descriptor.env_name
    library.exported = (
        descriptor.mangled_name,
        descriptor.llvm_cpython_wrapper_name,
        descriptor.env_name,
    )

    constants = _constants(library, module, package, open_signature(kinds)[1])
    library.add_llvm_module(module)
    library.add_ir_module(constants)
    environment = Environment.from_fndesc(descriptor)
    entry = context.get_executable(library, descriptor, environment)
    context.insert_user_function(entry, descriptor, [library])
    return compiler.compile_result(
        typing_context=context.typing_context,
        target_context=context,
        entry_point=entry,
        library=library,
        signature=typing.signature(descriptor.restype, *kinds),
        objectmode=False,
        lifted=(),
        fndesc=descriptor,
        environment=environment,
        reload_init=[],
    )


def _constants(library: Any, module: Any, package: str, layouts: dict[str, list[int]]) -> Any:
    """The definition of each constant that the module leaves open."""
    definitions = library.create_ir_module("constants")
    for symbol in (x.name for x in module.global_variables if x.name.startswith(PREFIX)):
        if (values := layouts.get(place := symbol.removeprefix(PREFIX))) is None:
            loop, *names = place.split(".")
            found = functools.reduce(getattr, names, importlib.import_module(f"{package}.{loop}"))
            values = np.ravel(found).tolist()
        kind = ir.ArrayType(cgutils.intp_t, len(values))
        row = ir.GlobalVariable(definitions, kind, symbol)
        row.global_constant, row.align, row.initializer = True, 8, kind(values)
    return definitions
