"""Algebra that ends quickly, whatever the expression.

sympy works exact numbers out to the last digit, and walks a shared branch once for each use of it.
So a few characters, such as `exp(99999999 * log(9))` or twenty nested `abs`, can keep it for hours.
"""

import functools
import math
from collections.abc import Collection
from typing import NamedTuple

import sympy

from fitkit.equations._expressions import Select
from fitkit.equations._limits import (
    MAX_DEPTH,
    MAX_EXPONENT,
    MAX_FUNCTION_DEPTH,
    MAX_PARTS,
    MAX_TERMS,
)

_EXACT_BITS = 2048
_EXACT_EXPONENT = 1000  # for the top and the bottom of a fraction
_MOST_COMPLEX_TERMS = 5000

TOO_DEEP = f"it is nested more than {MAX_DEPTH} deep. Split it into several flows."
NOT_REAL = "part of it is infinite or not a real number. Check divisions and powers."
TOO_LARGE = (
    f"written out with its derivatives, the model has over {MAX_PARTS:,} parts. Nest fewer of "
    "abs, min, max and if, or use shorter products."
)


class Unworkable(Exception):
    """The reason, for a caller that knows the place to make a `ModelError` of."""


class Size(NamedTuple):
    parts: int
    depth: int
    functions: int  # the most that lie one inside another
    variables: frozenset[str]
    derivatives: int  # roughly, the parts of the derivatives by all the variables


class Gauge:
    """Checks and sizes expressions, visiting each distinct branch once."""

    def __init__(self, variables: Collection[str] = ()) -> None:
        self._variables = variables
        self._known: dict[sympy.Expr, Size] = {}

    def __call__(self, expression: sympy.Expr) -> Size:
        if (size := self._known.get(expression)) is None:
            size = self._measure(expression)
            if size.depth > MAX_DEPTH:
                raise Unworkable(TOO_DEEP)
            if size.functions > MAX_FUNCTION_DEPTH:
                raise Unworkable(
                    f"its functions and powers are nested more than {MAX_FUNCTION_DEPTH} deep. "
                    "Simplify it."
                )
            if size.parts + size.derivatives > MAX_PARTS:
                raise Unworkable(TOO_LARGE)
            _check_node(expression)
            self._known[expression] = size
        return size

    def _measure(self, expression: sympy.Expr) -> Size:
        if expression.is_Symbol and expression.name in self._variables:
            return Size(1, 0, 0, frozenset([expression.name]), 1)
        inner = [self(part) for part in expression.args]
        parts = 1 + sum(size.parts for size in inner)
        variables = frozenset().union(*(size.variables for size in inner))
        derivatives = sum(size.derivatives for size in inner)
        if isinstance(expression, Select):
            derivatives += inner[0].parts * len(variables) - inner[0].derivatives
        elif not expression.is_Add:  # the product and chain rules repeat the whole
            derivatives += parts * sum(len(size.variables) for size in inner)
        depth = 1 + max((size.depth for size in inner), default=-1)
        functions = max((size.functions for size in inner), default=0) + _is_function(expression)
        return Size(parts, depth, functions, variables, derivatives)


def _is_function(node: sympy.Expr) -> bool:
    """A whole power counts as plain arithmetic."""
    if node.is_Pow:
        return not node.exp.is_Integer
    return bool(node.is_Function) and not isinstance(node, Select)


def _check_node(node: sympy.Expr) -> None:
    if len(node.args) > MAX_TERMS:
        raise Unworkable(f"it has over {MAX_TERMS} terms. Use fewer.")
    if node.is_number and not math.isfinite(as_float(node)):
        raise Unworkable(NOT_REAL)
    root = node.is_Pow and node.base.is_Rational and node.exp.is_Rational
    if (node.is_Rational and _bits(node) > _EXACT_BITS) or (root and _is_long(node.exp)):
        raise Unworkable("an exact fraction in it has too many digits. Write it as a decimal.")
    if node.is_Pow and node.exp.is_number and abs(as_float(node.exp)) > MAX_EXPONENT**2:
        raise Unworkable(f"its powers of powers come to over {MAX_EXPONENT**2:,}. Lower them.")


def as_float(constant: sympy.Expr) -> float:
    """NaN if it has no real value."""
    try:
        return float(constant)
    except (TypeError, OverflowError):
        return math.nan


def number(value: float) -> sympy.Expr:
    whole = abs(value) < 1e9 and value == int(value)
    return sympy.Integer(int(value)) if whole else sympy.Float(value, 17)


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    # A high power of a wave is a train of pulses, and is cheap to work with.
    wave = isinstance(base.as_coeff_Add()[1].as_coeff_Mul()[1], sympy.sin | sympy.cos)
    most = 10 * MAX_EXPONENT if wave and not base.is_number else MAX_EXPONENT
    if exponent.is_number and abs(as_float(exponent)) > most:
        raise Unworkable(f"an exponent may be at most {most}. Make a larger one a parameter.")
    inner = [x.base for x in sympy.Mul.make_args(base) if x.is_Pow and not exponent.is_Integer]
    if any(_complex_terms(part) > _MOST_COMPLEX_TERMS for part in inner):
        raise Unworkable(
            "a root or power of a power in it is too intricate. Give the two as one exponent, as "
            "in x^1.5 for sqrt(x^3)."
        )
    return base ** _rounded(exponent)


@functools.lru_cache(maxsize=4096)
def _complex_terms(expression: sympy.Expr) -> int:
    """Roughly how many terms sympy makes of it, to find its real part for a power of a power."""
    counts = [_complex_terms(part) for part in expression.args]
    if expression.is_number or isinstance(expression, Select):
        count = max(counts, default=1)
    elif expression.is_Add:
        count = sum(counts)
    elif expression.is_Pow and expression.exp.is_Rational:
        degree = max(abs(int(expression.exp)), 1)
        count = math.comb(counts[0] + degree - 1, degree) * (1 if expression.exp.is_Integer else 4)
    else:
        count = math.prod(counts) * (1 if expression.is_Mul else 2)
    return min(count, _MOST_COMPLEX_TERMS + 1)


@functools.lru_cache(maxsize=4096)
def join_powers(expression: sympy.Expr) -> sympy.Expr:
    """From x^d / x to x^(d - 1). sympy's own deep search doubles its work at every level."""
    if not expression.args:
        return expression
    joined = expression.func(*map(join_powers, expression.args))
    return sympy.powsimp(joined, combine="exp") if joined.is_Mul or joined.is_Pow else joined


def exponential(argument: sympy.Expr) -> sympy.Expr:
    """sympy turns the exponential of a logarithm's multiple into a power."""
    return sympy.exp(_rounded(argument) if argument.has(sympy.log) else argument)


def _rounded(exponent: sympy.Expr) -> sympy.Expr:
    """With floats for the long fractions, to whose power no number could be raised exactly."""
    long = filter(_is_long, exponent.atoms(sympy.Rational))
    return exponent.xreplace({fraction: sympy.Float(fraction, 17) for fraction in long})


def _is_long(fraction: sympy.Rational) -> bool:
    return bool(max(abs(fraction.p), fraction.q) > _EXACT_EXPONENT)


def _bits(fraction: sympy.Rational) -> int:
    return int(max(abs(fraction.p), fraction.q).bit_length())


def at_zero(expression: sympy.Expr, symbol: sympy.Symbol) -> sympy.Expr:
    """With zero for the symbol. A part that then is too large to work out is left unknown."""
    if not expression.has(symbol):
        return expression
    if expression == symbol:
        return sympy.S.Zero
    parts = [at_zero(part, symbol) for part in expression.args]
    if expression.is_Pow and parts[0] not in (0, 1):
        if parts[1].is_Number and parts[1].is_finite and abs(parts[1]) > MAX_EXPONENT:
            return sympy.Dummy()
        value = parts[0] ** _rounded(parts[1])
    else:
        value = (exponential if expression.func is sympy.exp else expression.func)(*parts)
    huge = value.is_number and value.is_finite and math.isinf(as_float(value))
    long = any(_bits(fraction) > _EXACT_BITS for fraction in value.atoms(sympy.Rational))
    return sympy.Dummy() if huge or long else value


def sign(expression: sympy.Expr) -> int:
    """1 or -1 where that is plain to see if every name is positive, and otherwise 0."""
    if expression.is_number:
        return (as_float(expression) > 0) - (as_float(expression) < 0)
    if expression.is_Symbol or expression.func is sympy.exp:
        return 1
    signs = [sign(part) for part in expression.args]
    if expression.is_Add:
        return signs[0] if len(set(signs)) == 1 else 0
    if expression.is_Pow:
        return int(signs[0] > 0)
    return math.prod(signs) if expression.is_Mul else 0
