"""Which of a model's equilibria the data go round.

It is the one at which the model would be observed nearest to the data's mean. A saddle is passed
over if there is any other, since a series that visits both sides of one has its mean there without
going round it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy

from fitkit._arrays import Array
from fitkit.dynamics._equilibria import Equilibria, is_saddle, positive_equilibria
from fitkit.dynamics._totals import INTERVAL, Pin, pins_of
from fitkit.equations._expressions import TIME, evaluate, names_in
from fitkit.equations._parts import total_symbol
from fitkit.equations._system import System
from fitkit.likelihoods._channels import Channel


class Centre(NamedTuple):
    """A row for each set."""

    equilibrium: Equilibria
    choices: Array  # how many positive equilibria are not saddles, if there are several in all
    candidates: Array  # (sets, most found, states): all of them, largest first, and then NaN


def centre_of(
    system: System, channels: Sequence[Channel], sets: Array, covariates: Array, scale: float
) -> Centre:
    guesses, pins = (
        _guesses(system, channels, scale),
        pins_from_data(system, channels, sets, covariates),
    )
    found = positive_equilibria(system, sets, covariates, scale, guesses, pins)
    chosen, choices = np.zeros(len(sets), int), np.ones(len(sets), int)
    if found.states.shape[1] > 1:
        exists = ~np.isnan(found.states[..., 0])
        eligible = exists & ~is_saddle(system, found.jacobians)
        choices = eligible.sum(axis=1)
        eligible[choices == 0] = exists[choices == 0]
        distances = _distances(system, channels, sets, covariates, found.states)
        chosen = np.where(eligible, np.nan_to_num(distances, nan=1e300), np.inf).argmin(axis=1)
    best = np.arange(len(sets)), chosen
    return Centre(Equilibria(found.states[best], found.jacobians[best]), choices, found.states)


def pins_from_data(
    system: System, channels: Sequence[Channel], sets: Array, covariates: Array
) -> list[Pin | None]:
    """A total that the model leaves open is the one at which it is observed at the data's mean."""
    pins = pins_of(system, sets, covariates)
    if all(pins):
        return pins
    present = {sympy.Symbol(lag.name): sympy.Symbol(lag.state) for lag in system.lags}
    totals = {total_symbol(x.name): INTERVAL * x.rate.xreplace(present) for x in system.flows}
    seen = (
        Pin(
            channel.observation.value.xreplace(totals),
            np.full(len(sets), channel.values.mean()),
            "from the data",
            float(np.mean(channel.times - channel.starts)),
        )
        for channel in channels
        if not _inputs(system, channel)
    )
    return [pin or next(seen, None) for pin in pins]


def _inputs(system: System, channel: Channel) -> set[str]:
    """The time and the covariates, where an observation reads them."""
    own = {total_symbol(flow).name for flow in channel.observation.totals}
    return names_in(channel.observation.value) - {
        *own,
        *system.state_names,
        *system.parameter_names,
    }


def _guesses(system: System, channels: Sequence[Channel], scale: float) -> Array:
    """Starts among the data, low, middling and high."""
    guesses = np.tile([0.0 if x.helper or x.signed else scale for x in system.states], (3, 1))
    for channel in channels:
        if channel.state is not None:
            values = np.sort(channel.values)[len(channel.values) * np.array([1, 5, 9]) // 10]
            guesses[:, channel.state] = np.where(values == 0, channel.limit, values)
    return guesses


@np.errstate(all="ignore")
def _distances(
    system: System, channels: Sequence[Channel], sets: Array, covariates: Array, states: Array
) -> Array:
    """From what would be observed at each equilibrium to the data's means, in their spreads."""
    values = {name: column[:, None] for name, column in system.by_name(sets).items()}
    values |= dict(zip(system.state_names, np.moveaxis(states, -1, 0), strict=True))
    values |= {lag.name: values[lag.state] for lag in system.lags}
    values |= dict(zip(system.covariates, covariates, strict=True))
    total = np.zeros(states.shape[:2])
    for channel in channels:
        values[TIME.name] = channel.times.mean()
        for flow in (flow for flow in system.flows if flow.name in channel.observation.totals):
            interval = np.mean(channel.times - channel.starts)
            values[total_symbol(flow.name).name] = interval * evaluate(flow.rate, values)
        gap = evaluate(channel.observation.value, values) - channel.values.mean()
        total += (gap / (channel.values.std() or channel.limit)) ** 2
    return total
