"""A model bound to a series: what is observed, when, and which of it is scored."""

import copy
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import DataError, SettingError
from fitkit._format import listing
from fitkit._warnings import CodedWarning
from fitkit.data._series import Series
from fitkit.dynamics._estimators import cycle_summaries, stretches
from fitkit.dynamics._summary import FEWEST_VALUES
from fitkit.equations._expressions import names_in
from fitkit.equations._parts import Parameter, Record
from fitkit.equations._system import System
from fitkit.equations._timetable import switch_times
from fitkit.likelihoods._channels import Channel, counts_individuals, guesses, match_channels
from fitkit.likelihoods._gaps import without_remote_values
from fitkit.likelihoods._interface import Choice, LikelihoodDefaults, Traits
from fitkit.models._priors import Scales
from fitkit.models._simulator import OwnSystem
from fitkit.models._starts import Started
from fitkit.models._values import as_number, check_on_steps, covariate_table


class Scored(LikelihoodDefaults):
    """The values of a series that a model observes, and which of them are scored.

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
        self.demographic = counts_individuals(system, self.channels)
        self.direct = {c.state: c for c in self.channels if c.state is not None}
        self.notes: Sequence[CodedWarning] = guesses(system, series, self.channels)

    @classmethod
    def bind(cls, system: System, data: Any, choice: Choice, named: Collection[str]) -> Self:
        return cls(system, data)

    @property
    def hides_states(self) -> bool:
        """Whether any of the model's own states was not counted."""
        counted = {self.system.state_names[i] for i in self.direct}
        return not counted.issuperset(self.system.visible_states)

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
