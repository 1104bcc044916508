"""Write a model's own expressions and sizes as the module that the loops import.

`loops/model.pyi` describes that module. No name or text of the user's reaches it: symbols become
array positions, and numbers are printed from their values.
"""

import math
from collections.abc import Iterator

import sympy

from fitkit._errors import ModelError
from fitkit.equations._algebra import as_float, join_powers
from fitkit.equations._expressions import (
    SMOOTH_FUNCTIONS,
    TIME,
    Duration,
    Recalled,
    Select,
    divide,
    names_in,
    show,
)
from fitkit.equations._parts import ERRORS
from fitkit.equations._system import System

_HEADER = """\
from math import sqrt, tanh

import numpy as np

from fitkit.kernels._compile import step
from fitkit.kernels._lanes import where
from fitkit.kernels._vector_math import cos, exp, log, power, sin, whole_power
"""
_FEW_STATES = 5
_RECALLING = "(recalling)"  # the place in a point that says whether its recalled values are filled


def model_source(system: System) -> str:
    """The source of `model.py` for this system."""
    states = system.state_names
    inputs = [*states, *(lag.name for lag in system.lags)]
    places = {
        name: f"point[{i}]" for i, name in enumerate([*inputs, *system.covariates, TIME.name])
    }
    places |= {name: f"params[{i}]" for i, name in enumerate(system.parameter_names)}
    clock = len(inputs) + len(system.covariates)
    places |= {show(x): f"point[{clock + 2 + i}]" for i, x in enumerate(system.recalled)}
    places[_RECALLING] = f"point[{clock + 1}]"
    # An observation of a total that has no tally is not in use.
    values, trials = (
        [x if x is not None and names_in(x) <= set(places) else sympy.S.Zero for x in column]
        for column in zip(*((x.value, x.trials) for x in system.observations), strict=True)
    )
    rates = [flow.rate for flow in system.flows]
    functions = {
        "rates": _vector(rates),
        "rate_jacobian": _derivatives(rates, states),
        "drift": _vector(system.drift),
        "jacobian": _derivatives(system.drift, inputs),
        "observe": _vector(
            values + trials * any(x.trials is not None for x in system.observations)
        ),
        "observe_jacobian": _derivatives(values, states),
        "observe_lag_jacobian": _derivatives(values, inputs[len(states) :]),
    }
    bodies = (_function(name, outputs, places) for name, outputs in functions.items())
    extras = [*_event_functions(system, places), _delay_function(system, places)]
    return "\n\n".join([_HEADER, _constants(system), *bodies, *extras])


def _delay_function(system: System, places: dict[str, str]) -> str:
    delays = [*(lag.delay for lag in system.lags), *(x.args[1] for x in system.recalled)]
    lines = ["@step", "def delay(which, point, params):"]
    for i, delay in enumerate(delays if system.has_varying_delays else ()):
        if names_in(delay) <= places.keys():  # unlike where inputs were replaced by their means
            lines += [f"    if which == {i}:", f"        return {_code(delay, places)}"]
    return "\n".join([*lines, "    return np.nan"]) + "\n"


def _event_functions(system: System, places: dict[str, str]) -> Iterator[str]:
    states = system.state_names
    for name in ("change", "change_jacobian"):
        lines = ["@step", f"def {name}(event, point, params, out):"]
        for i, event in enumerate(system.events):
            values = [dict(event.change).get(state, sympy.Symbol(state)) for state in states]
            outputs = _vector(values) if name == "change" else _derivatives(values, states)
            yield _function(f"{name}{i}", outputs, places)
            lines += [f"    if event == {i}:", f"        {name}{i}(point, params, out)"]
        yield "\n".join(lines if system.events else [*lines, "    pass"]) + "\n"


def _constants(system: System) -> str:
    def positions(names: list[str | None], among: list[str]) -> list[int]:
        return [-1 if name is None else among.index(name) for name in names]

    states, parameters, kept = system.state_names, system.parameter_names, system.lagged_states
    clock, recalled = len(states) + len(system.lags) + len(system.covariates), system.recalled
    rates = system.development_rates
    columns = {sympy.Symbol(name): i for i, name in enumerate(system.covariates)}
    delays = list(dict.fromkeys(lag.delay for lag in system.lags))
    chains = {name: len(chain.helpers) for chain in system.chains for name in chain.helpers}
    changing = [
        [
            i
            for i, flow in enumerate(system.flows)
            if state.name in (flow.source, flow.target) or state.total_of == flow.name
        ]
        for state in system.states
    ]
    sizes = {
        "STATES": len(states),
        "MANY_STATES": int(len(states) > _FEW_STATES),
        "LAGS": len(system.lags),
        "DELAYS": len(delays),
        "KEPT": len(kept),
        "TALLIES": sum(state.total_of is not None for state in system.states),
        "COVARIATES": len(system.covariates),
        "PARAMETERS": len(parameters),
        "FLOWS": len(system.flows),
        "OBSERVATIONS": len(system.observations),
        "VALUES": len(system.observations)
        * (1 + any(x.trials is not None for x in system.observations)),
        "EVENTS": len(system.events),
        "TIME_STEP": system.time_step,
        "VARYING": int(system.has_varying_delays),
        "STATE_DELAYS": int(system.has_state_delays),
        "RECALLED": len(recalled),
        "OBSERVES_PAST": int(bool(system.lags_in(system.observations))),
        "CLOCK": clock,
        "POINT": clock + 1 + bool(recalled) + len(recalled),
    }
    tables = {
        "SIGNED": [int(state.signed) for state in system.states],
        "HELPER": [int(state.helper) for state in system.states],
        "CHAIN_LENGTH": [chains.get(name, 1) for name in states],
        "STATE_NOISE": positions([state.noise for state in system.states], parameters),
        "TOTAL_OF": positions([x.total_of for x in system.states], [x.name for x in system.flows]),
        "FLOW_SPAN": [x for own in changing for x in ((own[0], own[-1] + 1) if own else (0, 0))],
        "KEPT_AS": [kept.index(i) if i in kept else -1 for i in range(len(states))],
        "LAG_STATE": positions([lag.state for lag in system.lags], states),
        "LAG_DELAY": [delays.index(lag.delay) for lag in system.lags],
        "RECALLED_COLUMN": [
            -1 if isinstance(x, Duration) else columns.get(x.args[0], -1) for x in recalled
        ],
        "RECALLED_RATE": [
            rates.index(x.args[0]) if isinstance(x, Duration) else -1 for x in recalled
        ],
        "FLOW_SOURCE": positions([flow.source for flow in system.flows], states),
        "FLOW_TARGET": positions([flow.target for flow in system.flows], states),
        "FLOW_NOISE": positions([flow.noise for flow in system.flows], parameters),
        "THINS": [int(event.thins(state)) for event in system.events for state in states],
        "ERROR_KIND": [ERRORS.index(item.error) for item in system.observations],
        "ERROR_NOISE": positions([item.noise for item in system.observations], parameters),
    }
    lines = [f"{name} = {size}" for name, size in sizes.items()]
    lines += [f"{name} = np.array({table}, np.int64)" for name, table in tables.items()]
    return "\n".join(lines) + "\n"


def _vector(expressions: list[sympy.Expr]) -> dict[str, sympy.Expr]:
    return {str(row): expression for row, expression in enumerate(expressions)}


def _derivatives(expressions: list[sympy.Expr], names: list[str]) -> dict[str, sympy.Expr]:
    # x**d / x is undefined at x = 0, and x**(d - 1) need not be.
    return {
        f"{row}, {column}": (
            join_powers(expression.diff(sympy.Symbol(name))) if name in read else sympy.S.Zero
        )
        for row, expression in enumerate(expressions)
        for read in [names_in(expression)]
        for column, name in enumerate(names)
    }


def _function(name: str, outputs: dict[str, sympy.Expr], places: dict[str, str]) -> str:
    # Reading every input first lets the compiler share the terms that outputs have in common.
    used = {symbol.name for output in outputs.values() for symbol in output.free_symbols}
    if recalled := {show(x) for output in outputs.values() for x in output.atoms(Recalled)}:
        used |= {*recalled, _RECALLING}
    local = {symbol: f"x{i}" for i, symbol in enumerate(places) if symbol in used}
    lines = ["@step", f"def {name}(point, params, out):"]
    lines += [f"    {variable} = {places[symbol]}" for symbol, variable in local.items()]
    written = {index: output for index, output in outputs.items() if output != 0}
    if len(outputs) - len(written) > _FEW_STATES**2 and "," in (last := list(outputs)[-1]):
        # A large matrix is mostly zeros, and each line takes time to compile.
        rows, columns = (int(x) + 1 for x in last.split(","))
        lines += [f"    for i in range({rows}):", f"        for j in range({columns}):"]
        lines, outputs = [*lines, "            out[i, j] = 0.0"], written
    lines += [f"    out[{index}] = {_code(output, local)}" for index, output in outputs.items()]
    return "\n".join(lines if lines[2:] else [*lines, "    pass"]) + "\n"


def _code(expression: sympy.Expr, local: dict[str, str]) -> str:
    if expression.is_Symbol:
        return local[expression.name]
    if expression.is_number:
        # A derivative may hold what no equation does, such as the log(-2) of (-2)^N.
        value = as_float(expression)
        return f"({value!r})" if math.isfinite(value) else "(np.nan)"
    if isinstance(expression, Recalled):
        at_rest = _code(expression.at_rest, local)
        return f"where({local[_RECALLING]}, {local[show(expression)]}, {at_rest})"
    parts = [_code(part, local) for part in expression.args]
    if expression.is_Add or expression.is_Mul:
        return "(" + (" + " if expression.is_Add else " * ").join(parts) + ")"
    if expression.is_Pow:
        return _power(parts[0], expression.exp, parts[1])
    if isinstance(expression, divide):
        return f"({parts[0]} / {parts[1]})"
    if isinstance(expression, Select):
        return f"where({', '.join(parts)})"
    if (name := type(expression).__name__) not in SMOOTH_FUNCTIONS:
        raise ModelError(f"The equations lead to {show(expression)}. Write that part another way.")
    return f"{name}({parts[0]})"


def _power(base: str, exponent: sympy.Expr, exponent_code: str) -> str:
    if exponent.is_number and exponent < 0:
        return f"(1.0 / {_power(base, -exponent, repr(float(-exponent)))})"
    if exponent.is_Integer:
        return base if exponent == 1 else f"whole_power({base}, {int(exponent)})"
    if exponent == sympy.S.Half:
        return f"sqrt({base})"
    return f"power({base}, {exponent_code})"
