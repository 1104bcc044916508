"""Text to expression.

Python's own parser builds the syntax tree, and only the node types listed here are turned into
an expression. Nothing that a user writes is ever evaluated as code.
"""

import ast
import re
from typing import Any, NoReturn

import sympy

from fitkit._errors import ModelError, choices
from fitkit.equations._algebra import (
    NOT_REAL,
    TOO_DEEP,
    Gauge,
    Unworkable,
    exponential,
    number,
    power,
    sign,
)
from fitkit.equations._expressions import (
    SMOOTH_FUNCTIONS,
    TIME,
    Duration,
    Earlier,
    Recalled,
    Select,
    divide,
    names_in,
)
from fitkit.equations._limits import MAX_DEPTH, MAX_FACTORS, MAX_LENGTH, MAX_STAGES
from fitkit.equations._parts import Chain, total_symbol
from fitkit.equations._scope import Scope

NAME = re.compile(r"[^\W\d]\w*")
RESERVED = frozenset({"t", "pi", "if", "else", "and", "or", "not"})
_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|({NAME.pattern})")
_FUNCTIONS = [*SMOOTH_FUNCTIONS, "abs", "min", "max", "gamma_delay"]
_FUNCTIONS += ["develop", "development_time"]
_NEUTRAL = (
    "a derivative on the right-hand side makes a neutral equation, and those are out of scope. "
    "Give each rate of change in terms of present and past values."
)
_SWITCH = "Write a switch as A if t > 10 else 0, and a pulse as A if 10 < t < 11 else 0. "
_REPEAT = "Write a pulse that repeats as A if cos(2 * pi * t / 7) > 0.9 else 0, or in [events]. "
_INSTEAD = {
    **dict.fromkeys(("heaviside", "heav", "step", "pulse", "ifelse", "where", "sign"), _SWITCH),
    **dict.fromkeys(("%", "mod", "fmod", "floor", "ceil"), _REPEAT),
    "dirac": "Write a dose in [events]. ",
    "ln": "The natural logarithm is log. ",
}


def parse(text: object, scope: Scope, place: str) -> sympy.Expr:
    """The expression in `text`. `place` says where the text stands, for error messages."""
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise ModelError(f'{place} must be text, such as "r * N"; got {text!r}.')
    expression = _Reader(str(text), scope, place).read()
    scope.check_counts()
    return expression


class _Reader:
    def __init__(self, text: str, scope: Scope, place: str) -> None:
        self.text, self.scope, self.place = text, scope, place
        self.names: dict[str, str] = {}
        self.depth, self.gauge = 0, Gauge()

    def fail(self, reason: str) -> NoReturn:
        shown = self.text if len(self.text) < 200 else self.text[:200] + "..."
        raise ModelError(f"{self.place}, {shown!r}: {reason}")

    def read(self) -> sympy.Expr:
        if len(self.text) > MAX_LENGTH:
            self.fail(f"an expression may have at most {MAX_LENGTH} characters. Split it up.")
        source = " ".join(self.text.replace("^", "**").replace("−", "-").split())
        if re.search(rf"(?<!\w)({'|'.join(map(re.escape, self.scope.states))})['′]", source):
            self.fail(_NEUTRAL)
        if stray := re.search(r"[^\w\s.+\-*/(),<>=]", source):
            self.fail(
                f"{stray[0]!r} is not allowed. {_INSTEAD.get(stray[0], '')}Use numbers, names, "
                "+ - * / ^ and ( )."
            )
        if source.count("(") != source.count(")"):
            self.fail("the brackets do not match. Add or remove one.")
        try:
            tree = ast.parse(_TOKEN.sub(self.disguise, source), mode="eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            self.fail(
                "this is not a complete expression. Give the right-hand side only, with an "
                "operator between all terms, as in 2 * r * N(t - tau)."
            )
        try:
            return self.build(tree.body)
        except Unworkable as reason:
            self.fail(str(reason))
        except RecursionError:
            self.fail(TOO_DEEP)
        except ArithmeticError:
            self.fail(NOT_REAL)

    def disguise(self, token: re.Match[str]) -> str:
        """Swap each name for a harmless one, so that `lambda` and `τ` parse like any other."""
        if token[1] is None or token[1] in RESERVED - {"t", "pi"}:
            return f"{token[0]} "  # Python warns of a number that touches a word, as in 1if
        alias = f"name{len(self.names)}"
        self.names[alias] = token[1]
        return f" {alias}" if token.start() else alias

    def build(self, node: ast.expr) -> sympy.Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.fail(TOO_DEEP)
        expression = self.checked(self.convert(node))
        self.depth -= 1
        return expression

    def checked(self, expression: sympy.Expr) -> sympy.Expr:
        self.gauge(expression)
        return expression

    def convert(self, node: ast.expr) -> sympy.Expr:
        match node:
            case ast.Constant(value=int(value) | float(value)):
                return number(value)
            case ast.Name(id=alias):
                return self.symbol(self.names[alias])
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as kind, operand=operand):
                return self.build(operand) * (-1 if isinstance(kind, ast.USub) else 1)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self.add(_run(node, (ast.Add, ast.Sub)))
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                return self.multiply(_run(node, (ast.Mult, ast.Div)))
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                return power(self.build(left), self.build(right))
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                return self.branch(test, self.build(body), self.build(otherwise))
            case ast.Call(func=ast.Name(id=alias), args=arguments, keywords=[]):
                return self.call(self.names[alias], arguments)
            case ast.Call(keywords=[]):
                self.fail("a bracket follows a term with no operator. Put * between them.")
            case ast.Compare() | ast.BoolOp():
                self.fail("a comparison belongs in a piecewise term: a if N < K else b.")
        self.fail(f"only numbers, names, + - * / ^ and {', '.join(_FUNCTIONS)} are allowed.")

    def add(self, terms: list[tuple[bool, ast.expr]]) -> sympy.Expr:
        return sympy.Add(*(-self.build(x) if minus else self.build(x) for minus, x in terms))

    def multiply(self, factors: list[tuple[bool, ast.expr]]) -> sympy.Expr:
        if len(factors) > MAX_FACTORS:
            self.fail(f"a product may have at most {MAX_FACTORS} factors. Use fewer.")
        product = self.build(factors[0][1])
        for divides, node in factors[1:]:
            factor = self.build(node)
            if divides and factor.is_zero:
                self.fail("it divides by zero.")
            product = self.checked(product / factor if divides else product * factor)
        return product

    def symbol(self, name: str) -> sympy.Expr:
        if name == "pi":
            return sympy.pi
        scope = self.scope
        if name in scope.constants:
            return number(scope.constants[name])
        if name in scope.named:
            return self.part(name)
        if name not in (TIME.name, *scope.states, *scope.covariates, *scope.parameters):
            scope.parameters.append(name)
        return sympy.Symbol(name)

    def part(self, name: str) -> sympy.Expr:
        """An entry of [let], which is read when it is first used."""
        parts = self.scope.parts
        if name not in parts:
            parts[name] = None
            parts[name] = parse(self.scope.named[name], self.scope, f"[let] {name}")
        if (value := parts[name]) is None:
            self.fail(f"{name} is defined in terms of itself.")
        return value

    def earlier(self, value: sympy.Expr, delay: sympy.Expr, name: str) -> sympy.Expr:
        """The value as it was `delay` ago. Any delay in it is also the one that held then."""
        scope, past = self.scope, {TIME: TIME - delay}
        if delay.is_zero:
            return value
        for used in sorted(names_in(value) - {TIME.name, *scope.parameters}):
            symbol = sympy.Symbol(used)
            if lag := scope.lags.get(used):
                past[symbol] = scope.lagged(lag.state, self.earlier(lag.delay, delay, name) + delay)
            elif used in scope.states:
                past[symbol] = scope.lagged(used, delay)
            elif used in scope.covariates:
                past[symbol] = Earlier(symbol, delay)
            else:
                self.fail(f"{name} reads {used}, whose past is not kept.")
        for item in sorted(value.atoms(Recalled), key=sympy.default_sort_key):
            past[item] = item.func(item.args[0], self.earlier(item.args[1], delay, name) + delay)
        found = value.xreplace(past)
        if found.has(Recalled) and not self.is_external(delay):
            self.fail("a covariate or a development time cannot have a delay that reads a state.")
        return found

    def is_external(self, value: sympy.Expr) -> bool:
        return names_in(value) <= {TIME.name, *self.scope.covariates, *self.scope.parameters}

    def development_time(self, rate: sympy.Expr) -> sympy.Expr:
        if not self.is_external(rate) or rate.has(Recalled):
            self.fail("a rate of development may hold only t, present covariates and parameters.")
        if not names_in(rate) <= set(self.scope.parameters):
            return Duration(rate, 0)
        if sign(rate) < 0 or rate.is_zero:
            self.fail("a rate of development must be above zero.")
        return 1 / rate

    def develop(self, arguments: list[sympy.Expr]) -> sympy.Expr:
        """Those who entered one development time ago, bunched if development is now faster.

        Nisbet and Gurney (1983) derive the factor.
        """
        if len(arguments) != 2:
            self.fail("write develop(flow into the stage, rate of development).")
        flow, rate = arguments
        delay = self.development_time(rate)
        entered, then = (self.earlier(x, delay, "develop") for x in (flow, rate))
        return entered if then == rate else entered * divide(rate, then)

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
                    yes = self.checked(self.compare(kind, self.checked(first - second), yes, no))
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
        has_past = name in (*self.scope.states, *self.scope.named, *self.scope.covariates)
        if not has_past and name not in _FUNCTIONS:
            slopes = (f"{mark}{x}" for x in self.scope.states for mark in ("d", "d_"))
            dotted = (f"{x}{mark}" for x in self.scope.states for mark in ("dot", "_dot", "prime"))
            if name in ("diff", "deriv", "derivative", "Derivative", *slopes, *dotted):
                self.fail(f"{_NEUTRAL} To multiply, write {name} * (...).")
            self.fail(
                f"{name!r} is neither a state nor a function. {_INSTEAD.get(name.lower(), '')}"
                f"To multiply, write {name} * (...). "
                + choices(name, [*self.scope.states, *_FUNCTIONS])
            )
        arguments = [self.build(node) for node in nodes]
        if has_past:
            # t may cancel, as in N(t - (t - N)). But where it is not typed, a * is missing.
            typed = (x.id for node in nodes for x in ast.walk(node) if isinstance(x, ast.Name))
            timed = TIME.name in map(self.names.get, typed)
            if len(arguments) != 1 or not (timed or TIME in arguments[0].free_symbols):
                self.fail(f"write {name}(t - tau) for a past value, or {name} * (...) to multiply.")
            return self.earlier(self.symbol(name), self.delay(TIME - arguments[0]), name)
        if name == "develop":
            return self.develop(arguments)
        if name == "gamma_delay":
            return self.gamma_delay(arguments)
        if name in ("min", "max"):
            if len(arguments) != 2:
                self.fail(f"{name} takes two values.")
            first, second = arguments
            return Select((first - second) * (1 if name == "max" else -1), first, second)
        if len(arguments) != 1:
            self.fail(f"{name} takes one value.")
        if name == "development_time":
            return self.development_time(arguments[0])
        if name == "abs":
            return Select(arguments[0], arguments[0], -arguments[0])
        if name == "sqrt":
            return power(arguments[0], sympy.S.Half)
        return (exponential if name == "exp" else SMOOTH_FUNCTIONS[name])(arguments[0])

    def delay(self, delay: sympy.Expr) -> sympy.Expr:
        scope, used = self.scope, names_in(delay) - {*self.scope.parameters}
        if others := sorted(used - {TIME.name, *scope.states, *scope.covariates, *scope.lags}):
            self.fail(f"a delay cannot read {others[0]}.")
        if not used and sign(delay) < 0:  # the kernels judge one that varies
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
        if not names_in(shift) | names_in(mean) <= set(self.scope.parameters):
            self.fail("the shift and mean of gamma_delay may hold only parameters and numbers.")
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


def _run(node: ast.expr, kinds: tuple[type, type]) -> list[tuple[bool, ast.expr]]:
    """The operands of `a + b - c`, which Python nests, and whether each follows the second kind."""
    operands = []
    while isinstance(node, ast.BinOp) and type(node.op) in kinds:
        operands.append((type(node.op) is kinds[1], node.right))
        node = node.left
    return [(False, node), *reversed(operands)]
