"""What is done to a culture: how it starts, and the doses and harvests that follow."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import sympy

from fitkit._errors import ModelError, choices
from fitkit.equations._entries import check_name, read_entries
from fitkit.equations._expressions import TIME, names_in
from fitkit.equations._limits import check_count
from fitkit.equations._parse import parse
from fitkit.equations._parts import Event, State
from fitkit.equations._scope import Scope

_KEYS = ("at", "every", "until", "column", "change")


def protocol_columns(document: Mapping[str, Any]) -> list[str]:
    """The columns of the data that say when an event happens."""
    entries = read_entries(document, "events", _KEYS)
    return [
        check_name(entry["column"], f"[events] {name}: column")
        for name, entry in entries.items()
        if "column" in entry
    ]


def read_events(document: Mapping[str, Any], scope: Scope) -> tuple[Event, ...]:
    entries = read_entries(document, "events", _KEYS)
    check_count("events", len(entries))
    return tuple(_event(name, entry, scope) for name, entry in entries.items())


def with_starts(states: list[State], document: Mapping[str, Any], scope: Scope) -> list[State]:
    """In a start, another state's name stands for that state's own start."""
    entries, found = document.get("states", {}), {}
    for key, allowed in (("start", scope.states), ("history", (TIME.name,))):
        for name, entry in entries.items():
            if key in entry:
                found[name, key] = _read(entry[key], scope, f"[states] {name}: {key}", allowed)
    used = set().union(*map(names_in, found.values()))
    for name in scope.states:
        if f"{name}_start" in used:
            found.setdefault((name, "start"), sympy.Symbol(f"{name}_start"))
    starts = {name: value for (name, key), value in found.items() if key == "start"}
    for _ in starts:
        known = {sympy.Symbol(k): x for k, x in starts.items() if not names_in(x) & {*scope.states}}
        starts = {name: value.xreplace(known) for name, value in starts.items()}
    for name, value in starts.items():
        if unknown := sorted(names_in(value) & {*scope.states}):
            raise ModelError(
                f"[states] {name}: its start depends on that of {unknown[0]}, which "
                + ("depends on it in turn" if unknown[0] in starts else "is not given")
                + f'. Give that one in parameters and numbers, as in start = "{unknown[0]}0".'
            )
    return [
        replace(x, start=starts.get(x.name), history=found.get((x.name, "history"))) for x in states
    ]


def _event(name: str, entry: Mapping[str, Any], scope: Scope) -> Event:
    place, changes = f"[events] {name}", entry.get("change")
    if not isinstance(changes, Mapping) or not changes:
        raise ModelError(
            f'{place} needs the new value of a state, as in change = {{ N = "N + A" }}.'
        )
    if unknown := [state for state in changes if state not in scope.states]:
        raise ModelError(
            f"{place} changes {unknown[0]!r}, which is not a state. One that no flow "
            "changes must be listed under [states]. " + choices(unknown[0], scope.states)
        )
    present = (TIME.name, *scope.states, *scope.covariates)
    change = tuple(
        (state, _read(text, scope, f"{place}: the new {state}", present))
        for state, text in changes.items()
    )
    if "column" in entry:
        if timed := [key for key in ("at", "every", "until") if key in entry]:
            raise ModelError(f"{place} takes its times from a column, so drop {timed[0]}.")
        return Event(name, change, column=entry["column"])
    at = entry.get("at", [])
    if isinstance(at, str) and at in scope.covariates:
        raise ModelError(f'{place}: {at} is a column of the data. Write column = "{at}".')
    if not (listed := at if isinstance(at, list | tuple) else [at]):
        raise ModelError(f'{place} has no time. Add at = 10, at = [10, 25] or column = "name".')
    if "until" in entry and "every" not in entry:
        raise ModelError(f"{place} has until but does not repeat. Add every, or drop until.")
    times = tuple(_read(text, scope, f"{place}: at") for text in listed)
    every, until = (
        _read(entry[key], scope, f"{place}: {key}") if key in entry else None
        for key in ("every", "until")
    )
    if every is not None and every.is_number and every <= 0:
        raise ModelError(f"{place}: every is {float(every):g}. Make it positive.")
    if until is not None and all((until - time).is_negative for time in times):
        raise ModelError(f"{place} would never happen, since until comes before at.")
    return Event(name, change, times, every, until)


def _read(text: object, scope: Scope, place: str, allowed: Collection[str] = ()) -> sympy.Expr:
    """An expression of parameters, numbers and the `allowed` names."""
    value = parse(text, scope, place)
    if others := sorted(names_in(value) - {*scope.parameters, *allowed}):
        raise ModelError(
            f"{place} cannot depend on {others[0]}. It may hold only "
            + ", ".join(["numbers", "parameters", *allowed])
            + "."
        )
    return value
