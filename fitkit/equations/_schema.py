"""From the tables of a model file to a checked `System`."""

import json
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import sympy

from fitkit._errors import ModelError, choices
from fitkit.equations._entries import (
    check_keys,
    check_name,
    read_entries,
    read_flag,
    read_number,
    read_range,
)
from fitkit.equations._expressions import names_in
from fitkit.equations._parse import Scope, parse
from fitkit.equations._system import (
    ERRORS,
    Chain,
    Derived,
    Flow,
    Observation,
    Parameter,
    Role,
    State,
    System,
    Unit,
    total_symbol,
)
from fitkit.equations._units import infer_units, read_unit

MAX_STATES = 64

_SECTIONS = ["name", "about", "source", "time_step", "covariates"]
_SECTIONS += ["constants", "states", "flows", "observe", "parameters", "derived"]


def read_system(document: Mapping[str, Any]) -> System:
    """The system that a parsed model file describes."""
    check_keys(document, _SECTIONS, "The model")
    flows = read_entries(document, "flows", ("from", "to", "rate", "noise"), required="rate")
    declared = read_entries(document, "states", ("signed", "noise", "passive", "near"))
    if not flows:
        raise ModelError(
            'The model has no flows. Add [flows], as in loss = { from = "N", rate = "delta * N" }.'
        )
    ends = [
        check_name(entry[end], f"Flow {name!r}")
        for name, entry in flows.items()
        for end in ("from", "to")
        if end in entry
    ]
    states = [_state(name, declared.get(name, {})) for name in dict.fromkeys([*declared, *ends])]
    if not ends:
        raise ModelError(f'Flow {next(iter(flows))!r} needs from = "state", to = "state", or both.')
    if idle := [name for name in declared if name not in ends]:
        raise ModelError(f"State {idle[0]!r} has no flow. {choices(idle[0], dict.fromkeys(ends))}")
    scope = Scope(tuple(state.name for state in states), read_covariates(document))
    scope.constants = _constants(document, scope)
    system = assemble(document, scope, states, [_flow(*item, scope) for item in flows.items()])
    _check_states(system)
    return replace(system, definition=json.dumps({"file": document}, default=str))


def _constants(document: Mapping[str, Any], scope: Scope) -> dict[str, float]:
    table = document.get("constants", {})
    if not isinstance(table, Mapping):
        raise ModelError("constants must be a table, headed [constants].")
    if taken := [name for name in table if name in (*scope.states, *scope.covariates)]:
        raise ModelError(f"{taken[0]!r} is a constant, and also a state or covariate. Rename one.")
    return {
        check_name(name, "[constants]"): read_number(value, f"[constants] {name}")
        for name, value in table.items()
    }


def _check_states(system: System) -> None:
    read = {lag.state for lag in system.lags}
    read = read.union(*(names_in(system.drift[i]) for i in system.active_states))
    for state in system.states:
        if state.passive and (state.name in read or not system.active_states):
            raise ModelError(f"[states] {state.name} is not passive: the feedback runs through it.")
    if len({state.near is None for state in system.states if not state.helper}) > 1:
        raise ModelError("[states]: give near for every state, or for none.")


def _time_step(document: Mapping[str, Any], scope: Scope) -> float:
    if "time_step" not in document:
        return 0.0
    if (step := read_number(document["time_step"], "time_step")) <= 0:
        raise ModelError(
            f"time_step is {step:g}. Make it positive, or drop it for continuous time."
        )
    if scope.chains:
        raise ModelError("gamma_delay needs continuous time. Drop time_step, or use N(t - tau).")
    return step


def read_covariates(document: Mapping[str, Any]) -> tuple[str, ...]:
    names = document.get("covariates", ())
    if not isinstance(names, list | tuple):
        raise ModelError(f'covariates must be a list of names, such as ["rain"]; got {names!r}.')
    return tuple(dict.fromkeys(check_name(name, "covariates") for name in names))


def assemble(
    document: Mapping[str, Any], scope: Scope, states: list[State], flows: list[Flow]
) -> System:
    """Add the delay chains, observations, parameters and derived quantities to the flows."""
    if both := set(scope.states) & set(scope.covariates):
        raise ModelError(f"{both.pop()!r} is both a state and a covariate. Rename one.")
    for chain in scope.chains:
        signed = any(state.signed and state.name in names_in(chain.source) for state in states)
        states = [*states, *(State(name, signed, helper=True) for name in chain.helpers)]
        flows = [*flows, *_chain_flows(chain)]
    if len(states) > MAX_STATES:
        raise ModelError(f"The model has {len(states)} states; the limit is {MAX_STATES}.")
    scope.flows = tuple(flow.name for flow in flows)
    observations = _observations(document, scope, states)
    totalled = {flow for item in observations for flow in item.totals}
    for flow in flows:
        if flow.source == flow.target and (flow.source or flow.name not in totalled):
            raise ModelError(
                f'Flow {flow.name!r} needs from = "state", to = "state", or two that differ.'
            )
    parameters = _parameters(document, scope, _noise_parameters(states, flows, observations))
    system = System(
        name=str(document.get("name", "custom")),
        about=str(document.get("about", "")),
        source=str(document.get("source", "")),
        states=tuple(states),
        flows=tuple(flows),
        observations=tuple(observations),
        parameters=tuple(parameters),
        lags=tuple(scope.lags.values()),
        chains=tuple(scope.chains),
        covariates=scope.covariates,
        derived=_derived(document, [parameter.name for parameter in parameters], scope.constants),
        time_step=_time_step(document, scope),
    )
    units = infer_units(system)
    with_units = (replace(item, unit=units.get(item.name, item.unit)) for item in parameters)
    return replace(system, parameters=tuple(with_units))


def own_noise(kind: str, owner: str, owners: Collection[str]) -> str:
    """The name of a noise parameter that the user did not name."""
    return kind if len(owners) == 1 else f"{kind}_{owner}"


def _state(name: str, entry: Mapping[str, Any]) -> State:
    signed, passive = (read_flag(entry, key, f"[states] {name}") for key in ("signed", "passive"))
    near = read_number(entry["near"], f"[states] {name}: near") if "near" in entry else None
    if "noise" in entry and not signed:
        raise ModelError(f"[states] {name}: only a signed state has noise. Put it on the flows.")
    return State(name, signed, noise=entry.get("noise"), passive=passive, near=near)


def _flow(name: str, entry: Mapping[str, Any], scope: Scope) -> Flow:
    rate = parse(entry["rate"], scope, f"The rate of {name}")
    return Flow(name, rate, entry.get("from"), entry.get("to"), entry.get("noise"))


def _chain_flows(chain: Chain) -> list[Flow]:
    speed = len(chain.helpers) / chain.mean
    stages = [chain.shifted_source, *map(sympy.Symbol, chain.helpers)]
    return [
        Flow(name, speed * (before - own), target=name)
        for name, before, own in zip(chain.helpers, stages, stages[1:], strict=False)
    ]


def _observations(
    document: Mapping[str, Any], scope: Scope, states: list[State]
) -> list[Observation]:
    entries = read_entries(
        document, "observe", ("value", "error", "noise", "default"), required="value"
    )
    entries = entries or {name: {"value": name} for name in scope.states}
    signed = {state.name for state in states if state.signed}
    observations = []
    for name, entry in entries.items():
        value = parse(entry["value"], scope, f"The value of {name}")
        totals = {flow: total_symbol(flow) for flow in scope.flows if value.has(total_symbol(flow))}
        present = {"t", *scope.states, *scope.parameters, *scope.covariates}
        if not names_in(value) <= present | {symbol.name for symbol in totals.values()}:
            raise ModelError(f"[observe] {name} reads a past value. Observe present states only.")
        error = entry.get("error", "normal" if names_in(value) & signed else "negative-binomial")
        if error not in ERRORS:
            raise ModelError(f"[observe] {name}: unknown error {error!r}. {choices(error, ERRORS)}")
        if error == "poisson" and "noise" in entry:
            raise ModelError(f"[observe] {name}: Poisson errors have no noise. Remove it.")
        noise = entry.get("noise", own_noise("sigma_y", name, entries))
        noise = None if error == "poisson" else noise
        default = read_flag(entry, "default", f"[observe] {name}")
        observations.append(Observation(name, value, error, noise, default, tuple(totals)))
    return observations


def _noise_parameters(
    states: list[State], flows: list[Flow], observations: list[Observation]
) -> dict[str, Parameter]:
    found: list[tuple[str | None, Role, Unit, str]] = []
    for flow in flows:
        found.append(
            (flow.noise, "flow noise", {"time": 0.5}, f"environmental noise in {flow.name}")
        )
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


def _parameters(
    document: Mapping[str, Any], scope: Scope, noise: dict[str, Parameter]
) -> list[Parameter]:
    if taken := [
        name for name in noise if name in (*scope.states, *scope.covariates, *scope.parameters)
    ]:
        raise ModelError(f"{taken[0]!r} names a noise, and is also in an equation. Rename one.")
    entries = read_entries(document, "parameters", ("unit", "about", "prior", "fixed"))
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
        if "fixed" in entry:
            item = replace(item, fixed=read_number(entry["fixed"], f"{place}: fixed"))
        found[name] = item
    return [found[name] for name in dict.fromkeys([*entries, *found])]


def _derived(
    document: Mapping[str, Any], parameters: list[str], constants: dict[str, float]
) -> tuple[Derived, ...]:
    derived = []
    for name, entry in read_entries(document, "derived", ("value", "about"), "value").items():
        value = parse(entry["value"], Scope((), constants=constants), f"[derived] {name}")
        if name in parameters:
            raise ModelError(f"[derived] {name} has the name of a parameter. Rename it.")
        if unknown := sorted(names_in(value) - set(parameters)):
            raise ModelError(
                f"[derived] {name} uses {unknown[0]!r}, which is not a parameter. "
                + choices(unknown[0], parameters)
            )
        derived.append(Derived(name, value, str(entry.get("about", ""))))
    return tuple(derived)
