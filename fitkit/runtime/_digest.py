"""A name for a value that differs whenever the value does, and is the same in every process.

A pickle will not do: it can differ between equal values, and holds only the name of a function.
"""

import dataclasses
import dis
import functools
import hashlib
import inspect
import json
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np
import pandas as pd
import sympy

from fitkit._internals import internals
from fitkit._provenance import scipy_name
from fitkit.models._lmfit import from_lmfit, is_lmfit
from fitkit.models._model import Model
from fitkit.models._prior_text import PriorText
from fitkit.models._simulator import Simulator


def digest(value: Any) -> str:
    """Raises TypeError for a value in which a change could go unnoticed."""
    return hashlib.sha256(json.dumps(_spelled_out(value, ())).encode()).hexdigest()[:32]


def _spelled_out(value: Any, within: tuple[FunctionType, ...]) -> Any:
    """As JSON. `within` are the functions through which the value was reached."""

    def each(*parts: Any) -> list[Any]:
        return [_spelled_out(part, within) for part in parts]

    if isinstance(value, PriorText):
        return each(str(value), value.low, value.high, value.distribution)
    if value is None or isinstance(value, str | int | float):
        return value
    if is_lmfit(value):
        return each(from_lmfit(value))
    if isinstance(value, PathLike):
        content = Path(value).read_bytes() if Path(value).is_file() else b""
        return [str(value), hashlib.sha256(content).hexdigest()]
    if isinstance(value, np.ndarray | np.generic | pd.Index):
        return each(value.tolist())
    if isinstance(value, pd.DataFrame | pd.Series):
        return each(value.axes, [list(axis.names) for axis in value.axes], value.to_numpy())
    if isinstance(value, Mapping):
        return {"items": each(*value.items())}
    if isinstance(value, list | tuple | range):
        return each(*value)
    if isinstance(value, set | frozenset):
        return sorted(map(json.dumps, each(*value)))
    if isinstance(value, bytes | complex | sympy.Basic) or value is ...:
        return {"text": sympy.srepr(value)}
    if isinstance(value, Model | Simulator):
        return each(internals(value))
    if isinstance(value, functools.partial):
        return each(value.func, value.args, value.keywords)
    if isinstance(value, CodeType):
        return each(value.co_code, value.co_consts, value.co_names, value.co_varnames)
    if inspect.ismodule(value):
        return value.__name__
    imported = within and getattr(value, "__module__", None) != within[0].__module__
    if (imported and hasattr(value, "__qualname__") and not inspect.ismethod(value)) or any(
        value is outer for outer in within
    ):
        return [getattr(value, "__module__", None), value.__qualname__]
    if isinstance(value, FunctionType):
        return _spelled_out(_parts_of(value), (*within, value))
    if dataclasses.is_dataclass(value) and not callable(value):
        fields = (getattr(value, field.name) for field in dataclasses.fields(value))
        return each(type(value).__qualname__, *fields)
    if name := scipy_name(value):
        return each(name, value.args, value.kwds)
    raise TypeError(f"a change in a {type(value).__name__} among the inputs would go unnoticed")


def _parts_of(function: FunctionType) -> list[Any]:
    """Its code, and every value that it has by default, closes over or reads as a global."""
    known = function.__globals__
    used = {name: known[name] for name in sorted(set(_names(function.__code__))) if name in known}
    closed = [cell.cell_contents for cell in function.__closure__ or ()]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, closed, used]


def _names(code: CodeType) -> Iterator[str]:
    yield from (x.argval for x in dis.get_instructions(code) if x.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
