"""From the tables of a model file to a checked `System`."""

import json
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import sympy

from fitkit._errors import ModelError, choices
from fitkit.equations._algebra import TOO_LARGE, Gauge, Unworkable
from fitkit.equations._entries import (
    check_keys,
    check_name,
    read_entries,
    read_flag,
    read_number,
)
from fitkit.equations._events import protocol_columns, read_events, with_starts
from fitkit.equations._expressions import Recalled, names_in
from fitkit.equations._limits import MAX_PARTS, check_count, check_document
from fitkit.equations._memory import read_memory, with_memory
from fitkit.equations._observations import read_observations
from fitkit.equations._parameters import noise_parameters, read_derived, read_parameters
from fitkit.equations._parse import parse
from fitkit.equations._parts import Chain, Flow, Memory, State
from fitkit.equations._scope import Scope
from fitkit.equations._system import System
from fitkit.equations._units import infer_units

_SECTIONS = ["name", "about", "source", "time_step", "longest_delay", "covariates"]
_SECTIONS += ["constants", "let", "states", "flows", "events", "observe", "parameters", "derived"]


def read_system(document: Mapping[str, Any]) -> System:
    """The system that a parsed model file describes."""
    check_document(document)
    if not isinstance(document, Mapping):
        raise ModelError(f"A model must be a table with [flows] in it; got {document!r:.40}.")
    check_keys(document, _SECTIONS, "The model")
    flows = read_entries(
        document, "flows", ("from", "to", "rate", "noise", "memory"), required="rate"
    )
    declared = read_entries(
        document, "states", ("signed", "noise", "passive", "near", "start", "history")
    )
    if not flows:
        raise ModelError(
            'The model has no flows. Add [flows], as in loss = { from = "N", rate = "delta * N" }.'
        )
    check_count("flows", len(flows))
    ends = [
        check_name(entry[end], f"Flow {name!r}")
        for name, entry in flows.items()
        for end in ("from", "to")
        if end in entry
    ]
    states = [_state(name, declared.get(name, {})) for name in dict.fromkeys([*declared, *ends])]
    if not ends:
        raise ModelError(f'Flow {next(iter(flows))!r} needs from = "state", to = "state", or both.')
    covariates = dict.fromkeys([*read_covariates(document), *protocol_columns(document)])
    scope = Scope(tuple(state.name for state in states), tuple(covariates))
    scope.constants = _constants(document, scope)
    scope.named = _named_parts(document, scope)
    parsed = [_flow(*item, scope) for item in flows.items()]
    memories = [x for flow in parsed if (x := read_memory(flow, flows[flow.name], scope.constants))]
    system = assemble(document, scope, with_starts(states, document, scope), parsed, memories)
    for name in scope.named.keys() - scope.parts.keys():  # even an unused one must make sense
        parse(name, deepcopy(scope), "[let]")
    changed = {name for event in system.events for name, _ in event.change}
    if idle := [name for name in declared if name not in (*ends, *changed)]:
        raise ModelError(
            f"State {idle[0]!r} has no flow, and no event changes it. "
            + choices(idle[0], dict.fromkeys(ends))
        )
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


def _named_parts(document: Mapping[str, Any], scope: Scope) -> dict[str, object]:
    table = document.get("let", {})
    if not isinstance(table, Mapping):
        raise ModelError("let must be a table, headed [let].")
    check_count("named parts", len(table))
    if taken := [x for x in table if x in (*scope.states, *scope.covariates, *scope.constants)]:
        raise ModelError(
            f"[let] {taken[0]} is also a state, a covariate or a constant. Rename one."
        )
    return {check_name(name, "[let]"): text for name, text in table.items()}


def _check_states(system: System) -> None:
    read = {lag.state for lag in system.lags}
    read = read.union(*(system.names_behind(system.drift[i]) for i in system.active_states))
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


def _longest_delay(document: Mapping[str, Any]) -> float | None:
    if "longest_delay" not in document:
        return None
    if (limit := read_number(document["longest_delay"], "longest_delay")) <= 0:
        raise ModelError(f"longest_delay is {limit:g}. Make it positive, or drop it.")
    return limit


def _check_varying_delays(system: System) -> None:
    check_count("past values", len(system.lags) + len(system.recalled))
    if system.time_step and system.development_rates:
        raise ModelError("develop needs continuous time. Drop time_step, or use N(t - tau).")
    for name in sorted({str(x.args[0]) for x in system.recalled} & {*system.protocols}):
        raise ModelError(f"{name} says when an event happens, so it has no past value.")
    for event in system.events:
        if any(value.has(Recalled) for _, value in event.change):
            raise ModelError(f"[events] {event.name} reads a past value. Use present ones only.")
    for state in system.states:
        if any(x is not None and x.has(Recalled) for x in (state.start, state.history)):
            raise ModelError(f"[states] {state.name} cannot read a development time that varies.")


def read_covariates(document: Mapping[str, Any]) -> tuple[str, ...]:
    names = document.get("covariates", ())
    if not isinstance(names, list | tuple):
        raise ModelError(f'covariates must be a list of names, such as ["rain"]; got {names!r}.')
    check_count("covariates", len(names))
    return tuple(dict.fromkeys(check_name(name, "covariates") for name in names))


def assemble(
    document: Mapping[str, Any],
    scope: Scope,
    states: list[State],
    flows: list[Flow],
    memories: Sequence[Memory] = (),
) -> System:
    """Add the helpers, observations, parameters and derived quantities to the flows."""
    if both := set(scope.states) & set(scope.covariates):
        raise ModelError(f"{both.pop()!r} is both a state and a covariate. Rename one.")
    for chain in scope.chains:
        signed = any(state.signed and state.name in names_in(chain.source) for state in states)
        states = [*states, *(State(name, signed, helper=True) for name in chain.helpers)]
        flows = [*flows, *_chain_flows(chain)]
    events = read_events(document, scope)
    scope.flows = tuple(flow.name for flow in flows)
    observations = read_observations(document, scope, states)
    totalled = {flow for item in observations for flow in item.totals}
    for flow in flows:
        if flow.source == flow.target and (flow.source or flow.name not in totalled):
            raise ModelError(
                f'Flow {flow.name!r} needs from = "state", to = "state", or two that differ.'
            )
    noise = noise_parameters(states, flows, observations, memories)
    parameters, time_step = read_parameters(document, scope, noise), _time_step(document, scope)
    for memory in memories:
        states, flows = with_memory(memory, states, flows, time_step)
    check_count("states", len(states))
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
        derived=read_derived(document, [item.name for item in parameters], scope),
        memories=tuple(memories),
        events=events,
        time_step=time_step,
        longest_delay=_longest_delay(document),
    )
    _check_varying_delays(system)
    _check_size(system)
    units = infer_units(system)
    with_units = (replace(item, unit=units.get(item.name, item.unit)) for item in parameters)
    return replace(system, parameters=tuple(with_units))


def _check_size(system: System) -> None:
    """All that will be differentiated, printed or compiled must fit in one budget."""
    check_count("parameters", len(system.parameters))
    check_count("parameters in its delays", len(system.delay_parameters))
    gauge, total = Gauge({"t", *system.state_names, *(lag.name for lag in system.lags)}), 0
    expressions = [
        *((f"The rate of {flow.name}", flow.rate) for flow in system.flows),
        *((f"The value of {x.name}", x.value) for x in system.observations),
        *((f"[events] {x.name}", value) for x in system.events for _, value in x.change),
        *((f"[derived] {x.name}", x.value) for x in system.derived),
        *((f"The delay of {lag.state}", lag.delay) for lag in system.lags),
    ]
    place = ""
    try:
        for place, expression in expressions:  # noqa: B007 - the handler names it
            size = gauge(expression)
            if (total := total + size.parts + size.derivatives) > MAX_PARTS:
                raise Unworkable(TOO_LARGE)
        for state, change in zip(system.state_names, system.drift, strict=True):
            place = f"The sum of the flows of {state}"
            gauge(change)
    except Unworkable as reason:
        raise ModelError(f"{place}: {reason}") from None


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
