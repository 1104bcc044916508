"""A model with seasonal forcing added.

Every inflow to a population is multiplied by exp(a cos wt + b sin wt), over that factor's mean. A
model with no such inflow has a push of `forcing_unit` (a cos wt + b sin wt) added to its first
state.

Seasons of a known period have more freedom: a second harmonic on the inflows, and a factor of the
same kind on every outflow. Each of `SEASONS` fixes some of those at zero, so all share one kernel.
"""

import functools
import math
from dataclasses import replace

import sympy

from fitkit._errors import ModelError
from fitkit.equations._expressions import TIME
from fitkit.equations._parts import Flow, Parameter
from fitkit.equations._system import System

COSINE, SINE, PERIOD, UNIT = "forcing_cos", "forcing_sin", "forcing_period", "forcing_unit"
ORIGIN = "forcing_origin"
SECOND, DEATHS = ("forcing_cos_2", "forcing_sin_2"), ("forcing_deaths_cos", "forcing_deaths_sin")
SEASONS = {"births": (*SECOND, *DEATHS), "deaths": (COSINE, SINE, *SECOND), "births and deaths": ()}
_STRONGEST_SECOND = 0.7  # with any more in both phases, a rate could go negative
_STRONGEST = 2.0  # at which the best season brings 55 times the inflow of the worst


def forced_flows(system: System) -> list[Flow]:
    return [x for x in system.flows if x.source is None and x.target in _populations(system)]


def _populations(system: System) -> set[str]:
    return {state.name for state in system.states if not (state.signed or state.helper)}


def forced(
    system: System, period: float, spread: float, origin: float | None = None, kind: str = ""
) -> System:
    """`spread` is the standard deviation of the data, which sets the size of an added push.

    The phase is that at time zero. Where the period is to be fitted, give an `origin` in the middle
    of the record instead, at which the phase does not depend on the period. `kind` is one of
    `SEASONS`, or empty for a sinusoid alone.
    """
    values = {PERIOD: period, UNIT: 2 * math.pi / period * spread, ORIGIN: origin}
    whole = _forced(system, origin is not None, bool(kind and forced_flows(system)))
    values |= dict.fromkeys(SEASONS.get(kind, ()), 0.0)
    return replace(
        whole,
        name=f"{system.name}, seasonal {kind}"
        if SECOND[0] in whole.parameter_names
        else whole.name,
        parameters=tuple(replace(x, fixed=values.get(x.name, x.fixed)) for x in whole.parameters),
    )


def kind_of(system: System) -> str:
    """The `kind` with which it was forced."""
    return named_parts(system.name)[1] or ""


def named_parts(name: str) -> tuple[str, str | None]:
    """From a system's name, its own without seasons, and their `kind` if it was forced."""
    for kind, ending in {"": ", forced", **{x: f", seasonal {x}" for x in SEASONS}}.items():
        if name.endswith(ending):
            return name.removesuffix(ending), kind
    return name, None


@functools.lru_cache(maxsize=16)
def _forced(system: System, shifted: bool, general: bool) -> System:
    if not system.states:
        raise ModelError(f"{system.name} is a Python function. Write any forcing into it yourself.")
    ours = {COSINE, SINE, PERIOD, UNIT, ORIGIN, *SECOND, *DEATHS}
    if taken := ours & {*system.parameter_names, *system.state_names}:
        raise ModelError(f"{system.name} already uses the name {taken.pop()}. Rename it.")
    a, b, period, unit = map(sympy.Symbol, (COSINE, SINE, PERIOD, UNIT))
    angle = 2 * sympy.pi * (TIME - sympy.Symbol(ORIGIN) if shifted else TIME) / period
    cos, sin = sympy.cos(angle), sympy.sin(angle)
    added = [
        *_phases((COSINE, SINE), "seasonal forcing", _STRONGEST, shifted),
        Parameter(PERIOD, unit={"time": 1.0}, about="period of the forcing"),
    ]
    if shifted:
        added.append(Parameter(ORIGIN, unit={"time": 1.0}, about="time zero of the forcing"))
    if inflows := forced_flows(system):
        wave, mean = sympy.exp(a * cos + b * sin), _bessel(0, a, b)
        factors = {flow.name: wave / mean for flow in inflows}
        if general:
            c, d, e, f = map(sympy.Symbol, (*SECOND, *DEATHS))
            wave *= 1 + c * (cos**2 - sin**2) + 2 * d * cos * sin
            mean += (c * (a**2 - b**2) + 2 * d * a * b) / 4 * _bessel(2, a, b)
            factors = dict.fromkeys(factors, wave / mean)
            losses = (
                x.name for x in system.flows if not x.target and x.source in _populations(system)
            )
            factors |= dict.fromkeys(losses, sympy.exp(e * cos + f * sin) / _bessel(0, e, f))
            added += _phases(SECOND, "second harmonic of that forcing", _STRONGEST_SECOND, shifted)
            added += _phases(DEATHS, "seasonal forcing of deaths", _STRONGEST, shifted)
        flows = [replace(x, rate=x.rate * factors.get(x.name, 1)) for x in system.flows]
    else:
        push = unit * (a * cos + b * sin)
        flows = [*system.flows, Flow("seasonal push", push, target=system.state_names[0])]
        added.append(Parameter(UNIT, about="scale of the forcing"))
    return replace(
        system,
        name=f"{system.name}, forced",
        flows=tuple(flows),
        parameters=(*system.parameters, *added),
        unforced=system,
    )


def _phases(names: tuple[str, str], what: str, most: float, shifted: bool) -> list[Parameter]:
    phases = (
        f"in phase with {'the middle of the record' if shifted else 'time zero'}",
        "a quarter period later",
    )
    return [
        Parameter(name, unit={}, about=f"{what}, {phase}", prior=(-most, most))
        for name, phase in zip(names, phases, strict=True)
    ]


def _bessel(order: int, a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    """Bessel's I of this order, at r = |(a, b)|, over (r / 2) to that power."""
    terms = (
        ((a**2 + b**2) / 4) ** k / (math.factorial(k) * math.factorial(k + order)) for k in range(7)
    )
    return sympy.Add(*terms)
