"""Text to expression.

Python's own parser builds the syntax tree, and only the node types listed here are turned into
an expression. Nothing that a user writes is ever evaluated as code.
"""

import ast
import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NoReturn

import sympy

from fitkit._errors import ModelError, choices
from fitkit.equations._expressions import SMOOTH_FUNCTIONS, TIME, Select, names_in, show
from fitkit.equations._system import Chain, Lag, total_symbol

MAX_LENGTH = 5000
MAX_DEPTH = 100
MAX_EXPONENT = 100
MAX_STAGES = 50

NAME = re.compile(r"[^\W\d]\w*")
RESERVED = frozenset({"t", "pi", "if", "else", "and", "or", "not"})
_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|({NAME.pattern})")
_FUNCTIONS = [*SMOOTH_FUNCTIONS, "abs", "min", "max", "gamma_delay"]
_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


@dataclass
class Scope:
    """The names that a model declares, and what its expressions have been found to use."""

    states: tuple[str, ...]
    covariates: tuple[str, ...] = ()
    constants: dict[str, float] = field(default_factory=dict)
    parameters: list[str] = field(default_factory=list)
    lags: dict[str, Lag] = field(default_factory=dict)
    chains: list[Chain] = field(default_factory=list)
    flows: tuple[str, ...] = ()  # set once the rates are read, since only observations total them

    def lagged(self, state: str, delay: sympy.Expr) -> sympy.Symbol:
        """The symbol that stands for `state`, `delay` ago."""
        if delay.is_zero:
            return sympy.Symbol(state)
        text = f"({show(delay)})" if delay.is_Add else show(delay)
        lag = Lag(f"{state}(t - {text})", state, delay)
        return sympy.Symbol(self.lags.setdefault(lag.name, lag).name)


def parse(text: object, scope: Scope, place: str) -> sympy.Expr:
    """The expression in `text`. `place` says where the text stands, for error messages."""
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise ModelError(f'{place} must be text, such as "r * N"; got {text!r}.')
    return _Reader(str(text), scope, place).read()


class _Reader:
    def __init__(self, text: str, scope: Scope, place: str) -> None:
        self.text, self.scope, self.place = text, scope, place
        self.names: dict[str, str] = {}
        self.depth = 0

    def fail(self, reason: str) -> NoReturn:
        shown = self.text if len(self.text) < 200 else self.text[:200] + "..."
        raise ModelError(f"{self.place}, {shown!r}: {reason}")

    def read(self) -> sympy.Expr:
        if len(self.text) > MAX_LENGTH:
            self.fail(f"an expression may have at most {MAX_LENGTH} characters. Split it up.")
        source = " ".join(self.text.replace("^", "**").replace("−", "-").split())
        if stray := re.search(r"[^\w\s.+\-*/(),<>=]", source):
            self.fail(f"{stray[0]!r} is not allowed. Use numbers, names, + - * / ^ and ( ).")
        if source.count("(") != source.count(")"):
            self.fail("the brackets do not match. Add or remove one.")
        try:
            tree = ast.parse(_TOKEN.sub(self.disguise, source), mode="eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            self.fail(
                "this is not a complete expression. Give the right-hand side only, with an "
                "operator between all terms, as in 2 * r * N(t - tau)."
            )
        return self.build(tree.body)

    def disguise(self, token: re.Match[str]) -> str:
        """Swap each name for a harmless one, so that `lambda` and `τ` parse like any other."""
        if token[1] is None or token[1] in RESERVED - {"t", "pi"}:
            return token[0]
        alias = f"name{len(self.names)}"
        self.names[alias] = token[1]
        return f" {alias}" if token.start() else alias

    def build(self, node: ast.expr) -> sympy.Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.fail(f"it is nested more than {MAX_DEPTH} deep. Split it into several flows.")
        expression = self.convert(node)
        self.depth -= 1
        if expression.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo) or not all(
            _is_real(part) for part in sympy.preorder_traversal(expression) if part.is_number
        ):
            self.fail("part of it is infinite or not a real number. Check divisions and powers.")
        return expression

    def convert(self, node: ast.expr) -> sympy.Expr:
        match node:
            case ast.Constant(value=int(value) | float(value)):
                return _number(value)
            case ast.Name(id=alias):
                return self.symbol(self.names[alias])
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return self.build(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(left=left, op=kind, right=right) if type(kind) in _OPERATORS:
                return self.combine(self.build(left), kind, self.build(right))
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                return self.branch(test, self.build(body), self.build(otherwise))
            case ast.Call(func=ast.Name(id=alias), args=arguments, keywords=[]):
                return self.call(self.names[alias], arguments)
            case ast.Call(keywords=[]):
                self.fail("a bracket follows a term with no operator. Put * between them.")
            case ast.Compare() | ast.BoolOp():
                self.fail("a comparison belongs in a piecewise term: a if N < K else b.")
        self.fail(f"only numbers, names, + - * / ^ and {', '.join(_FUNCTIONS)} are allowed.")

    def combine(self, left: sympy.Expr, kind: ast.operator, right: sympy.Expr) -> sympy.Expr:
        if isinstance(kind, ast.Pow) and right.is_number and abs(right) > MAX_EXPONENT:
            self.fail(f"an exponent may be at most {MAX_EXPONENT}.")
        if isinstance(kind, ast.Div) and right.is_zero:
            self.fail("it divides by zero.")
        return _OPERATORS[type(kind)](left, right)

    def symbol(self, name: str) -> sympy.Expr:
        if name == "pi":
            return sympy.pi
        scope = self.scope
        if name in scope.constants:
            return _number(scope.constants[name])
        if name not in (TIME.name, *scope.states, *scope.covariates, *scope.parameters):
            scope.parameters.append(name)
        return sympy.Symbol(name)

    def branch(self, test: ast.expr, yes: sympy.Expr, no: sympy.Expr) -> sympy.Expr:
        match test:
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return self.branch(operand, no, yes)
            case ast.BoolOp(op=ast.And(), values=values):
                for value in reversed(values):
                    yes = self.branch(value, yes, no)
                return yes
            case ast.BoolOp(values=values):
                for value in reversed(values):
                    no = self.branch(value, yes, no)
                return no
            case ast.Compare(left=left, ops=kinds, comparators=rest):
                sides = [self.build(side) for side in (left, *rest)]
                for kind, first, second in zip(kinds, sides, sides[1:], strict=False):
                    yes = self.compare(kind, first - second, yes, no)
                return yes
        self.fail("the condition after 'if' must be a comparison, such as N < K.")

    def compare(self, kind: ast.cmpop, excess: sympy.Expr, yes: Any, no: Any) -> sympy.Expr:
        match kind:
            case ast.Gt():
                return Select(excess, yes, no)
            case ast.Lt():
                return Select(-excess, yes, no)
            case ast.GtE():
                return Select(-excess, no, yes)
            case ast.LtE():
                return Select(excess, no, yes)
        self.fail("compare with <, <=, > or >=.")

    def total(self, nodes: list[ast.expr]) -> sympy.Expr:
        if not self.scope.flows:
            self.fail("total belongs under [observe]. To multiply, write total * (...).")
        flow = self.names[nodes[0].id] if nodes and isinstance(nodes[0], ast.Name) else None
        if len(nodes) != 1 or flow not in self.scope.flows:
            self.fail(f"total takes the name of one flow. {choices(flow, self.scope.flows)}")
        return total_symbol(str(flow))

    def call(self, name: str, nodes: list[ast.expr]) -> sympy.Expr:
        if name == "total" and name not in self.scope.states:
            return self.total(nodes)
        if name not in self.scope.states and name not in _FUNCTIONS:
            self.fail(
                f"{name!r} is neither a state nor a function. To multiply, write {name} * (...). "
                + choices(name, [*self.scope.states, *_FUNCTIONS])
            )
        arguments = [self.build(node) for node in nodes]
        if name in self.scope.states:
            if len(arguments) != 1 or TIME not in arguments[0].free_symbols:
                self.fail(f"write {name}(t - tau) for a past value, or {name} * (...) to multiply.")
            return self.scope.lagged(name, self.delay(TIME - arguments[0]))
        if name == "gamma_delay":
            return self.gamma_delay(arguments)
        if name in ("min", "max"):
            if len(arguments) != 2:
                self.fail(f"{name} takes two values.")
            first, second = arguments
            return Select((first - second) * (1 if name == "max" else -1), first, second)
        if len(arguments) != 1:
            self.fail(f"{name} takes one value.")
        if name == "abs":
            return Select(arguments[0], arguments[0], -arguments[0])
        return SMOOTH_FUNCTIONS[name](arguments[0])

    def delay(self, delay: sympy.Expr) -> sympy.Expr:
        if not names_in(delay) <= set(self.scope.parameters):
            self.fail("a delay may hold only parameters and numbers, as in N(t - tau).")
        if delay.subs(
            {symbol: sympy.Dummy(positive=True) for symbol in delay.free_symbols}
        ).is_negative:
            self.fail("it reads the future. A past value is written N(t - tau).")
        return delay

    def gamma_delay(self, arguments: list[sympy.Expr]) -> sympy.Expr:
        if len(arguments) != 4:
            self.fail("write gamma_delay(expression, shift, mean, stages).")
        source, shift, mean, stages = arguments
        if not (stages.is_Integer and 1 <= stages <= MAX_STAGES):
            self.fail(f"the stages of gamma_delay must be a whole number from 1 to {MAX_STAGES}.")
        if not names_in(source) <= {*self.scope.states, *self.scope.parameters}:
            self.fail("gamma_delay takes an expression of present states and parameters.")
        if self.delay(mean).is_zero:
            self.fail("the mean of gamma_delay must be above zero. Use N(t - tau) instead.")
        past = {
            sympy.Symbol(state): self.scope.lagged(state, self.delay(shift))
            for state in self.scope.states
            if state in names_in(source)
        }
        label = f"delay{len(self.scope.chains) + 1}"
        helpers = tuple(f"{label}[{stage + 1}]" for stage in range(int(stages)))
        self.scope.chains.append(Chain(helpers, source, source.xreplace(past), shift, mean))
        return sympy.Symbol(helpers[-1])


def _number(value: float) -> sympy.Expr:
    whole = abs(value) < 1e9 and value == int(value)
    return sympy.Integer(int(value)) if whole else sympy.Float(value, 17)


def _is_real(constant: sympy.Expr) -> bool:
    try:
        return math.isfinite(float(constant))
    except (TypeError, OverflowError):
        return False
