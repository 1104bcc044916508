"""From the history that a user gives to the past that the kernels read."""

import functools
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import sympy
from scipy.special import roots_genlaguerre, xlogy

from fitkit._arrays import Array
from fitkit._errors import ModelError, choices
from fitkit.equations._expressions import TIME, evaluate
from fitkit.equations._parts import Chain, Flow
from fitkit.equations._system import System
from fitkit.equations._timetable import resolving_times, switch_times
from fitkit.kernels._past import PROBES, Past, fitted_past, level_past
from fitkit.models._values import as_number

Levels = float | Mapping[str, float] | Sequence[float]
History = Levels | Callable[[float], Levels]

_GAMMA_REACH = 20  # in means: even one exponential stage has forgotten all but 2e-9 by then
_PROBES_IN_CURVE = 64  # a history that is written out is searched in intervals of so many probes
_gamma_quadrature = functools.cache(functools.partial(roots_genlaguerre, 100))


def start_names(system: System) -> list[str]:
    """The names under which a fit reports a state's start and its history."""
    return [f"{name}_{part}" for name in system.visible_states for part in ("start", "history")]


def own_past(system: System, sets: Array, origin: float, rtol: float = 1e-6) -> Past:
    """The past that the model's own starts and histories give, for each set."""
    return build_past(system, sets, None, None, origin, rtol)


def build_past(
    system: System,
    sets: Array,
    history: History | None,
    start: Levels | None,
    origin: float,
    rtol: float,
    named: Mapping[str, Array] | None = None,
    reach: Callable[[Array], float] | None = None,
) -> Past:
    """The past up to `origin`.

    State by state, `history` and `start` come first, then values `named` as in `start_names`, one
    for each set, and then the model's own expressions. A state that still lacks one of the two
    takes it from the other. Where delays vary, `reach` says from the starts how far back to go.
    """
    named = named or {}
    present, first = _given(system, history, start, origin)
    own = _own_parts(system, present, first, named)
    values = {**system.by_name(sets), **named} if own else {}
    starts = first[None].repeat(len(sets), axis=0)
    levels = present[None].repeat(len(sets) if own else 1, axis=0)
    for (i, part), expression in own.items():
        target = starts if part == "start" else levels
        target[:, i] = _checked(system, i, part, evaluate(expression, values | {TIME.name: origin}))
    starts = np.where(np.isnan(starts), levels, starts)
    if np.count_nonzero(missing := np.isnan(starts[0])):
        names = ", ".join(np.array(system.state_names)[missing])
        raise ModelError(
            f"The history has no value for {names}. Give one for each state. A simulation can "
            "also take it from a start in the model's [states]."
        )
    levels = np.where(np.isnan(levels), starts[: len(levels)], levels)
    curves = {i: x for (i, _), x in own.items() if x.has(TIME)}
    length = 0.0
    if callable(history) or curves:
        memory = system.tabulate([c.shift + _GAMMA_REACH * c.mean for c in system.chains], sets)
        delay = reach(starts) if reach else system.delays(sets).max(initial=0.0)
        length = max(delay, memory.max(initial=0.0))
    if length == 0:
        return fill_chains(system, sets, level_past(levels, starts))
    said, unsaid = ~np.isnan(present), _unsaid(system)

    def sample(times: Array) -> Array:
        found = np.tile(levels, (len(times), 1, 1))
        if callable(history):
            given = _read_many(system, [history(x) for x in (origin + times).tolist()], unsaid)
            if (np.isnan(given) == said).any():
                raise ModelError("The history function must name the same states at every time.")
            found[..., said] = given[:, None, said]
        for i, curve in curves.items():
            path = evaluate(curve, values | {TIME.name: origin + times[:, None]})
            found[..., i] = _checked(system, i, "history", path)
        return found

    probes = PROBES if reach else round(PROBES * length / system.mean_delay(sets).max())
    suspects = None
    if curves:
        edges = np.linspace(-length, 0.0, probes // _PROBES_IN_CURVE + 2)
        turns = np.union1d(*turning_times(system, sets, curves.values(), origin, edges))
        suspects = ((turns[1:] + turns[:-1]) / 2)[np.diff(turns) < 2 * length / probes]
    past = fitted_past(sample, length, starts, max(rtol / 1000, 1e-13), probes, suspects)
    return fill_chains(system, sets, past)


def turning_times(
    system: System, sets: Array, curves: Iterable[sympy.Expr], origin: float, edges: Array
) -> tuple[Array, Array]:
    """Where these histories switch in any of the sets, and where they change sharply.

    The answers, like the `edges` that they lie between, count from `origin`.
    """
    flows = tuple(Flow(str(i), curve) for i, curve in enumerate(curves))
    as_rates, table = System("", (), flows, (), system.parameters), np.zeros((0, 1))
    switches = switch_times(as_rates, sets, table, origin + edges[0], origin).times
    sharp = resolving_times(as_rates, sets, table, origin + edges)
    return np.unique(switches[switches < np.inf]) - origin, np.unique(
        sharp[sharp < np.inf]
    ) - origin


def past_parameters(
    system: System,
    history: History | None,
    start: Levels | None,
    origin: float,
    named: Collection[str],
) -> list[str]:
    """The parameters of those of the model's own starts and histories that nothing overrides."""
    if not system.start_parameters:
        return []
    own = _own_parts(system, *_given(system, history, start, origin), named)
    return system.parameters_in(own.values())


def _unsaid(system: System) -> Array:
    return np.array([0.0 if state.helper else np.nan for state in system.states])


def _given(
    system: System, history: History | None, start: Levels | None, origin: float
) -> tuple[Array, Array]:
    """The user's history at `origin` and their start, with NaN for a state that they leave out."""
    unsaid, present = _unsaid(system), history(origin) if callable(history) else history
    return (
        unsaid if history is None else state_values(system, present, "history", unsaid),
        unsaid if start is None else state_values(system, start, "start", unsaid),
    )


def _own_parts(
    system: System, present: Array, first: Array, named: Collection[str]
) -> dict[tuple[int, str], sympy.Expr]:
    """The expression of each start and history that the user's arguments leave open."""
    found = {}
    for i, state in enumerate(system.states):
        for part, given, own in (
            ("start", first, state.start),
            ("history", present, state.history),
        ):
            name = f"{state.name}_{part}"
            if (name in named or own is not None) and np.isnan(given[i]):
                found[i, part] = sympy.Symbol(name) if name in named else own
    return found


def _checked(system: System, state: int, part: str, values: Array) -> Array:
    if not np.isfinite(values).all():
        raise ModelError(
            f"The {part} of {system.state_names[state]} is not a finite number at these "
            "parameters. Check them, and its expression in [states]."
        )
    return values


def _read_many(system: System, answers: list[Any], unsaid: Array) -> Array:
    """As `state_values` for each of a history function's thousands of answers, but at once."""
    names, found = system.visible_states, np.tile(unsaid, (len(answers), 1))
    try:
        if isinstance(answers[0], Mapping):
            keys = answers[0].keys()
            columns = [names.index(key) for key in keys]
            table = [[x[key] for key in keys] if len(x) == len(keys) else None for x in answers]
        else:
            columns, table = list(range(len(names))), answers
        numbers = np.array(table, dtype=float).reshape(len(answers), -1)
        plain = not isinstance(answers[0], pd.Series) and np.isfinite(numbers).all()
        found[:, columns] = numbers
    except (TypeError, ValueError, KeyError, OverflowError):
        plain = False
    return (
        found if plain else np.array([state_values(system, x, "history", unsaid) for x in answers])
    )


def state_values(system: System, given: Any, what: str, default: Array | None = None) -> Array:
    """A value for every state, from one number, a mapping or a sequence. Helpers get zero."""
    names = system.visible_states
    if not isinstance(given, Mapping | pd.Series):
        alone = isinstance(given, float | int) or np.ndim(given) == 0
        items = [given] * len(names) if alone else list(given)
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
            if past.jumps or past.sharp:
                edges = (-past.edges - shifts[:, None]) * len(helpers) / means[:, None]
                ages, weights = _piecewise_quadrature(stage, np.nan_to_num(edges))
            times = -shifts[:, None] - means[:, None] / len(helpers) * ages
            starts[:, helper] = (source(chain, past.at(times)) * weights).sum(-1) / weights.sum(-1)
    return replace(past, starts=starts)


def _piecewise_quadrature(stage: int, edges: Array) -> tuple[Array, Array]:
    """Ages and gamma weights (sets, nodes), with nodes between all edges, so no pulse is missed."""
    even = np.linspace(0, 2 * (stage + _GAMMA_REACH), 50)
    edges = np.sort(np.hstack([edges.clip(0, even[-1]), np.tile(even, (len(edges), 1))]), axis=1)
    nodes, weights = np.polynomial.legendre.leggauss(5)
    halves = np.diff(edges)[..., None] / 2
    ages = edges[:, :-1, None] + halves * (1 + nodes)
    density = np.exp(xlogy(stage, ages / max(stage, 1)) - ages + stage)
    return ages.reshape(len(edges), -1), (halves * weights * density).reshape(len(edges), -1)


def check_populations(system: System, past: Past, demographic: bool) -> None:
    for state, values in zip(system.states, past.starts.T, strict=True):
        if state.signed or state.helper:
            continue
        if (value := values.min()) < 0:
            raise ModelError(
                f"{state.name} starts at {value:g}, and a population cannot be negative."
            )
        # Among many sets, a few that start under one individual are rounded like the rest.
        if demographic and 0 < (value := values.max()) < 1:
            raise ModelError(
                f"{state.name} starts at {value:g}, under one individual. If it is a density, turn "
                "demographic noise off with demographic=False or --index."
            )
