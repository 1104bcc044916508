"""From plain rates of change, such as {"N": "r * N * (1 - N / K)"}, to flows.

Brackets are multiplied out and the terms sorted by sign into an inflow and an outflow, so the
noise does not depend on how the equation was typed.
"""

import itertools
import json
import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import sympy

from fitkit._errors import ModelError, choices
from fitkit.equations._algebra import Gauge, Unworkable, at_zero
from fitkit.equations._entries import check_name
from fitkit.equations._expressions import TIME, names_in
from fitkit.equations._limits import MAX_TERMS, check_document
from fitkit.equations._observations import own_noise
from fitkit.equations._parse import parse
from fitkit.equations._parts import Flow, State
from fitkit.equations._schema import assemble, read_covariates
from fitkit.equations._scope import Scope
from fitkit.equations._system import System

_MOST_PRODUCTS = 10 * MAX_TERMS  # in all the equations, before like terms are gathered


def read_equations(
    equations: Mapping[str, str],
    name: str,
    signed: Collection[str] | None,
    covariates: Collection[str],
) -> System:
    """The system with these rates of change.

    With `signed` None, a state is signed if its outflow goes on when the state is zero.
    """
    if not isinstance(equations, Mapping) or not equations:
        raise ModelError(
            'Give a rate of change for each state, as in Model({"N": "r * N * (1 - N / K)"}). '
            "For a catalogue name or a model file, use fitkit.models.get."
        )
    document = {"name": name, "covariates": covariates}
    check_document({"equations": equations, "signed": signed, **document})
    scope = Scope(
        tuple(check_name(key, "The model") for key in equations), read_covariates(document)
    )
    signed = [signed] if isinstance(signed, str) else signed
    if signed and not isinstance(signed, Collection):
        raise ModelError(f'signed must be a list of states, such as ["x"]; got {signed!r}.')
    signed = None if signed is None else list(signed or ())
    for state in signed or ():
        if not isinstance(state, str) or state not in equations:
            raise ModelError(f"signed names {state!r}, not a state. {choices(state, equations)}")
    states, flows, expand = [], [], _Expander(scope)
    for state, text in equations.items():
        change = parse(text, scope, f"The equation for {state}")
        try:
            terms = expand(change)
        except Unworkable as reason:
            raise ModelError(f"The equation for {state}, multiplied out: {reason}") from None
        inflow = sympy.Add(*(term for term in terms if not term.could_extract_minus_sign()))
        outflow = -sympy.Add(*(term for term in terms if term.could_extract_minus_sign()))
        crosses_zero = at_zero(outflow, sympy.Symbol(state)) not in (0, sympy.nan)
        if state in signed if signed is not None else crosses_zero:
            states.append(State(state, signed=True, noise=own_noise("sigma", state, equations)))
            flows.append(Flow(f"change of {state}", change, target=state))
            continue
        states.append(State(state))
        if inflow != 0:
            noise = own_noise("sigma_p", state, equations)
            flows.append(Flow(f"inflow of {state}", inflow, target=state, noise=noise))
        if outflow != 0:
            noise = own_noise("sigma_d", state, equations)
            flows.append(Flow(f"outflow of {state}", outflow, source=state, noise=noise))
    typed = {"equations": dict(equations), "name": str(name), "covariates": scope.covariates}
    typed["signed"] = [state.name for state in states if state.signed]
    return replace(assemble(document, scope, states, flows), definition=json.dumps(typed))


class _Expander:
    """Multiplies out. Unlike `sympy.expand`, it leaves denominators and exponents as typed."""

    def __init__(self, scope: Scope) -> None:
        self.products, self.gauge, self.scope = 0, Gauge(), scope

    def __call__(self, expression: sympy.Expr) -> tuple[sympy.Expr, ...]:
        total = sympy.Add(*self.terms(expression))
        self.gauge(total)
        return tuple(sympy.Add.make_args(total))

    def terms(self, expression: sympy.Expr) -> list[sympy.Expr]:
        if expression.is_Add:
            return [term for part in expression.args for term in self.terms(part)]
        if expression.is_Mul:
            factors = [self.terms(part) for part in expression.args]
        elif expression.is_Pow and expression.exp.is_Integer and expression.exp > 1:
            if len(base := self.terms(expression.base)) == 1:
                return [expression]
            used = names_in(expression) - {*self.scope.parameters}
            if used == {TIME.name} and len(base) ** int(expression.exp) > MAX_TERMS:
                return [expression]  # a train of pulses, as in (1 + cos(t))^40
            factors = [base] * int(expression.exp)
        else:
            return [expression]
        count = math.prod(map(len, factors))
        self.products += count
        if count > MAX_TERMS:
            raise Unworkable(f"it has over {MAX_TERMS} terms. Write it as flows in a file.")
        if self.products > _MOST_PRODUCTS:
            raise Unworkable(f"the model has over {_MOST_PRODUCTS:,} terms. Write it as flows.")
        products = [sympy.Mul(*choice) for choice in itertools.product(*factors)]
        for product in products:
            self.gauge(product)
        return products
