"""How the loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from fitkit.kernels._pipeline import Pipeline

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken with arithmetic: NaN and infinity must survive, as
# they are how a failed solve shows. The loops allocate nothing, so references need no counting.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "pipeline_class": Pipeline,
}


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(**_OPTIONS | options)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT, which `load` refuses once a kernel is needed
        return function
    # numba would compile a piece again for each constant that it is called with, and once more for
    # a counter that starts at one. LLVM folds the constants anyway.
    if specialise := getattr(compiled, "get_call_template", None):  # which numba does not promise
        compiled.get_call_template = lambda kinds, named: specialise(
            tuple(map(numba.types.unliteral, kinds)), named
        )
    return cast(Function, compiled)


def step(function: Function) -> Function:
    """Compile a piece of a kernel, to be inlined where it is called."""
    return _compile(function, forceinline=True, no_cpython_wrapper=True)


def shared_step(function: Function) -> Function:
    """Compile a long piece that is called from many places, and would be slow to inline in each."""
    return _compile(function, no_cpython_wrapper=True)


def allocating_step(function: Function) -> Function:
    """Compile a piece that calls into a part of numba that needs its memory management."""
    return _compile(function, no_cpython_wrapper=True, _nrt=True)


def kernel(function: Function) -> Function:
    """Compile an entry point, free of the interpreter's lock. `load` keeps it on disk."""
    return _compile(function, nogil=True)


def template_kernel(function: Function) -> Function:
    """A kernel that is compiled once for all models, and then linked with each. See `_template`.

    Its steps may take the model into account only through whole numbers, tables of them, the
    fields of records, and the model's functions.
    """
    compiled: Any = kernel(function)
    compiled.has_template = True
    return cast(Function, compiled)


def is_kernel(item: Any) -> bool:
    return numba.extending.is_jitted(item) and "nogil" in item.targetoptions
