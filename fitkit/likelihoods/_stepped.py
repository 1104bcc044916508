"""A series cut into time steps, for the likelihoods that follow a noisy model along it."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Any, Self

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import DataError, SettingError
from fitkit.data._series import Series
from fitkit.equations._expressions import names_in
from fitkit.equations._system import System
from fitkit.equations._timetable import knot_times
from fitkit.kernels._particles import Opening
from fitkit.kernels._schedule import Counts, Grid
from fitkit.likelihoods._channels import Channel
from fitkit.likelihoods._hidden import HIDDEN_SPREAD, fed_by_the_past
from fitkit.likelihoods._interface import Choice
from fitkit.likelihoods._observed import Observed
from fitkit.likelihoods._schedules import Schedule, Schedules, lagged_history

STEPS_PER_PERIOD = 32
STEPS_IN_TRANSIENT = 8  # to an interval, unless the whole record then has over so many:
STEPS_IN_RECORD = 400
MOST_STEPS = 1_000_000
_PERIODS_A_SPREAD = 4  # in which a hidden state's opening walk goes as far as its start may be off


class Stepped(Observed):
    """`step` is the longest time step. By default it resolves the series' period."""

    filters_opening = False  # it runs the model through the opening, and does not take it as given

    def __init__(self, system: System, series: Series, step: float | None = None) -> None:
        super().__init__(system, series)
        if system.has_state_delays:
            raise SettingError(
                f"A delay of {system.name} depends on a state, which the filters cannot follow. "
                'Fit it with likelihood="trajectory". That fit has no forecast.'
            )
        if self.observed_lags and (self.is_experiment or not self.filters_opening):
            raise SettingError(
                f"{system.name} observes {self.observed_lags[0].name}, a past value. Use the "
                "trajectory likelihood, or kalman or skewed if the culture was already running. Or "
                "observe the total of a flow that has the delay."
            )
        spacing, span = float(np.median(np.diff(self.times))), self.scales.span
        if system.time_step:
            if step is not None:
                raise SettingError(f"{system.name} has its own time step. Drop step.")
            if span > MOST_STEPS * system.time_step:
                raise DataError(
                    f"{series.name} spans too many steps of {system.name}. Check its unit."
                )
            step = system.time_step
        elif step is None:
            # Two steps to an interval at least, unless the period is long beyond doubt.
            steps = math.ceil(STEPS_PER_PERIOD * spacing / self.scales.period)
            step = max(
                spacing / max(steps, 2), min(spacing, self.scales.period / 200), span / MOST_STEPS
            )
            if self.is_experiment or system.events:  # a transient has no period to go by
                step = min(step, max(spacing / STEPS_IN_TRANSIENT, span / STEPS_IN_RECORD))
        elif not isinstance(step, Real) or not span / MOST_STEPS <= step < math.inf:
            raise SettingError(
                f"step must be a time of at least {span / MOST_STEPS:.2g}; got {step!r}."
            )
        self.step = float(step)
        self._walking = [] if self.is_experiment else fed_by_the_past(system, self.channels)
        self.grid = self._grid(self._nodes())  # without what depends on the parameters
        self.schedules = Schedules(system, self.table, self.grid.times, self.step)
        self._rows: dict[object, tuple[Counts, Array]] = {}

    @classmethod
    def bind(cls, system: System, data: Any, choice: Choice, named: Collection[str]) -> Self:
        return cls(system, data, choice.step)

    def chosen(self) -> dict[str, Any]:
        return {"step": None if self.system.time_step else self.settings().get("step")}

    def settings(self) -> dict[str, Any]:
        return {"step": self.step}

    def counts(self, score_from: float | None) -> Counts:
        """Every observation but the unscored totals that the opening has no use for."""
        return self._arrange(score_from)[0]

    def by_channel(self, rows: Array, score_from: float | None) -> list[Array]:
        """From an array (sets, rows of the counts, ...) to (sets, times, ...) for each channel."""
        ends = np.cumsum([len(channel.times) for channel in self.channels])
        whole = np.full((len(rows), ends[-1], *rows.shape[2:]), np.nan)
        whole[:, self._arrange(score_from)[1]] = rows
        return np.split(whole, ends[:-1], axis=1)

    def grid_for(self, schedule: Schedule) -> Grid:
        if schedule.nodes is self.grid.times and not len(schedule.events):
            return self.grid
        return self._grid(schedule.nodes)._replace(
            event_nodes=schedule.event_nodes,
            events=schedule.events,
            event_forcing=self._forcing(schedule.event_times),
        )

    def counts_on(self, grid: Grid, score_from: float | None) -> Counts:
        counts = self.counts(score_from)
        if len(grid.times) == len(self.grid.times):
            return counts
        return counts._replace(nodes=np.searchsorted(grid.times, self.grid.times[counts.nodes]))

    def particle_inputs(
        self, params: Array, score_from: float | None, end: float
    ) -> tuple[System, Grid, Counts, Array, Opening]:
        """The first arguments of `run_particles`, for an opening that lasts until `end`."""
        grid = self.grid_for(self.schedules.with_echoes(params, self.is_experiment))
        opening = self.fixed_opening(params, end, grid)
        return self.tallied, grid, self.counts_on(grid, score_from), params, opening

    def known_start(self, sets: Array, grid: Grid) -> tuple[Array, Array, Array]:
        """An experiment's starts, their spreads, and what its lags read of its history."""
        past = self.known_past(sets)
        spreads, idle = np.zeros_like(past.starts), self.unstarted_drivers
        spreads[:, idle] = self.with_driver_spreads(sets, spreads.copy())[:, idle]
        return past.starts, spreads, lagged_history(self.system, sets, past, grid.times)

    def fixed_opening(self, params: Array, end: float, grid: Grid) -> Opening:
        """Straight lines through the data up to `end`, with hidden states near equilibrium."""
        sets, times = params[None], grid.times[grid.times <= end]
        if self.is_experiment:
            starts, spreads, history = self.known_start(sets, grid)
            return Opening(0, np.array(starts), spreads[0], history[0])
        levels = self.resting_levels(sets)
        if self.system.chains:
            levels = self.opening(sets, levels, end)[0].starts
        history = np.tile(levels, (len(times), 1))
        spreads = np.array(
            [
                0.0 if x.helper else self.scales.spread if x.signed else HIDDEN_SPREAD
                for x in self.tallied.states
            ]
        )
        spreads = self.with_driver_spreads(sets, spreads[None])[0]
        for state, channel in self.direct.items():
            if not (known := channel.times <= end).any():
                continue
            history[:, state] = np.interp(times, channel.times[known], channel.values[known])
            spreads[state] = 0.0
            if history[-1, state] == 0 and not self.system.states[state].signed:
                # A zero is no proof of extinction, from which some models never recover.
                history[-1, state] = 1.0 if channel.whole else channel.limit
        return Opening(len(times) - 1, history, spreads)

    def with_driver_spreads(self, sets: Array, spreads: Array) -> Array:
        """Coloured noise starts with its own stationary spread, not with that of the data."""
        if variances := self.system.driver_variances:
            with np.errstate(all="ignore"):
                own = np.sqrt(self.system.tabulate(list(variances.values()), sets))
            drivers = list(variances)
            spreads[:, drivers] = np.where(np.isfinite(own), own, spreads[:, drivers])
        return spreads

    def _nodes(self) -> Array:
        """Every observation and knot, with each interval between them cut into equal steps."""
        stops = np.union1d(self.stops, knot_times(self.system, self.table, *self.stops[[0, -1]]))
        cuts = np.ceil(np.diff(stops) / self.step - 1e-5).clip(1)
        marks = np.append(0, np.cumsum(cuts))
        return np.interp(np.arange(marks[-1] + 1), marks, stops)

    def _forcing(self, times: Array) -> Array:
        columns = [np.interp(times, self.table[:, 0], column) for column in self.table.T[1:]]
        return np.column_stack([*columns, times])

    def _grid(self, nodes: Array) -> Grid:
        halves = np.interp(np.arange(2 * len(nodes) - 1) / 2, np.arange(len(nodes)), nodes)
        wander = np.zeros((len(nodes) - 1, len(self.tallied.states)))
        for state, channel in self.direct.items():
            interval = (np.searchsorted(channel.times, halves[1::2]) - 1).clip(
                0, len(channel.times) - 2
            )
            wander[:, state] = _wander(channel, self.system.states[state].signed)[interval]
        wander[:, self._walking] = -1 / (_PERIODS_A_SPREAD * self.scales.period)
        resets = [np.isin(nodes, c.starts) for c in self.channels for _ in c.observation.totals]
        return Grid(
            nodes,
            self._forcing(halves),
            wander,
            np.array(np.reshape(resets, (-1, len(nodes))).T, bool, order="C"),
            self.demographic,
            np.zeros(0, np.int64),
            np.zeros(0, np.int64),
            self._forcing(np.zeros(0)),
        )

    def _informative(self, channel: Channel) -> Array:
        """Which values would be used if they were not scored.

        A total is, where hidden states have to be learnt from it and its flows read no past.
        """
        if not (totals := channel.observation.totals):
            return np.ones(len(channel.times), bool)
        read = set().union(*(names_in(x.rate) for x in self.system.flows if x.name in totals))
        delayed = any(lag.name in read for lag in self.system.lags)
        wanted = self.filters_opening and bool(self._walking) and not delayed
        return (channel.starts >= self.origin) & wanted

    def _arrange(self, score_from: float | None) -> tuple[Counts, Array]:
        """The counts, and where each of their rows lies among the channels' values, end to end."""
        if (key := (score_from, self.last_scored)) not in self._rows:
            channels, observations = self.channels, self.system.observations
            which = [observations.index(channel.observation) for channel in channels]
            whole, floors, limits = (np.zeros(len(observations), x) for x in (bool, float, float))
            whole[which], limits[which] = [c.whole for c in channels], [c.limit for c in channels]
            # The floor keeps a density from rising without limit at a zero. For counts it is what
            # holds the density at or under one, as the probability that it stands for must be.
            floors[which] = [
                1 / (2 * np.pi) if c.whole else c.limit**2 * (0 in c.values) for c in channels
            ]
            times = np.concatenate([channel.times for channel in channels])
            values = np.concatenate([channel.values for channel in channels])
            scored = np.concatenate([self.scored(channel, score_from) for channel in channels])
            variables = np.repeat(which, [len(channel.times) for channel in channels])
            used = scored | np.concatenate([self._informative(channel) for channel in channels])
            used &= times <= self.last_scored
            order = np.flatnonzero(used)[np.argsort(times[used], kind="stable")]
            nodes = np.searchsorted(self.grid.times, times[order])
            rows = nodes, variables[order], values[order], scored[order]
            self._rows[key] = Counts(*rows, whole, floors, limits), order
        return self._rows[key]


def _wander(channel: Channel, signed: bool) -> Array:
    """A random walk's variance per unit time, by interval: its own change plus a typical one."""
    values = channel.values
    size = 1.0 if signed else (values[1:] + values[:-1]) / 2 + channel.limit
    own = np.diff(values) ** 2 / np.diff(channel.times)
    return own + size**2 * np.mean(own / size**2)
