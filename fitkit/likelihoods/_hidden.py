"""Where the states that nobody counted start, in a culture that was already running.

They start at the equilibrium that the model has with its rates averaged over the record. Where it
has none, they start at the size that gives the first value observed.

Each has a standard deviation of half its level. A closed population's total is the size by which
its mass-action term is divided, or else that at which the model would be observed at the data's
mean; the filter does not hold it exactly. In a closed or seasonal population, a hidden state whose
rate reads the unknown past walks at random for the first delay, and the Kalman filters learn it
from the opening values.
"""

from collections.abc import Sequence

import numpy as np

from fitkit._arrays import Array
from fitkit.dynamics._equilibria import positive_equilibrium
from fitkit.dynamics._mean_rates import with_mean_rates
from fitkit.equations._conserved import conserved_totals
from fitkit.equations._expressions import TIME, evaluate, names_in
from fitkit.equations._parts import total_symbol
from fitkit.equations._system import System
from fitkit.likelihoods._centre import pins_from_data
from fitkit.likelihoods._channels import Channel
from fitkit.models._priors import Scales

HIDDEN_SPREAD = 0.5  # how far a hidden population may start from its equilibrium, relative to it
_TIMES = 509  # a prime, so that no usual season is met at one phase alone
_ROUNDS = 3


def hidden_levels(
    system: System,
    channels: Sequence[Channel],
    sets: Array,
    covariates: Array,
    scales: Scales,
    table: Array | None = None,
) -> Array:
    """(sets, states). Those of the states that are counted directly are not used.

    `table` has rows of a time and the covariates. Without it they stay at `covariates`.
    """
    system, direct = system.steady, {c.state for c in channels} - {None}
    levels = np.full((len(sets), len(system.states)), np.nan)
    if len(direct) + len(system.memories) < len(system.states):
        levels = _at_rest(system, channels, sets, covariates, scales, table)
        if (lost := np.isnan(levels[:, 0])).any():
            levels[lost] = _as_first_seen(system, channels, sets[lost], covariates, scales.level)
    levels[:, [system.state_names.index(memory.helper) for memory in system.memories]] = 0.0
    return np.where(np.isnan(levels), scales.level, levels)


def fed_by_the_past(system: System, channels: Sequence[Channel]) -> list[int]:
    """The hidden states whose rates read a past that is far from level, or is never forgotten.

    A level past will do for a culture that relaxes to one equilibrium. But seasons keep the past
    moving, and a closed population would keep any error for good. So until one delay has passed,
    a filter lets these states walk at random, and learns them from the opening values.
    """
    system, direct = system.steady, {c.state for c in channels}
    if not (
        system.lags and (system.uses_time or system.rate_covariates or conserved_totals(system))
    ):
        return []
    lags = {lag.name for lag in system.lags}
    return [
        i
        for i, state in enumerate(system.states)
        if not state.helper and i not in direct and names_in(system.drift[i]) & lags
    ]


def _at_rest(
    system: System,
    channels: Sequence[Channel],
    sets: Array,
    covariates: Array,
    scales: Scales,
    table: Array | None,
) -> Array:
    if system.uses_time or system.rate_covariates:
        first = min(channel.times[0] for channel in channels)
        times = first + scales.span * (np.arange(_TIMES) + 0.5) / _TIMES
        inputs = np.tile(covariates, (_TIMES, 1))
        if table is not None:
            for i, column in enumerate(table.T[1:]):
                inputs[:, i] = np.interp(times, table[:, 0], column)
        (system, sets), covariates = with_mean_rates(system, sets, times, inputs), np.zeros(0)
    pins = pins_from_data(system, channels, sets, covariates)
    found = positive_equilibrium(system, sets, covariates, scales.level, largest=False, pins=pins)
    return found.states


@np.errstate(all="ignore")
def _as_first_seen(
    system: System, channels: Sequence[Channel], sets: Array, covariates: Array, scale: float
) -> Array:
    """One size for all hidden states, but that a closed population's bulk holds the rest of it."""
    values = {**system.by_name(sets), **dict(zip(system.covariates, covariates, strict=True))}
    known = {system.state_names[c.state]: c.values[0] for c in channels if c.state is not None}
    known |= {memory.helper: 0.0 for memory in system.memories}

    def place(size: Array) -> Array:
        values.update({x: known.get(x, size) + np.zeros(len(sets)) for x in system.state_names})
        for total in conserved_totals(system):
            if total.size is not None and (bulk := str(total.bulk)) not in known:
                rest = values[bulk] + evaluate(total.size - total.counted, values)
                values[bulk] = np.where(rest > 0, rest, values[bulk])
        values.update({lag.name: values[lag.state] for lag in system.lags})
        return np.column_stack([values[name] for name in system.state_names])

    def log_seen(channel: Channel, size: Array) -> Array:
        place(size)
        values[TIME.name], interval = channel.times[0], channel.times[0] - channel.starts[0]
        for flow in (flow for flow in system.flows if flow.name in channel.observation.totals):
            values[total_symbol(flow.name).name] = interval * evaluate(flow.rate, values)
        return np.log(evaluate(channel.observation.value, values))

    size = np.full(len(sets), scale)
    for channel in [c for c in channels if c.state is None][:1]:
        wanted = np.log(max(channel.values[0], channel.limit))
        for _ in range(_ROUNDS):  # Newton's method, in logarithms
            here = log_seen(channel, size)
            power = (log_seen(channel, 1.01 * size) - here) / np.log(1.01)
            move = np.where(power > 0.25, (wanted - here) / power, 0.0)
            size = size * np.exp(np.nan_to_num(move).clip(-10, 10))
    return place(size)
