"""A model with seasonal forcing added.

Every inflow to a population is multiplied by exp(a cos wt + b sin wt), over that factor's mean. A
model with no such inflow has a push of `forcing_unit` (a cos wt + b sin wt) added to its first
state.
"""

import functools
import math
from dataclasses import replace

import numpy as np
import sympy
from scipy.special import i0, i1

from fitkit._arrays import Array
from fitkit._errors import ModelError
from fitkit.equations._expressions import TIME
from fitkit.equations._parts import Flow, Parameter
from fitkit.equations._system import System

COSINE, SINE, PERIOD, UNIT = "forcing_cos", "forcing_sin", "forcing_period", "forcing_unit"
ORIGIN = "forcing_origin"
_STRONGEST = 2.0  # at which the best season brings 55 times the inflow of the worst


def forced_flows(system: System) -> list[Flow]:
    populations = {state.name for state in system.states if not (state.signed or state.helper)}
    return [flow for flow in system.flows if flow.source is None and flow.target in populations]


def forced(system: System, period: float, spread: float, origin: float | None = None) -> System:
    """`spread` is the standard deviation of the data, which sets the size of an added push.

    The phase is that at time zero. Where the period is to be fitted, give an `origin` in the middle
    of the record instead, at which the phase does not depend on the period.
    """
    values = {PERIOD: period, UNIT: 2 * math.pi / period * spread, ORIGIN: origin}
    whole = _forced(system, origin is not None)
    return replace(
        whole,
        parameters=tuple(replace(x, fixed=values.get(x.name, x.fixed)) for x in whole.parameters),
    )


@functools.lru_cache(maxsize=16)
def _forced(system: System, shifted: bool) -> System:
    if not system.states:
        raise ModelError(f"{system.name} is a Python function. Write any forcing into it yourself.")
    if taken := {COSINE, SINE, PERIOD, UNIT, ORIGIN} & {
        *system.parameter_names,
        *system.state_names,
    }:
        raise ModelError(f"{system.name} already uses the name {taken.pop()}. Rename it.")
    a, b, period, unit = map(sympy.Symbol, (COSINE, SINE, PERIOD, UNIT))
    angle = 2 * sympy.pi * (TIME - sympy.Symbol(ORIGIN) if shifted else TIME) / period
    wave = a * sympy.cos(angle) + b * sympy.sin(angle)
    ends = (-_STRONGEST, _STRONGEST)
    added = [
        Parameter(COSINE, unit={}, about="seasonal forcing, in phase with time zero", prior=ends),
        Parameter(SINE, unit={}, about="seasonal forcing, a quarter period later", prior=ends),
        Parameter(PERIOD, unit={"time": 1.0}, about="period of the forcing"),
    ]
    if shifted:
        added.append(Parameter(ORIGIN, unit={"time": 1.0}, about="time zero of the forcing"))
    if inflows := forced_flows(system):
        mean = sum(
            ((a**2 + b**2) / 4) ** k / math.factorial(k) ** 2 for k in range(7)
        )  # Bessel's I0
        season = sympy.exp(wave) / mean
        flows = [replace(x, rate=x.rate * season) if x in inflows else x for x in system.flows]
    else:
        flows = [*system.flows, Flow("seasonal push", unit * wave, target=system.state_names[0])]
        added.append(Parameter(UNIT, about="scale of the forcing"))
    parameters = (*system.parameters, *added)
    return replace(
        system,
        name=f"{system.name}, forced",
        flows=tuple(flows),
        parameters=parameters,
        unforced=system,
    )


def pushes(system: System, sets: Array, rates: Array) -> Array:
    """The amplitude of the push on each state, (sets, states), given the steady flows' `rates`."""
    values, steady = system.by_name(sets), system.steady
    amplitude, found = (
        np.hypot(values[COSINE], values[SINE]),
        np.zeros((len(sets), len(system.states))),
    )
    if not (inflows := forced_flows(steady)):
        found[:, 0] = amplitude * values[UNIT]
    for flow in inflows:
        swing = 2 * i1(amplitude) / i0(amplitude)  # of the factor's first harmonic
        found[:, steady.state_names.index(str(flow.target))] += (
            swing * rates[:, steady.flows.index(flow)]
        )
    return found
