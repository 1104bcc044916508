"""A model whose inputs are held at their means.

It is each factor of a rate that is averaged, and not the time or the covariate that it reads. So
exp(a * cos(t)) and exp(a * season) come to the same, and so does a covariate that holds it whole.
"""

import functools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import sympy

from fitkit._arrays import Array
from fitkit.dynamics._totals import with_rates
from fitkit.equations._expressions import TIME, evaluate, names_in, show
from fitkit.equations._parts import Parameter
from fitkit.equations._system import System
from fitkit.kernels._past import Course
from fitkit.kernels._varying import varying_inputs


def looking_back(
    system: System, sets: Array, times: Array, table: Array
) -> tuple[Array, dict[str, Array]]:
    """The delays (sets, times, lags), and by name each past covariate and development time.

    No delay may read a state. A set with one that leaves its range is NaN.
    """
    if not system.has_varying_delays:
        return system.delays(sets)[:, None], {}
    found = varying_inputs(system, sets, Course(times[[0, -1]], table), times)
    delays, recalled = np.split(found, [len(system.lags)], axis=-1)
    return delays, {show(x): recalled[..., i] for i, x in enumerate(system.recalled)}


def with_mean_rates(
    system: System,
    sets: Array,
    times: Array,
    covariates: Array,
    weights: Array | None = None,
    recalled: Mapping[str, Array] | None = None,
) -> tuple[System, Array]:
    """The system with no inputs, and its sets. `covariates` are (times, covariates)."""
    steady, parts = _without_inputs(system)
    values = {name: column[:, None] for name, column in system.by_name(sets).items()}
    values |= {TIME.name: times, **dict(zip(system.covariates, covariates.T, strict=True))}
    values |= recalled or {}
    means = [np.average(evaluate(x, values), -1, weights) + np.zeros(len(sets)) for x in parts]
    return steady, np.column_stack([sets[:, : len(system.parameters)], *means])


@functools.lru_cache(maxsize=64)
def _without_inputs(system: System) -> tuple[System, list[sympy.Expr]]:
    """With a new parameter for each largest part of a rate that reads inputs and no state."""
    inputs = {TIME.name, *system.covariates}
    states = {*system.state_names, *(lag.name for lag in system.lags)}
    means: dict[sympy.Expr, sympy.Symbol] = {}

    def held(part: sympy.Expr) -> sympy.Expr:
        if not names_in(part) & inputs:
            return part
        if not names_in(part) & states:
            return means.setdefault(part, sympy.Symbol(f"mean[{len(means)}]"))
        if part.is_Mul:  # the mean of a product is not the product of the means
            outer = [x for x in part.args if names_in(x) & inputs and not names_in(x) & states]
            inner = (held(x) for x in part.args if x not in outer)
            return sympy.Mul(held(sympy.Mul(*outer)), *inner)
        return part.func(*map(held, part.args))

    flows = tuple(replace(flow, rate=held(flow.rate)) for flow in system.flows)
    lags = tuple(replace(lag, delay=held(lag.delay)) for lag in system.lags)
    steady = with_rates(system, flows, [Parameter(x.name) for x in means.values()])
    return replace(steady, lags=lags, covariates=()), list(means)
