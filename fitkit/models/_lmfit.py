"""lmfit's `Parameters` as priors: each one is bounded, held at a value, or tied to others.

They are copied into plain values, which can be compared, saved and sent to another process.
"""

import ast
import functools
import math
import sys
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from fitkit._errors import ModelError, choices

CONSTANTS = {"pi": math.pi, "e": math.e}
_ONE_ARGUMENT = "exp expm1 log log10 log2 log1p sqrt abs sign floor ceil sin cos tan arcsin arccos"
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{x: getattr(np, x) for x in f"{_ONE_ARGUMENT} arctan sinh cosh tanh".split()},
    **{"ln": np.log, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "erf": special.erf},
}
_FOLDS: dict[str, Any] = {"min": np.minimum, "max": np.maximum}
_OPERATORS: dict[type, Any] = {
    **{ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide},
    **{ast.Pow: np.power, ast.Mod: np.mod, ast.USub: np.negative, ast.UAdd: np.positive},
    **{ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal},
}


@dataclass(frozen=True)
class Bounds:
    """A free parameter. Either end may be infinite."""

    low: float
    high: float
    start: float | None


@dataclass(frozen=True)
class Held:
    value: float


@dataclass(frozen=True)
class Tie:
    """A parameter that follows from others. As in lmfit, its value is clipped to its bounds."""

    expr: str
    low: float = -math.inf
    high: float = math.inf

    @property
    def reads(self) -> list[str]:
        nodes = list(ast.walk(_parsed(self.expr)))
        called = [node.func for node in nodes if isinstance(node, ast.Call)]
        return [x.id for x in nodes if isinstance(x, ast.Name) and x not in called]

    def value(self, values: Mapping[str, Any]) -> Any:
        with np.errstate(all="ignore"):
            found = _evaluate(_parsed(self.expr), {**CONSTANTS, **values})
        return np.clip(found, self.low, self.high)


def is_lmfit(value: Any) -> bool:
    """Without importing lmfit, which would slow the command line's start."""
    return isinstance(value, getattr(sys.modules.get("lmfit"), "Parameter", ()))


def from_lmfit(item: Any) -> Bounds | Held | Tie:
    # lmfit cannot spell a culture's own parameters, so a joint fit keeps their ties aside.
    aside = item.user_data.get("expr") if isinstance(item.user_data, dict) else None
    low, high = float(item.min), float(item.max)
    if expr := item.expr or (None if item.vary else aside):
        return Tie(expr.strip(), low, high)
    value = math.nan if item.value is None else float(item.value)
    if not item.vary:
        return Held(value)
    return Bounds(low, high, value if math.isfinite(value) else None)


def ties_in(priors: Mapping[str, Any]) -> dict[str, Tie]:
    return {name: x for name, x in priors.items() if isinstance(x, Tie)}


def with_inputs(names: Collection[str], ties: Mapping[str, Tie]) -> set[str]:
    """These names, and all that they follow from."""
    found = set(names)
    while more := {x for name in found & ties.keys() for x in ties[name].reads} - found:
        found |= more
    return found


def helpers_in(priors: Mapping[str, Any]) -> set[str]:
    """The names that are tied or that a tie reads, which need not be any model's."""
    return with_inputs(ties := ties_in(priors), ties)


@functools.lru_cache(maxsize=256)
def _parsed(expr: str) -> ast.expr:
    try:
        return ast.parse(expr, mode="eval").body
    except SyntaxError:
        raise ModelError(f"The expr {expr!r} is not an expression. Correct it.") from None


def _evaluate(node: ast.expr, values: Mapping[str, Any]) -> Any:
    """Arithmetic alone, so that a saved file can hold an expression and yet run no code."""

    def each(*nodes: ast.expr) -> list[Any]:
        return [_evaluate(x, values) for x in nodes]

    match node:
        case ast.Constant(int() | float() as number):
            return float(number)
        case ast.Name(name):
            if name not in values:
                raise ModelError(f"An expr reads {name!r}, which is no parameter. Add it as one.")
            return values[name]
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](*each(operand))
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if (
            type(op) in _OPERATORS
        ):
            return 1.0 * _OPERATORS[type(op)](*each(left, right))
        case ast.IfExp(test, body, otherwise):
            return np.where(*each(test, body, otherwise))
        case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
            return _FUNCTIONS[name](*each(argument))
        case ast.Call(ast.Name(name), [_, _, *_] as arguments, []) if name in _FOLDS:
            return functools.reduce(_FOLDS[name], each(*arguments))
    text = ast.unparse(node)
    raise ModelError(
        f"An expr cannot hold {text!r}. Use arithmetic, `a if x > y else b`, and functions. "
        + choices(text.partition("(")[0], [*_FUNCTIONS, *_FOLDS])
    )
