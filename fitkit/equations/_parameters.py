"""A model's parameters, those of its noise included, and the quantities derived from them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from fitkit._errors import ModelError, choices
from fitkit.equations._entries import read_entries, read_number, read_range
from fitkit.equations._expressions import names_in
from fitkit.equations._limits import check_count
from fitkit.equations._parse import parse
from fitkit.equations._parts import Derived, Flow, Memory, Observation, Parameter, Role, State, Unit
from fitkit.equations._scope import Scope
from fitkit.equations._units import read_unit


def noise_parameters(
    states: list[State],
    flows: list[Flow],
    observations: list[Observation],
    memories: Sequence[Memory],
) -> dict[str, Parameter]:
    found: list[tuple[str | None, Role, Unit, str]] = []
    for flow in flows:
        found.append(
            (flow.noise, "flow noise", {"time": 0.5}, f"environmental noise in {flow.name}")
        )
    for memory in memories:
        about = f"how long the noise in {memory.flow.name} lasts"
        found += [(name, "memory", {"time": 1.0}, about) for name in names_in(memory.time)]
    for state in states:
        unit = {state.name: 1.0, "time": -0.5}
        found.append((state.noise, "additive noise", unit, f"noise added to {state.name}"))
    for item in observations:
        role: Role = "absolute error" if item.error == "normal" else "relative error"
        own = item.error == "normal" and str(item.value) in [state.name for state in states]
        unit = {str(item.value): 1.0} if own else {}
        found.append((item.noise, role, unit, f"{role} in observing {item.name}"))
    parameters: dict[str, Parameter] = {}
    for name, role, unit, about in found:
        if name and parameters.setdefault(name, Parameter(name, role, unit, about)).role != role:
            raise ModelError(f"{name!r} names two kinds of noise, with unlike units. Rename one.")
    return parameters


def read_parameters(
    document: Mapping[str, Any], scope: Scope, noise: dict[str, Parameter]
) -> list[Parameter]:
    # A noise may last as long as a time that the equations use, such as the delay.
    noise = {k: x for k, x in noise.items() if not (x.role == "memory" and k in scope.parameters)}
    if taken := [
        name for name in noise if name in (*scope.states, *scope.covariates, *scope.parameters)
    ]:
        raise ModelError(f"{taken[0]!r} names a noise, and is also in an equation. Rename one.")
    entries = read_entries(document, "parameters", ("unit", "about", "prior", "fixed", "periods"))
    found = {name: Parameter(name) for name in scope.parameters} | noise
    # With a [parameters] table, a name that is missing from it is far more likely a typing slip.
    if entries and (missing := [name for name in scope.parameters if name not in entries]):
        raise ModelError(
            f"The equations use {missing[0]!r}, which is not a state and is not in [parameters]. "
            f"Add it there, or correct it. {choices(missing[0], [*entries, *scope.states])}"
        )
    for name, entry in entries.items():
        place = f"[parameters] {name}"
        if name not in found:
            raise ModelError(f"{place} is in no equation. Remove it, or use it.")
        item = replace(found[name], about=str(entry.get("about", found[name].about)))
        if "unit" in entry:
            item = replace(item, unit=read_unit(entry["unit"], scope.states, f"{place}: unit"))
        if "prior" in entry:
            item = replace(item, prior=read_range(entry["prior"], f"{place}: the prior"))
        if "periods" in entry:
            item = replace(item, periods=read_range(entry["periods"], f"{place}: periods"))
            if min(item.periods or ()) <= 0:
                raise ModelError(f"{place}: periods must be above zero, as in [0.5, 1].")
        if "fixed" in entry:
            item = replace(item, fixed=read_number(entry["fixed"], f"{place}: fixed"))
        found[name] = item
    return [found[name] for name in dict.fromkeys([*entries, *found])]


def read_derived(
    document: Mapping[str, Any], parameters: list[str], scope: Scope
) -> tuple[Derived, ...]:
    derived, entries = [], read_entries(document, "derived", ("value", "about"), "value")
    check_count("derived quantities", len(entries))
    for name, entry in entries.items():
        own = Scope((), constants=scope.constants, named=scope.named)
        value = parse(entry["value"], own, f"[derived] {name}")
        if name in parameters:
            raise ModelError(f"[derived] {name} has the name of a parameter. Rename it.")
        if unknown := sorted(names_in(value) - set(parameters)):
            raise ModelError(
                f"[derived] {name} uses {unknown[0]!r}, which is not a parameter. "
                + choices(unknown[0], parameters)
            )
        derived.append(Derived(name, value, str(entry.get("about", ""))))
    return tuple(derived)
