"""From the history that a user gives to the past that the kernels read."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import roots_genlaguerre

from fitkit._arrays import Array
from fitkit._errors import ModelError, choices
from fitkit.equations._expressions import evaluate
from fitkit.equations._parts import Chain
from fitkit.equations._system import System
from fitkit.kernels._past import Past, fitted_past, level_past
from fitkit.models._values import as_number

Levels = float | Mapping[str, float] | Sequence[float]
History = Levels | Callable[[float], Levels]

_GAMMA_REACH = 20  # in means: even one exponential stage has forgotten all but 2e-9 by then
_gamma_quadrature = functools.cache(functools.partial(roots_genlaguerre, 100))


def build_past(
    system: System, sets: Array, history: History, start: Levels | None, origin: float, rtol: float
) -> Past:
    """The past up to `origin`. A function's value at `origin` is the start, unless one is given."""

    def levels_at(time: float) -> Array:
        return state_values(system, history(time) if callable(history) else history, "history")

    present = levels_at(origin)
    first = present if start is None else state_values(system, start, "start", present)
    starts, length = first[None].repeat(len(sets), axis=0), 0.0
    if callable(history):
        memory = system.tabulate([c.shift + _GAMMA_REACH * c.mean for c in system.chains], sets)
        length = max(system.delays(sets).max(initial=0.0), memory.max(initial=0.0))
    if length == 0:
        return fill_chains(system, sets, level_past(present[None], starts))

    def sample(times: Array) -> Array:
        return np.array([levels_at(origin + time) for time in times.tolist()])

    return fill_chains(system, sets, fitted_past(sample, length, starts, max(rtol / 1000, 1e-13)))


def state_values(system: System, given: Any, what: str, default: Array | None = None) -> Array:
    """A value for every state, from one number, a mapping or a sequence. Helpers get zero."""
    names = system.visible_states
    if not isinstance(given, Mapping | pd.Series):
        items = [given] * len(names) if np.ndim(given) == 0 else list(given)
        if len(items) != len(names):
            raise ModelError(
                f"The {what} has {len(items)} values. Give one for each of {', '.join(names)}."
            )
        given = dict(zip(names, items, strict=True))
    values = np.zeros(len(system.states)) if default is None else default.copy()
    for name, value in given.items():
        if name not in names:
            raise ModelError(
                f"The {what} names {name!r}, which is not a state. {choices(name, names)}"
            )
        values[names.index(name)] = as_number(value, f"The {what} of {name}")
    if default is None and (missing := [name for name in names if name not in given]):
        raise ModelError(
            f"The {what} has no value for {', '.join(missing)}. Give one for each state."
        )
    return values


def fill_chains(system: System, sets: Array, past: Past) -> Past:
    """Start each stage of a gamma delay with what the history has already put into it."""
    if not system.chains:
        return past
    starts, names = past.starts.copy(), system.state_names
    params = {name: column[:, None] for name, column in system.by_name(sets).items()}

    def source(chain: Chain, states: Array) -> Array:
        return evaluate(chain.source, params | {x: states[..., i] for i, x in enumerate(names)})

    for chain in system.chains:
        helpers = [names.index(helper) for helper in chain.helpers]
        if past.is_level:
            starts[:, helpers] = source(chain, past.terms[..., 0])
            continue
        shifts, means = system.tabulate([chain.shift, chain.mean], sets).T
        for stage, helper in enumerate(helpers):
            ages, weights = _gamma_quadrature(stage)
            times = -shifts[:, None] - means[:, None] / len(helpers) * ages
            starts[:, helper] = (source(chain, past.at(times)) * weights).sum(-1) / weights.sum()
    return replace(past, starts=starts)


def check_populations(system: System, past: Past, demographic: bool) -> None:
    for state, value in zip(system.states, past.starts[0], strict=True):
        if state.signed or state.helper:
            continue
        if value < 0:
            raise ModelError(
                f"{state.name} starts at {value:g}, and a population cannot be negative."
            )
        if demographic and 0 < value < 1:
            raise ModelError(
                f"{state.name} starts at {value:g}, under one individual. If it is a density, turn "
                "demographic noise off with demographic=False or --index."
            )
