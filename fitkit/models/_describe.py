"""A model as people read it."""

from typing import Any

import sympy

from fitkit.equations._expressions import show
from fitkit.equations._parts import Event, Flow
from fitkit.equations._system import System
from fitkit.equations._units import show_unit


def model_facts(system: System) -> dict[str, Any]:
    """The model as plain values."""
    memories = {memory.flow.name: {"memory": show(memory.time)} for memory in system.memories}
    return {
        "name": system.name,
        "about": system.about,
        "source": system.source,
        "time_step": system.time_step or None,
        "states": system.visible_states,
        "flows": {
            flow.name: {
                "from": flow.source,
                "to": flow.target,
                "rate": show(flow.rate),
                "noise": flow.noise,
                **memories.get(flow.name, {}),
            }
            for flow in own_flows(system)
        },
        "observe": {
            item.name: {"value": show(item.value), "error": item.error, "noise": item.noise}
            | _shown(trials=item.trials)
            for item in system.observations
        },
        "parameters": {
            item.name: {
                "unit": None if item.unit is None else show_unit(item.unit) or "1",
                "about": item.about,
                "prior": item.prior,
                "fixed": item.fixed,
            }
            for item in system.parameters
        },
        "derived": {
            item.name: {"value": show(item.value), "about": item.about} for item in system.derived
        },
        "covariates": list(system.covariates),
        "starts": {
            item.name: given
            for item in system.states
            if (given := _shown(start=item.start, history=item.history))
        },
        "events": {item.name: _event_facts(item) for item in system.events},
    }


def model_text(system: System) -> str:
    """The model in a few lines."""
    facts = model_facts(system)
    signed = [state for state in system.states if state.signed and not state.helper]
    sections = {
        "Flows": [
            _flow_line(x) + _with(facts["flows"][x.name].get("memory"), "memory")
            for x in own_flows(system)
        ],
        "Events": [_event_line(item) for item in system.events],
        "Starts": [
            f"{name}: " + "; ".join(f"{key} {value}" for key, value in given.items())
            for name, given in facts["starts"].items()
        ],
        "Signed states": [state.name + _with(state.noise, "additive noise") for state in signed],
        "Observed": [
            f"{item.name} = {show(item.value)}, {item.error} errors{_with(item.noise, 'noise')}"
            + _with(facts["observe"][item.name].get("trials"), "trials")
            for item in system.observations
        ],
        "Distributed delays": [
            f"{chain.helpers[-1]} = gamma_delay({show(chain.source)}, {show(chain.shift)}, "
            f"{show(chain.mean)}, {len(chain.helpers)})"
            for chain in system.chains
        ],
        "Covariates": facts["covariates"],
        "Parameters": [
            f"{name} [{item['unit'] or 'unit unknown'}] {item['about']}".rstrip()
            + ("" if item["fixed"] is None else f"; {item['fixed']:g} unless given")
            for name, item in facts["parameters"].items()
        ],
        "Derived": [f"{name} = {item['value']}" for name, item in facts["derived"].items()],
    }
    lines = [f"{system.name}: {system.about}" if system.about else system.name]
    lines += [f"Source: {system.source}"] if system.source else []
    lines += [f"Discrete time, in steps of {system.time_step:g}"] if system.time_step else []
    for title, entries in sections.items():
        lines += [title, *(f"  {entry}" for entry in entries)] if entries else []
    return "\n".join(lines)


def own_flows(system: System) -> list[Flow]:
    """As they were written, without those of the helpers."""
    helpers = {state.name for state in system.states if state.helper}
    written = {memory.flow.name: memory.flow for memory in system.memories}
    return [written.get(x.name, x) for x in system.flows if not {x.source, x.target} & helpers]


def _with(noise: str | None, kind: str) -> str:
    return f"; {kind} {noise}" if noise else ""


def _flow_line(flow: Flow) -> str:
    ends = [f"{word} {end}" for word, end in (("from", flow.source), ("to", flow.target)) if end]
    route = " ".join(ends) or "only observed"
    return f"{flow.name} ({route}): {show(flow.rate)}{_with(flow.noise, 'noise')}"


def _shown(**expressions: sympy.Expr | None) -> dict[str, str]:
    return {key: show(value) for key, value in expressions.items() if value is not None}


def _event_facts(event: Event) -> dict[str, Any]:
    when = {"column": event.column} if event.column else {"at": [*map(show, event.times)]}
    change = {state: show(value) for state, value in event.change}
    return {**when, **_shown(every=event.every, until=event.until), "change": change}


def _event_line(event: Event) -> str:
    when = [f"at {', '.join(map(show, event.times))}"]
    when += [f"{key} {x}" for key, x in _shown(every=event.every, until=event.until).items()]
    changes = "; ".join(f"{state} becomes {show(value)}" for state, value in event.change)
    timing = f"wherever {event.column} is not zero" if event.column else ", ".join(when)
    return f"{event.name} ({timing}): {changes}"
