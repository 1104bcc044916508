"""A model bound to a series."""

import copy
from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.interpolate import PchipInterpolator

from fitkit._arrays import Array
from fitkit._errors import DataError, SettingError
from fitkit._format import listing
from fitkit._internals import internals
from fitkit._warnings import CodedWarning
from fitkit.data._series import Series, revised
from fitkit.dynamics._estimators import cycle_summaries, stretches
from fitkit.dynamics._summary import FEWEST_VALUES
from fitkit.equations._expressions import TIME, evaluate, names_in
from fitkit.equations._parts import Parameter, Record, total_symbol
from fitkit.equations._system import System
from fitkit.equations._timetable import switch_times
from fitkit.kernels._past import Course, Past, piecewise_past
from fitkit.kernels._simulate import simulate
from fitkit.likelihoods._centre import Centre, centre_of
from fitkit.likelihoods._channels import Channel, guesses, match_channels
from fitkit.likelihoods._error_models import draw
from fitkit.likelihoods._gaps import without_remote_values
from fitkit.likelihoods._hidden import hidden_levels
from fitkit.likelihoods._interface import Choice, LikelihoodDefaults, Traits
from fitkit.models._history import fill_chains
from fitkit.models._priors import Scales
from fitkit.models._simulator import OwnSystem
from fitkit.models._starts import Started, known_past
from fitkit.models._values import as_number, check_on_steps, covariate_table

Run = Callable[[Array, Past, Course], Array]  # to every state, (sets, times, states)


def _between(path: Array, times: Array, wanted: Array) -> Array:
    """A path (sets, times, states) at other times, along straight lines."""
    places = np.interp(wanted, times, np.arange(len(times)))
    left, right = path[:, np.floor(places).astype(int)], path[:, np.ceil(places).astype(int)]
    return left + (places % 1)[:, None] * (right - left)


class Observed(LikelihoodDefaults):
    """The part that all likelihoods of a series share.

    `tallied` is the system to run along the series: the model, with the totals that it must keep.
    An experiment begins at `origin` from its starts. Any other culture was already running.
    """

    name: str
    traits: Traits
    last_scored = np.inf
    exact_errors = False  # it uses each error's own distribution, and not just its variance

    def __init__(self, system: System, series: Series) -> None:
        self.system = system
        self.channels = match_channels(system, series)
        self.is_experiment = isinstance(system, Started)
        if system.states and not self.is_experiment:
            times = np.unique(np.concatenate([channel.times for channel in self.channels]))
            if (trimmed := without_remote_values(series, times)) is not series:
                series, self.channels = trimmed, match_channels(system, trimmed)
        self.tallied = system.with_tallies([channel.observation for channel in self.channels])
        self.data = series.select(
            *(channel.column for channel in self.channels), *system.covariates
        )
        self.times = np.unique(np.concatenate([channel.times for channel in self.channels]))
        starts = np.concatenate([channel.starts for channel in self.channels])
        self.stretches = stretches(self.times)
        if self.is_experiment or min(map(len, self.stretches)) < FEWEST_VALUES:
            self.stretches = [self.times]
        earliest = min(series.times[0], starts.min())
        self.origin = float(earliest if self.is_experiment else self.times[0])
        self.stops = np.union1d(self.times, np.append(starts[starts > self.origin], self.origin))
        check_on_steps(system, self.stops, f"The times of {series.name}")
        first_row = max(self.origin, series.times[0])
        self.table = covariate_table(system, series, first_row, self.times[-1])
        if len(self.table) and self.origin < self.table[0, 0]:  # within a first total's interval
            held = self.table[0, 1:] * [name not in system.protocols for name in system.covariates]
            self.table = np.vstack([np.append(self.origin, held), self.table])
        if system.has_varying_delays:
            # One delay serves only as history, unless the culture's own history is known.
            last = float(self.times[-1])
            limit = (last - self.origin) / (1 if self.is_experiment else 3)
            record = Record(self.origin, last, self.table, limit)
            self.system, self.tallied = system.over(record), self.tallied.over(record)
        self.observed_lags = system.lags_in(channel.observation for channel in self.channels)
        self.covariates = self.covariates_at(self.times).mean(axis=0)
        self.demographic = all(channel.whole for channel in self.channels)
        self.direct = {c.state: c for c in self.channels if c.state is not None}
        self.notes: Sequence[CodedWarning] = guesses(system, series, self.channels)

    @classmethod
    def bind(cls, system: System, data: Any, choice: Choice, named: Collection[str]) -> Self:
        return cls(system, data)

    @cached_property
    def needs(self) -> list[Parameter]:
        return self.parameters(noisy=True)

    def until(self, last_scored: float) -> Self:
        """The same likelihood, with nothing scored after this time."""
        other = copy.copy(self)
        other.last_scored = last_scored
        return other

    def settings(self) -> dict[str, Any]:
        """What a result should state of how the likelihood was computed."""
        return {}

    @cached_property
    def scales(self) -> Scales:
        first, span = self.channels[0], float(self.times[-1] - self.times[0])
        period = span
        if len(first.values) >= FEWEST_VALUES:
            signed = bool((first.values < 0).any())
            period = cycle_summaries(first.times, first.values[None], signed)[0, 0]
        sizes = [np.abs(channel.values).mean() for channel in self.direct.values() or self.channels]
        return Scales(
            float(period),
            span,
            float(np.exp(np.log(sizes).mean())),
            float(first.values.std()),
            float(self.times[0]),
        )

    def parameters(self, noisy: bool) -> list[Parameter]:
        """Those of the equations and of the observations in use, with or without process noise."""
        system = self.system
        if isinstance(system, OwnSystem):
            errors = {channel.observation.noise for channel in self.channels}
            return [x for x in system.parameters if x.role == "dynamics" or x.name in errors]
        names = {
            *system.dynamic_parameters,
            *system.event_parameters,
            *(system.start_parameters if self.is_experiment else ()),
            *(system.process_noise if noisy else ()),
        }
        names |= {*system.memory_parameters} if noisy else set()
        for item in (channel.observation for channel in self.channels):
            names |= {*names_in(item.value), str(item.noise)}
            names |= set() if item.trials is None else names_in(item.trials)
            for flow in (flow for flow in system.flows if flow.name in item.totals):
                names |= names_in(flow.rate) | ({str(flow.noise)} if noisy else set())
        return [item for item in system.parameters if item.name in names]

    def first_scored(self, longest_delay: float, requested: float | None) -> float:
        """By default, the time after the first one that has a whole delay of history.

        An experiment needs none, and is scored from its first value.
        """
        times, slack = self.times, 1e-9 * (self.times[-1] - self.times[0])
        if self.is_experiment:
            wanted = self.origin if requested is None else as_number(requested, "score_from")
            if not self.origin <= wanted <= times[-1]:
                raise SettingError(
                    f"score_from is {wanted:g}. It must lie within {self.origin:g} to "
                    f"{times[-1]:g}."
                )
            return float(times[np.searchsorted(times, wanted - slack)])
        if not self.system.states and requested in (None, times[0]):
            return float(times[0])  # with no states to start, nothing is needed as history
        earliest = times[0] + longest_delay - slack
        first = int(np.searchsorted(times, earliest)) + 1
        if requested is not None:
            requested = as_number(requested, "score_from")
            if not times[0] < requested <= times[-1] or requested < earliest:
                raise SettingError(
                    f"score_from is {requested:g}. It must come after the first {longest_delay:g} "
                    f"of the series, which serves as history, and lie within {times[0]:g} to "
                    f"{times[-1]:g}."
                )
            first = int(np.searchsorted(times, requested - slack))
        if first >= len(times):
            raise DataError(
                f"{self.data.name} is too short for a delay of {longest_delay:g}: it spans "
                f"{times[-1] - times[0]:g}, and one delay of that serves only as history. Use a "
                "longer series or a shorter delay, and check that both have the same time unit."
            )
        return float(times[max(first, 1)])

    def count(self, score_from: float | None) -> int:
        return sum(int(self.scored(channel, score_from).sum()) for channel in self.channels)

    def unscored(self, score_from: float | None) -> int:
        return sum(len(channel.values) for channel in self.channels) - self.count(score_from)

    def timetable_warnings(self, sets: Array) -> list[CodedWarning]:
        """Inputs that the fit may miss, at sets like these."""
        system, found = self.system, []
        if not switch_times(system, sets, self.table, self.origin, self.times[-1]).certain:
            found.append(
                CodedWarning(
                    "unlocated-switch",
                    f"Not every switch in the rates of {system.name} could be located, so a brief "
                    "input may be missed. Write its condition with t and parameters alone, or as "
                    "an event; or check that a shorter step (--step) gives the same fit.",
                )
            )
        early = [
            event.name
            for event in system.events
            if self.is_experiment and (system.tabulate([*event.times], sets) < self.origin).any()
        ]
        if early:
            found.append(
                CodedWarning(
                    "event-before-start",
                    f"The fit starts at time {self.origin:g}, where the record begins, and leaves "
                    f"out what {listing(early)} did before then. To start earlier, add a row with "
                    "that time and a blank value.",
                )
            )
        return found

    def scored(self, channel: Channel, score_from: float | None) -> Array:
        """Which values are scored. A total is not, if its interval began during the opening."""
        late = (channel.times >= score_from) & (channel.times <= self.last_scored)
        for times, first in list(zip(self.stretches, self.firsts(score_from), strict=True))[1:]:
            within = (channel.times >= times[0]) & (channel.times <= times[-1])
            opening = times[times < first].max(initial=times[0])
            late &= ~within | ((channel.times >= first) & (channel.starts >= opening))
        if channel.observation.totals:
            return late & (channel.starts >= self.opening_end(score_from))
        return late

    def firsts(self, score_from: float | None) -> list[float]:
        """The time from which each stretch is scored. After a long gap, history is needed again:
        as much as at the start, but no more than the two periods that a delay could be.
        """
        assert score_from is not None
        found = [score_from]
        for times in self.stretches[1:]:
            history = min(score_from - self.times[0], 2 * self.scales.period)
            found.append(max(times[0] + history, score_from))
        return found

    def censored(self, channel: Channel) -> Array:
        """Which values that are not counts get the probability of lying below the limit."""
        reads_so = self.exact_errors and channel.observation.error not in ("normal", "proportion")
        return (channel.values == 0) & (reads_so and not channel.whole)

    def opening_end(self, score_from: float | None) -> float:
        """The last time before those that are scored, or the origin of an experiment."""
        if self.is_experiment:
            return self.origin
        return float(self.times[self.times < score_from][-1])

    def covariates_at(self, times: Array) -> Array:
        columns = [np.interp(times, self.table[:, 0], column) for column in self.table.T[1:]]
        return np.reshape(columns, (-1, len(times))).T

    def own_paths(self, sets: Array, random: np.random.Generator | None) -> list[Array]:
        """For each channel, (sets, times) from a user's function; without `random`, noiseless.

        It is given the times of blank rows too, since it may well take one step for each.
        """
        assert isinstance(self.system, OwnSystem)
        times, names = self.data.times, [channel.observation.name for channel in self.channels]
        if random is None:
            paths = self.system.run_without_noise(sets, times, names)
        else:
            paths = self.system.run(sets, times, names, random)
        pairs = zip(self.channels, paths, strict=True)
        return [path[:, np.searchsorted(times, channel.times)] for channel, path in pairs]

    def centre(self, sets: Array) -> Centre:
        """The equilibrium that the data go round, with covariates at their means and no forcing."""
        return centre_of(
            self.system.steady, self.channels, sets, self.covariates, self.scales.level
        )

    def resting_levels(self, sets: Array) -> Array:
        """A level for each state: its first value if it is observed, or else its equilibrium."""
        if self.is_experiment:
            return self.known_past(sets).starts
        levels = hidden_levels(
            self.system, self.channels, sets, self.covariates, self.scales, self.table
        )
        for state, channel in self.direct.items():
            levels[:, state] = channel.values[0]
        tallies = np.zeros((len(sets), len(self.tallied.states) - levels.shape[1]))
        return np.hstack([levels, tallies])

    def known_past(self, sets: Array) -> Past:
        """An experiment's history and starts. A driver that has none rests at its usual level."""
        system, levels = self.system, np.zeros((len(sets), len(self.tallied.states)))
        if idle := [i for i in self.unstarted_drivers if not system.states[i].helper]:
            usual = hidden_levels(system, self.channels, sets, self.covariates, self.scales)
            levels[:, idle] = usual[:, idle]
        return fill_chains(self.tallied, sets, known_past(system, sets, levels, self.origin))

    @cached_property
    def unstarted_drivers(self) -> list[int]:
        states = self.system.states
        return [
            i for i in self.system.drivers if (states[i].start, states[i].history) == (None,) * 2
        ]

    def opening(self, sets: Array, levels: Array, end: float) -> tuple[Past, Course]:
        """The data up to `end` as a history (hidden states at `levels`), and the times after."""
        if self.is_experiment:
            return self.known_past(sets), Course(self.stops, self.table)

        def history(times: Array) -> Array:
            values = np.repeat(levels[:, None], len(times), axis=1)
            for state, curve in self._curves.items():
                values[:, :, state] = curve((end + times).clip(curve.x[0], curve.x[-1]))
            return values

        edges = np.append(2 * self.times[0] - self.times[-1], self.times[self.times <= end]) - end
        past = piecewise_past(history, edges, history(np.zeros(1))[:, 0])
        course = Course(self.stops[self.stops >= end], self.table)
        return fill_chains(self.tallied, sets, past), course

    def follow(self, run: Run, sets: Array, past: Past, course: Course) -> Array:
        """The path that `run` gives, and after its states, each past value that is observed."""
        if not (lags := self.observed_lags):
            return run(sets, past, course)
        system, times, count = self.tallied, course.times, len(self.tallied.states)
        delays = system.tabulate([lag.delay for lag in lags], sets)
        path = np.empty((len(sets), len(times), count + len(lags)))
        kinds, which = np.unique(delays, axis=0, return_inverse=True)
        for kind, own in enumerate(kinds):
            rows, moments = np.flatnonzero(which.ravel() == kind), times - own[:, None]
            wanted = np.union1d(times, moments[moments > course.origin])
            if system.time_step:
                steps = round((times[-1] - times[0]) / system.time_step)
                wanted = np.linspace(times[0], times[-1], steps + 1)
            found = run(sets[rows], past.take(rows), course._replace(times=wanted))
            path[rows, :, :count] = _between(found, wanted, times)
            for column, (lag, then) in enumerate(zip(lags, moments, strict=True), start=count):
                history = past.take(rows).at(then[None] - course.origin)
                early = (then < course.origin)[:, None]
                values = np.where(early, history, _between(found, wanted, then))
                path[rows, :, column] = values[..., system.state_names.index(lag.state)]
        return path

    def expected(self, channel: Channel, sets: Array, course: Course, path: Array) -> Array:
        """A channel's values without error, (sets, times), from a path that `follow` gave.

        They are NaN where the path began too late to tell.
        """
        first, last = (np.searchsorted(course.times, x) for x in (channel.starts, channel.times))
        names = [*self.tallied.state_names, *(lag.name for lag in self.observed_lags)]
        states = dict(zip(names, np.moveaxis(path, -1, 0), strict=False))
        values = self._conditions(sets, channel.times)
        values |= {name: level[:, last] for name, level in states.items()}
        for flow in channel.observation.totals:
            tally = states[total_symbol(flow, channel.observation.name).name]
            values[total_symbol(flow).name] = tally[:, last] - tally[:, first]
        found = evaluate(channel.observation.value, values)
        return np.where(
            channel.starts >= course.origin, found, np.full(path.shape[:1] + last.shape, np.nan)
        )

    def with_error(
        self,
        channel: Channel,
        sets: Array,
        expected: Array,
        times: Array,
        random: np.random.Generator,
    ) -> Array:
        """Values as they would be recorded."""
        error = channel.observation.error
        size = self.error_size(channel, sets, expected, times)
        values = draw(error, channel.whole, expected, size, random)
        # An index that is recorded down to zero has lost whatever lay below its resolution.
        if 0 in channel.values and error != "normal":
            values[values < channel.limit] = 0.0
        return values

    def noisy_run(self, random: np.random.Generator) -> Run:
        def run(sets: Array, past: Past, course: Course) -> Array:
            return simulate(self.tallied, sets, past, course, random, self.demographic).values

        return run

    def replicates(
        self, sets: Array, score_from: float | None, random: np.random.Generator
    ) -> list[Array]:
        """For each channel, series (sets, times) that share the opening and then run free."""
        past, course = self.opening(sets, self.resting_levels(sets), self.opening_end(score_from))
        path = self.follow(self.noisy_run(random), sets, past, course)
        series = []
        for channel in self.channels:
            later, values = (
                self.scored(channel, score_from),
                np.tile(channel.values, (len(sets), 1)),
            )
            expected = self.expected(channel, sets, course, path)[:, later]
            values[:, later] = self.with_error(
                channel, sets, expected, channel.times[later], random
            )
            series.append(values)
        return series

    def with_values(self, rows: list[Array]) -> Series:
        """The series, with these values for each channel instead."""
        columns = {name: values.copy() for name, values in internals(self.data).columns.items()}
        for channel, values in zip(self.channels, rows, strict=True):
            columns[channel.column][np.isin(self.data.times, channel.times)] = values
        return revised(self.data, columns=columns)

    def error_size(self, channel: Channel, sets: Array, mean: Array, times: Array) -> Array:
        """The error's noise parameter; or, for a binomial one, the trials behind these means."""
        item = channel.observation
        if item.trials is None:
            noise = self.system.by_name(sets)[item.noise] if item.noise else np.zeros(len(sets))
            return noise[:, None]
        values = self._conditions(sets, times)
        if names_in(item.trials) <= values.keys():
            return evaluate(item.trials, values) + np.zeros_like(mean)
        return mean * evaluate(item.trials / item.value, values)

    def _conditions(self, sets: Array, times: Array) -> dict[str, Array]:
        """The parameters, the covariates and the time, to be broadcast to (sets, times)."""
        values = {name: column[:, None] for name, column in self.system.by_name(sets).items()}
        values |= dict(zip(self.system.covariates, self.covariates_at(times).T, strict=True))
        return values | {TIME.name: times}

    @cached_property
    def _curves(self) -> dict[int, PchipInterpolator]:
        """Smooth, and never beyond the neighbouring values, so never negative between counts."""
        return {state: PchipInterpolator(c.times, c.values) for state, c in self.direct.items()}
