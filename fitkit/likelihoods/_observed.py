"""A model run along a series: its history, its path, and the values that would be recorded."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator

from fitkit._arrays import Array
from fitkit._internals import internals
from fitkit.data._series import Series, revised
from fitkit.equations._expressions import TIME, evaluate, names_in
from fitkit.equations._parts import total_symbol
from fitkit.kernels._past import Course, Past, piecewise_past
from fitkit.kernels._simulate import simulate
from fitkit.likelihoods._centre import Centre, centre_of
from fitkit.likelihoods._channels import Channel
from fitkit.likelihoods._error_models import draw
from fitkit.likelihoods._hidden import hidden_levels
from fitkit.likelihoods._scored import Scored
from fitkit.models._history import fill_chains
from fitkit.models._simulator import OwnSystem
from fitkit.models._starts import known_past

Run = Callable[[Array, Past, Course], Array]  # to every state, (sets, times, states)


def _between(path: Array, times: Array, wanted: Array) -> Array:
    """A path (sets, times, states) at other times, along straight lines."""
    places = np.interp(wanted, times, np.arange(len(times)))
    left, right = path[:, np.floor(places).astype(int)], path[:, np.ceil(places).astype(int)]
    return left + (places % 1)[:, None] * (right - left)


class Observed(Scored):
    """The part that all likelihoods of a series share."""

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
        score_from = self._after_zeros(score_from)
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

    def _after_zeros(self, score_from: float | None) -> float | None:
        """A population that was missed at the end of the opening was not extinct, as a run from
        that zero would be. So the opening goes on until it is seen, within the record's first half.
        """
        states, end = self.system.states, self.opening_end(score_from)
        missed = [c.times[c.values == 0] for i, c in self.direct.items() if not states[i].signed]
        seen = np.setdiff1d(self.times[: len(self.times) // 2], np.concatenate([[], *missed]))
        if self.is_experiment or end in seen or not (seen := seen[seen > end]).size:
            return score_from
        return float(self.times[self.times > seen[0]][0])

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
