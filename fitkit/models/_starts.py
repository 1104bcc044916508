"""A model as an experiment: every state that matters has a start, which is given or fitted.

A start or a history that the user names, as `N_start` or `N_history`, becomes a parameter after the
model's own. The kernels never read it, so they are compiled for the model as it was written.
"""

import functools
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd
import sympy

from fitkit._arrays import Array
from fitkit._errors import ModelError, SettingError, choices
from fitkit.equations._expressions import TIME, evaluate, names_in
from fitkit.equations._parts import Observation, Parameter, Record, Role
from fitkit.equations._system import System
from fitkit.kernels._past import Past, level_past, piecewise_past
from fitkit.kernels._stops import graded
from fitkit.models._history import turning_times
from fitkit.models._values import as_number

_PARTS = {"start": "at the start", "history": "before the start"}
_PIECES = 64  # of a history that varies
_GAMMA_REACH = 20  # in means


@dataclass(frozen=True, eq=False)
class Started(System):
    """`model`, with the parameters named in `added` for its starts and histories."""

    model: System = field(kw_only=True)
    added: tuple[str, ...] = ()

    @property
    def steady(self) -> System:
        return self.model.steady

    def over(self, record: Record) -> System:
        return replace(self, record=record, model=self.model.over(record))

    def with_tallies(self, observations: list[Observation]) -> System:
        return self.model.with_tallies(observations)


def named_starts(system: System, named: Collection[str]) -> list[str]:
    """Those of the names that stand for a start or a history, with any that it already has."""
    model, added = (system.model, system.added) if isinstance(system, Started) else (system, ())
    labels = (f"{state}_{part}" for part in _PARTS for state in model.visible_states)
    return [x for x in labels if x in (*named, *added) and x not in model.parameter_names]


def needing_starts(system: System) -> list[str]:
    """The states that something reads. One that only drives others has a usual level of its own."""
    parts = [*(flow.rate for flow in system.flows), *(lag.delay for lag in system.lags)]
    parts += [x for event in system.events for _, x in event.change]
    seen = set().union(*(names_in(item.value) for item in system.observations))
    read = seen.union(*map(names_in, parts), (lag.state for lag in system.lags))
    stationary = {system.state_names[i] for i in system.driver_variances} - seen
    return [name for name in system.visible_states if name in read - stationary]


def with_starts(system: System, given: Collection[str]) -> Started:
    """These starts and histories override the model's. A start that is still missing is added."""
    return _with_starts(_as_written(system), frozenset(given))


def _as_written(system: System) -> System:
    if not isinstance(system, Started):
        return system
    if system.flows is system.model.flows:
        return system.model
    # Seasons were added after the starts, and must be kept.
    kept = {item.name: getattr(system, item.name) for item in fields(System)}
    parameters = tuple(x for x in system.parameters if x.name not in system.added)
    kept |= {"states": system.model.states, "parameters": parameters, "unforced": system.steady}
    return System(**kept)


@functools.lru_cache(maxsize=32)
def _with_starts(model: System, given: frozenset[str]) -> Started:
    states, added, needed = [], [], needing_starts(model)
    for state in model.states:
        parts = [part for part in _PARTS if f"{state.name}_{part}" in given]
        if not parts and state.name in needed and (state.start, state.history) == (None, None):
            parts = ["start"]
        role: Role = "start" if state.signed else "dynamics"
        added += [
            Parameter(f"{state.name}_{x}", role, {state.name: 1.0}, f"{state.name} {_PARTS[x]}")
            for x in parts
            if f"{state.name}_{x}" not in model.parameter_names
        ]
        symbols: dict[str, Any] = {x: sympy.Symbol(f"{state.name}_{x}") for x in parts}
        states.append(replace(state, **symbols))
    kept = {item.name: getattr(model, item.name) for item in fields(System)}
    kept |= {"states": tuple(states), "parameters": (*model.parameters, *added)}
    return Started(**kept, model=model, added=tuple(item.name for item in added))


def history_values(system: System, history: Any) -> dict[str, float]:
    """The argument `history`, as values of the parameters `<state>_history`."""
    if history is None:
        return {}
    names = system.visible_states
    if callable(history) or not names:
        raise SettingError(
            "In a fit, history is a number, or numbers by state, for a model that has equations. "
            "Write a history that varies under [states] in the model."
        )
    levels = history if isinstance(history, Mapping | pd.Series) else dict.fromkeys(names, history)
    for name, _ in levels.items():
        if name not in names:
            raise ModelError(
                f"The history names {name!r}, which is not a state. {choices(name, names)}"
            )
    return {f"{k}_history": as_number(x, f"The history of {k}") for k, x in levels.items()}


def known_past(system: System, sets: Array, levels: Array, origin: float) -> Past:
    """The past up to `origin`. A state of which nothing is said stays at its place in `levels`.

    A set that would start a population below zero starts at NaN, so that it fails.
    """
    values = {name: column[:, None] for name, column in system.by_name(sets).items()}
    curves = {i: x.start if x.history is None else x.history for i, x in enumerate(system.states)}
    given = {i: curve for i, curve in curves.items() if curve is not None}

    def history(times: Array) -> Array:
        found = np.repeat(levels[:, None], len(times), axis=1)
        for i, curve in given.items():
            found[:, :, i] = evaluate(curve, values | {TIME.name: origin + times})
        return found

    present = history(np.zeros(1))[:, 0]
    starts = present.copy()
    for i, state in enumerate(system.states):
        if state.start is not None and state.history is not None:
            starts[:, i] = system.tabulate([state.start], sets)[:, 0]
        if not state.signed:
            starts[starts[:, i] < 0] = np.nan
    varying = [curve for curve in given.values() if curve.has(TIME)]
    memory = system.tabulate([x.shift + _GAMMA_REACH * x.mean for x in system.chains], sets)
    reach = np.hstack([system.delays(sets), memory]).max(initial=0.0) if varying else 0.0
    if not reach > 0:
        return level_past(present, starts)
    # Powers of two, so that a set's history hardly depends on the sets beside it.
    reach = 2.0 ** np.ceil(np.log2(reach + system.time_step))
    edges = np.linspace(-reach, 0.0, _PIECES + 1)
    jumps, sharp = turning_times(system, sets, varying, origin, edges)
    if len(sharp):
        finer = graded(np.union1d(edges, sharp))
        finer = np.union1d(finer, (finer[1:] + finer[:-1]) / 2)
        narrow = np.diff(finer) < 0.4 * reach / _PIECES
        sharp = np.union1d(finer[1:][narrow], finer[:-1][narrow])
    edges = np.union1d(np.union1d(edges, sharp), jumps)
    return replace(piecewise_past(history, edges, starts), jumps=tuple(jumps), sharp=tuple(sharp))
