"""Interval arithmetic: bounds on an expression, given bounds on its names (Moore 1966)."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from fitkit.equations._expressions import Recalled, Select, divide

Bounds = tuple[Any, Any]


@np.errstate(all="ignore")
def bounds(expression: sympy.Expr, names: Mapping[str, Bounds]) -> Bounds:
    """The least and the most that it can be. They may be too far apart, but never too close."""
    if expression.is_Symbol:
        return names[expression.name]
    if expression.is_Atom:
        return (np.float64(expression),) * 2
    if isinstance(expression, Recalled):  # so the bounds given must hold at earlier times too
        return bounds(expression.at_rest, names)
    if isinstance(expression, divide):
        return bounds(expression.args[0] / expression.args[1], names)
    parts = [bounds(part, names) for part in expression.args]
    (low, high), name = parts[0], type(expression).__name__
    if expression.is_Add:
        return sum(part[0] for part in parts), sum(part[1] for part in parts)
    if expression.is_Mul:
        return functools.reduce(_product, parts)
    if expression.is_Pow:
        return _power(*parts)
    if isinstance(expression, Select):
        yes, no = parts[1:]
        least, most = (
            np.where(low > 0, yes[end], np.where(high <= 0, no[end], either(yes[end], no[end])))
            for end, either in enumerate((np.fmin, np.fmax))
        )
        test, above, otherwise = expression.args
        return np.maximum(least, 0.0) if test == above == -otherwise else least, most  # abs
    if name in ("sin", "cos"):
        shift = np.pi / 2 if name == "sin" else 0.0
        return _cosine(low - shift, high - shift)
    if name == "log":
        low = np.maximum(low, 0.0)
    return getattr(np, name)(low), getattr(np, name)(high)  # the rest only rise


def _product(first: Bounds, second: Bounds) -> Bounds:
    return _extremes([a * b for a in first for b in second])


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    low, high = _extremes([np.power(a, b) for a in base for b in exponent])
    across_zero = (base[0] <= 0) & (base[1] >= 0)
    pole = across_zero & (exponent[0] < 0)
    low = np.where(across_zero, np.fmin(low, 0.0), low)
    return np.where(pole, -np.inf, low), np.where(pole, np.inf, high)


def _cosine(low: Any, high: Any) -> Bounds:
    least, most = _extremes([np.cos(low), np.cos(high)])
    peak, trough = (np.floor(high / (2 * np.pi) - x) >= low / (2 * np.pi) - x for x in (0.0, 0.5))
    return np.where(trough, -1.0, least), np.where(peak, 1.0, most)


def _extremes(values: list[Any]) -> Bounds:
    return functools.reduce(np.fmin, values), functools.reduce(np.fmax, values)
