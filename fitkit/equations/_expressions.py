"""The expressions that a model may hold: how they are evaluated and shown.

They are sympy trees with a few additions. `Select` stands for every piecewise term, and a
`Recalled` value is one that depends on earlier conditions.
"""

import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy
from sympy.printing.str import StrPrinter

TIME = sympy.Symbol("t")


class tanh(sympy.tanh):
    """sympy's own multiplies its argument out, to see if it is finite in the complex plane."""

    def _eval_is_real(self) -> bool | None:
        return self.args[0].is_real or None

    _eval_is_finite = _eval_is_real

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 1 - self**2


SMOOTH_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": sympy.exp,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    "sin": sympy.sin,
    "cos": sympy.cos,
    "tanh": tanh,
}


class Select(sympy.Function):
    """`Select(test, a, b)` is `a` where `test > 0` and `b` elsewhere."""

    nargs = 3

    @classmethod
    def eval(cls, test: sympy.Expr, above: sympy.Expr, otherwise: sympy.Expr) -> sympy.Expr | None:
        if test.is_Number and test.is_finite:
            return above if test > 0 else otherwise
        if test.is_number and (value := test.evalf()).is_Float:  # such as pi - 3
            return above if value > 0 else otherwise
        return above if above == otherwise else None

    def _eval_is_commutative(self) -> bool:
        return True

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        test, above, otherwise = self.args
        return Select(test, above.diff(symbol), otherwise.diff(symbol))


class Recalled(sympy.Function):
    """A value, as it was `args[1]` ago, that follows from the time and the covariates.

    The kernels look it up. Where no value is given under its printed name, it is what it would be
    `at_rest`, if the present conditions had always held.
    """

    nargs = 2

    @property
    def at_rest(self) -> sympy.Expr:
        return self.args[0]

    def _eval_is_commutative(self) -> bool:
        return True

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        return self.at_rest.diff(symbol)


class Earlier(Recalled):
    """A covariate's past value."""


class Duration(Recalled):
    """The time over which the rate in `args[0]` has added up to one."""

    @property
    def at_rest(self) -> sympy.Expr:
        return 1 / self.args[0]


class Entry(sympy.Function):
    """When those who end the `Duration` in `args[0]` at the time in `args[1]` began it.

    It is in no rate. It is the curve that steps must follow, if they are to lose nobody.
    """

    nargs = 2

    def _eval_is_commutative(self) -> bool:
        return True

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        return sympy.Derivative(self, symbol, evaluate=False)


class divide(sympy.Function):
    """A ratio of like things that is never multiplied out, so that a flow keeps its sign."""

    nargs = 2

    def _eval_is_commutative(self) -> bool:
        return True

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        return (self.args[0] / self.args[1]).diff(symbol)


def evaluate(expression: sympy.Expr, values: Mapping[str, Any]) -> Any:
    """The expression's value, where each name stands for a number or an array."""
    if expression.is_Symbol:
        return values[expression.name]
    with np.errstate(all="ignore"):
        return _as_function(expression)(values)


@functools.lru_cache(maxsize=4096)
def _as_function(expression: sympy.Expr) -> Callable[[Mapping[str, Any]], Any]:
    if expression.is_Symbol:
        return operator.itemgetter(expression.name)
    if expression.is_Atom:
        number = float(expression)
        return lambda _: number
    if isinstance(expression, Recalled):
        name, at_rest = show(expression), _as_function(expression.at_rest)
        return lambda values: values[name] if name in values else at_rest(values)
    first, *rest = map(_as_function, expression.args)
    if isinstance(expression, Select):
        return lambda values: np.where(first(values) > 0, rest[0](values), rest[1](values))
    name = type(expression).__name__
    operation = getattr(np, {"Add": "add", "Mul": "multiply", "Pow": "power"}.get(name, name))

    def apply(values: Mapping[str, Any]) -> Any:
        value = first(values)
        for part in rest:
            value = operation(value, part(values))
        return value if rest else operation(value)

    return apply


class _Printer(StrPrinter):
    def _print_Float(self, value: sympy.Float) -> str:
        return f"{float(value):.15g}"

    def _print_Exp1(self, _: sympy.Expr) -> str:
        return "exp(1)"

    def _print_Earlier(self, value: Earlier) -> str:
        return f"{self._print(value.args[0])}(t - {self.parenthesize(value.args[1], 40)})"

    def _print_Duration(self, value: Duration) -> str:
        text, delay = f"development_time({self._print(value.args[0])})", value.args[1]
        return text if delay == 0 else f"{text}(t - {self.parenthesize(delay, 40)})"

    def _print_divide(self, ratio: divide) -> str:
        return "(({}) / ({}))".format(*map(self._print, ratio.args))

    def _print_Select(self, select: Select) -> str:
        test, above, otherwise = map(self._print, select.args)
        return f"({above} if {test} > 0 else {otherwise})"


def show(expression: sympy.Expr) -> str:
    """The expression in the equation language."""
    return str(_Printer().doprint(expression))


def names_in(expression: sympy.Expr) -> set[str]:
    """The names that the expression reads."""
    return {symbol.name for symbol in expression.free_symbols}
