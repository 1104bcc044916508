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
from fitkit.equations._entries import check_name
from fitkit.equations._parse import Scope, parse
from fitkit.equations._schema import assemble, own_noise, read_covariates
from fitkit.equations._system import Flow, State, System

MAX_TERMS = 1000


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
    scope = Scope(
        tuple(check_name(key, "The model") for key in equations), read_covariates(document)
    )
    signed = [signed] if isinstance(signed, str) else signed
    for state in signed or ():
        if state not in equations:
            raise ModelError(f"signed names {state!r}, not a state. {choices(state, equations)}")
    states, flows = [], []
    for state, text in equations.items():
        change = parse(text, scope, f"The equation for {state}")
        terms = sympy.Add.make_args(sympy.Add(*_terms(change)))
        inflow = sympy.Add(*(term for term in terms if not term.could_extract_minus_sign()))
        outflow = -sympy.Add(*(term for term in terms if term.could_extract_minus_sign()))
        crosses_zero = outflow.subs(sympy.Symbol(state), 0) not in (0, sympy.nan)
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


def _terms(expression: sympy.Expr) -> list[sympy.Expr]:
    """Multiply out. Unlike `sympy.expand`, leave denominators and exponents as they were typed."""
    if expression.is_Add:
        return [term for part in expression.args for term in _terms(part)]
    if expression.is_Mul:
        factors = [_terms(part) for part in expression.args]
    elif expression.is_Pow and expression.exp.is_Integer and expression.exp > 1:
        factors = [_terms(expression.base)] * int(expression.exp)
    else:
        return [expression]
    if math.prod(map(len, factors)) > MAX_TERMS:
        raise ModelError(
            f"An equation multiplies out to over {MAX_TERMS} terms. Write it as flows in a file."
        )
    return [sympy.Mul(*choice) for choice in itertools.product(*factors)]
