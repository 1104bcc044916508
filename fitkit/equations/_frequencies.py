"""How fast the rates of a seasonal model can change with the time.

A solver with fixed steps may take such a model only if no season is brief beside those steps. The
bound is generous, and it is infinite unless the time is read through sinusoids alone.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy

from fitkit._arrays import Array
from fitkit.equations._expressions import TIME, divide, evaluate, names_in
from fitkit.equations._intervals import bounds
from fitkit.equations._system import System

Frequency = Callable[[Mapping[str, Array]], Any]  # from the parameters' values


@np.errstate(all="ignore")
def highest_frequency(system: System, sets: Array) -> Array:
    """For each set, in radians per unit of time."""
    values, found = system.by_name(sets), np.zeros(len(sets))
    for frequency in _of_rates(system):
        found = np.maximum(found, frequency(values))
    return np.where(found >= 0, found, np.inf)


@functools.lru_cache(maxsize=64)
def _of_rates(system: System) -> list[Frequency]:
    known = {TIME.name, *system.parameter_names}
    return [_of(x.rate, known) for x in system.flows if TIME in x.rate.free_symbols]


def _of(part: sympy.Expr, known: set[str]) -> Frequency:
    if isinstance(part, divide):
        return _of(part.args[0] / part.args[1], known)
    if isinstance(part, sympy.sin | sympy.cos):
        slope = part.args[0].diff(TIME)
        if names_in(slope) <= known - {TIME.name}:
            return lambda values: np.abs(evaluate(slope, values))
    if part == TIME:
        return lambda _: np.inf
    if part.is_Pow and TIME in part.exp.free_symbols:
        return _of(sympy.exp(part.exp * sympy.log(part.base), evaluate=False), known)
    inner = [_of(x, known) for x in part.args if TIME in x.free_symbols]
    if part.is_Add or part.is_Mul:
        join = np.maximum if part.is_Add else np.add
        return lambda values: functools.reduce(join, (x(values) for x in inner), 0.0)
    if part.is_Pow and part.exp.is_Integer and part.exp > 0:
        return lambda values: int(part.exp) * inner[0](values)
    if not (inner and names_in(part) <= known):
        return lambda _: np.inf if inner else 0.0
    return lambda values: inner[0](values) * (1 + _sharpening(part, values))


def _sharpening(part: sympy.Expr, values: Mapping[str, Array]) -> Any:
    """The swing of a function's argument, over the scale on which the function bends."""
    ranges = {name: (x, x) for name, x in values.items()} | {TIME.name: (-np.inf, np.inf)}
    low, high = bounds(part.args[0], ranges)
    if not (part.is_Pow or isinstance(part, sympy.log)):
        return high - low
    power = np.abs(evaluate(part.exp, values)) if part.is_Pow else 1.0
    return np.where(low > 0, np.maximum(power, 1.0) * (high - low) / low, np.inf)
