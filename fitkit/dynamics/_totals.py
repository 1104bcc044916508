"""Choosing one member from the family of equilibria that conserved totals give.

Each total makes one state's equation redundant. With "the total has this value" in its place, the
equilibria are isolated again, and Newton's method finds them as it does any other.
"""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy

from fitkit._arrays import Array
from fitkit.equations._conserved import Total, conserved_totals
from fitkit.equations._expressions import TIME, evaluate, names_in, show
from fitkit.equations._parts import Flow, Observation, Parameter
from fitkit.equations._system import System

INTERVAL = sympy.Symbol("interval[]")
FROM_NEAR = "from near"


class Pin(NamedTuple):
    """An expression of the states, its value at rest for each set, and where that came from.

    The expression may read INTERVAL, the time over which a flow is added up.
    """

    expression: sympy.Expr
    values: Array
    source: str
    interval: float = 0.0


def pins_of(
    system: System,
    sets: Array,
    conditions: Array,
    near: Array | None = None,
    *,
    only_near: bool = False,
) -> list[Pin | None]:
    """For each total, its value from the starts, `near` or the population size; or else None."""
    totals = conserved_totals(system)
    if not totals:
        return []
    values = {**system.by_name(sets), **_conditions(system, conditions)}
    if (near := system.near if near is None else near) is not None:
        values |= dict(zip(system.state_names, near, strict=True))

    def pin(total: Total) -> Pin | None:
        for value, source in [(total.at_rest, "")] if only_near else _sources(system, total):
            if names_in(value) <= values.keys():
                found = evaluate(value, values) + np.zeros(len(sets))
                if not np.isnan(found).all():
                    return Pin(total.at_rest, found, source)
        return None

    return [pin(total) for total in totals]


@functools.lru_cache(maxsize=256)
def _sources(system: System, total: Total) -> list[tuple[sympy.Expr, str]]:
    """The ways to give a total its value, best first."""
    starts, pasts = {}, {}
    for state in system.states:
        if given := [x for x in (state.start, state.history) if x is not None]:
            symbol = sympy.Symbol(state.name)
            starts[symbol], pasts[symbol] = given[0], given[-1]
    started = total.counted.xreplace(starts) + total.in_transit.xreplace(pasts)
    found = []
    if names_in(started) <= set(system.parameter_names):
        found.append((started, "from the model's starts"))
    if total.is_stage:
        return [*found, (sympy.S.Zero, "so that the stage holds those who entered it in one delay")]
    found.append((total.at_rest, FROM_NEAR))
    if total.size is not None:
        name = "" if total.size.is_number else f" {show(total.size)}"
        found.append((total.size, f"the population size{name} that mass action is divided by"))
    return found


def pinned(system: System, sets: Array, pins: Sequence[Pin]) -> tuple[System, Array]:
    """A system whose equilibria are those of this one that meet the pins, and its sets."""
    columns = [x for pin in pins for x in (pin.values, np.full(len(sets), pin.interval))]
    whole = np.column_stack([sets[:, : len(system.parameters)], *columns])
    return _pinned(system, tuple(pin.expression for pin in pins)), whole


@functools.lru_cache(maxsize=64)
def _pinned(system: System, expressions: tuple[sympy.Expr, ...]) -> System:
    drift, added = list(system.drift), []
    for i, (total, value) in enumerate(zip(conserved_totals(system), expressions, strict=True)):
        target, interval = sympy.Symbol(f"pin[{i}]"), sympy.Symbol(f"interval[{i}]")
        drift[total.pivot] = target - value.xreplace({INTERVAL: interval})
        added += [Parameter(target.name), Parameter(interval.name)]
    flows = [Flow(x, rate, target=x) for x, rate in zip(system.state_names, drift, strict=True)]
    return with_rates(system, flows, added)


def with_rates(system: System, flows: Sequence[Flow], added: Sequence[Parameter]) -> System:
    """The same states with other flows and more parameters, fit only for finding equilibria."""
    anything = Observation("first", sympy.Symbol(system.state_names[0]), "poisson", None)
    parameters = (*system.parameters, *added)
    return replace(
        system, flows=tuple(flows), parameters=parameters, observations=(anything,), events=()
    )


def with_totals_of(
    system: System, sets: Array, conditions: Array, levels: Array, model: Array
) -> Array:
    """Level histories (sets, states), moved to have the same totals as those in `model`."""
    totals, levels = conserved_totals(system), levels.copy()
    values = {**system.by_name(sets), **_conditions(system, conditions)}

    def at(expression: sympy.Expr, states: Array) -> Array:
        return evaluate(expression, values | dict(zip(system.state_names, states.T, strict=True)))

    for total in reversed(totals * 3):  # each pass mends what the last did to the other totals
        slope = total.at_rest.diff(sympy.Symbol(system.state_names[total.pivot]))
        gap = at(total.at_rest, model) - at(total.at_rest, levels)
        with np.errstate(all="ignore"):
            levels[:, total.pivot] += np.nan_to_num(gap / at(slope, levels), posinf=0, neginf=0)
    return levels


def jacobians_at(system: System, sets: Array, conditions: Array, states: Array) -> Array:
    """(sets, found, states, states + lags), at states (sets, found, states) that are at rest."""
    values = {name: column[:, None] for name, column in system.by_name(sets).items()}
    values |= dict(zip(system.state_names, np.moveaxis(states, -1, 0), strict=True))
    values |= {lag.name: values[lag.state] for lag in system.lags}
    values |= _conditions(system, conditions)
    found = np.zeros((*states.shape, len(system.states) + len(system.lags)))
    for (row, column), slope in _slopes(system).items():
        found[..., row, column] = evaluate(slope, values)
    found[np.isnan(states[..., 0])] = np.nan
    return found


@functools.lru_cache(maxsize=64)
def _slopes(system: System) -> dict[tuple[int, int], sympy.Expr]:
    names = [*system.state_names, *(lag.name for lag in system.lags)]
    return {
        (row, column): change.diff(sympy.Symbol(name))
        for row, change in enumerate(system.drift)
        for column, name in enumerate(names)
        if name in names_in(change)
    }


def _conditions(system: System, conditions: Array) -> dict[str, Array]:
    """The covariates and the frozen time, which is zero unless it is given."""
    return dict(zip([*system.covariates, TIME.name], np.append(conditions, 0.0), strict=False))
