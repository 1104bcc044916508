"""How a result was made: the call or the command that repeats it, and the software that ran."""

import functools
import inspect
import keyword
import math
import os
import platform
import secrets
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, ParamSpec, TypeVar

from fitkit._version import __version__

Arguments = ParamSpec("Arguments")
Made = TypeVar("Made")

_LIBRARIES = ("numpy", "scipy", "numba", "emcee", "lmfit")
_WITHOUT_EFFECT = ("progress", "checkpoint", "executor", "keep")


class Provenance(NamedTuple):
    versions: dict[str, str]
    python: str | None = None
    command: str | None = None


@functools.cache
def software() -> dict[str, str]:
    """The version of everything that decides a result."""
    from importlib import metadata  # which would slow the command line's start

    own = {"fitkit": __version__, "Python": platform.python_version()}
    return own | {name: metadata.version(name) for name in _LIBRARIES}


class Traced:
    """Something that can say how it was made. A changed copy of it cannot."""

    _provenance: Provenance | None = None

    def _parts(self) -> Iterator[tuple[str, str, Any]]:
        """The traced things within it: how Python reaches each, its key if any, and itself."""
        return iter(())


def provenance_of(made: Traced) -> Provenance | None:
    return made._provenance  # noqa: SLF001


def parts_of(whole: Traced) -> Iterator[tuple[str, str, Any]]:
    return whole._parts()  # noqa: SLF001


def note_provenance(whole: Traced, made: Provenance, within: bool = True) -> None:
    """A part that was made earlier, and then passed in, keeps its own."""
    object.__setattr__(whole, "_provenance", made)
    for path, _, part in parts_of(whole) if within else ():
        if provenance_of(part) is None or made.command:
            note_provenance(part, made._replace(python=made.python and made.python + path))


def repeatable(name: str = "") -> Callable[[Callable[Arguments, Made]], Callable[Arguments, Made]]:
    """Have what a function returns remember the call, under this `name`. A method needs none."""

    def decorate(function: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
        signature = inspect.signature(function)

        @functools.wraps(function)
        def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Made:
            bound = signature.bind(*args, **kwargs)
            if bound.arguments.get("seed", 0) is None:
                bound.arguments["seed"] = secrets.randbelow(2**31)
            found = function(*bound.args, **bound.kwargs)
            made = bound.arguments.pop("self") if function.__name__ == "__init__" else found
            if isinstance(made, Traced):
                note_provenance(made, Provenance(software(), _call(name, function.__name__, bound)))
            return found

        return run

    return decorate


def _call(name: str, method: str, bound: inspect.BoundArguments) -> str:
    """Required arguments by position, and the others by keyword."""
    told = []
    for key, value in bound.arguments.items():
        item = bound.signature.parameters[key]
        if item.kind is item.VAR_POSITIONAL:
            told += [_spelled(part, key) for part in value]
        elif item.kind is item.VAR_KEYWORD:
            told += [f"{k}={_spelled(x, k)}" for k, x in value.items()]
        elif item.default is item.empty:
            told.append(_spelled(value, type(value).__name__.lower() if key == "self" else key))
        elif key not in _WITHOUT_EFFECT and not (value is None and item.default is None):
            told.append(f"{key}={_spelled(value, key)}")
    return f"{name or f'{told.pop(0)}.{method}'}({', '.join(told)})"


def _spelled(value: Any, stand_in: str) -> str:
    """As Python. What cannot be written out, such as a DataFrame, is left as a name."""
    if isinstance(value, Traced):
        made = provenance_of(value)
        return (made and made.python) or stand_in
    if isinstance(value, os.PathLike):
        return repr(os.fspath(value))
    if hasattr(value, "valuesdict"):
        return _lmfit_call(value, stand_in)
    if hasattr(value, "columns"):
        return stand_in
    if hasattr(value, "tolist") and not hasattr(value, "items"):
        value = value.tolist()
    if isinstance(value, str) and (prior := getattr(value, "__dict__", {})).keys() >= {"low"}:
        return _spelled(prior["distribution"] or (prior["low"], prior["high"]), stand_in)
    if value is None or isinstance(value, str | int | float | range):
        return repr(value)
    if isinstance(value, Mapping) or hasattr(value, "items"):
        told = [
            f"{_spelled(k, 'name')}: {_spelled(x, f'{stand_in}[{k!r}]')}" for k, x in value.items()
        ]
        return _short("{" + ", ".join(told) + "}", stand_in)
    if isinstance(value, list | tuple | set):
        text = ", ".join(_spelled(x, f"{stand_in}[{place}]") for place, x in enumerate(value))
        return _short(
            f"({text})" if isinstance(value, tuple) and len(value) > 1 else f"[{text}]", stand_in
        )
    if family := scipy_name(value):
        told = [_spelled(x, stand_in) for x in value.args]
        told += [f"{key}={_spelled(x, key)}" for key, x in value.kwds.items()]
        return f"scipy.stats.{family}({', '.join(told)})"
    name = getattr(value, "__name__", "")
    return name if name.isidentifier() else stand_in


def _lmfit_call(params: Any, stand_in: str) -> str:
    if not all(name.isidentifier() and not keyword.iskeyword(name) for name in params):
        return stand_in
    told = []
    for name, item in params.items():
        numbers = {"min": item.min, "max": item.max} | ({} if item.expr else {"value": item.value})
        said: dict[str, Any] = {k: float(x) for k, x in numbers.items() if math.isfinite(x)}
        said |= {"expr": item.expr} if item.expr else {} if item.vary else {"vary": False}
        told.append(f"{name}={said!r}")
    return _short(f"lmfit.create_params({', '.join(told)})", stand_in)


def scipy_name(frozen: Any) -> str | None:
    """The name in scipy.stats of a frozen distribution's family, unless it is the user's own."""
    family = getattr(frozen, "dist", None)
    name = getattr(family, "name", None)
    known = vars(sys.modules["scipy.stats"]) if "scipy.stats" in sys.modules else {}
    return name if name and type(known.get(name)) is type(family) else None


def _short(text: str, stand_in: str) -> str:
    return text if len(text) < 2000 else stand_in
